/* Two threads, each with a window of the kind that the argument names. */
#define VK_USE_PLATFORM_WAYLAND_KHR
#define VK_USE_PLATFORM_XCB_KHR
#include "game.h"
#include <wayland-client.h>

static VkSurfaceKHR surfaces[2];

/* Nothing but the fence orders the two threads' uses of the message. */
static VkFence sent;
static int message;

static VkSurfaceKHR xcb_surface(xcb_connection_t *connection) {
    xcb_screen_t *screen = xcb_setup_roots_iterator(xcb_get_setup(connection)).data;
    xcb_window_t window = xcb_generate_id(connection);
    xcb_create_window(connection, 0, window, screen->root, 0, 0, 64, 64, 0,
                      XCB_WINDOW_CLASS_INPUT_OUTPUT, screen->root_visual, 0, NULL);
    xcb_map_window(connection, window);
    VkSurfaceKHR surface;
    CHECK(vkCreateXcbSurfaceKHR(instance,
                                INFO(VkXcbSurfaceCreateInfoKHR, XCB_SURFACE_CREATE_INFO_KHR,
                                     .connection = connection, .window = window),
                                NULL, &surface));
    return surface;
}

static void on_global(void *compositor, struct wl_registry *registry, uint32_t name,
                      const char *interface, uint32_t version) {
    if (strcmp(interface, wl_compositor_interface.name) == 0)
        *(void **)compositor = wl_registry_bind(registry, name, &wl_compositor_interface, 1);
}

static void *second_thread(void *unused) {
    message = 7;
    CHECK(vkQueueSubmit(queues[1], 0, NULL, sent));
    play(surfaces[1], queues[1], 5);
    return NULL;
}

static void play_on_two_threads(void) {
    pthread_t thread;
    sent = new_fence();
    pthread_create(&thread, NULL, second_thread, NULL);
    while (vkGetFenceStatus(device, sent) == VK_NOT_READY) usleep(1000);
    printf("message %d\n", message);
    play(surfaces[0], queues[0], 5);
    pthread_join(thread, NULL);
    vkDestroyFence(device, sent, NULL);
    close_device();
}

int main(int count, char **arguments) {
    if (MODE("xcb")) {
        xcb_connection_t *connection = xcb_connect(NULL, NULL);
        open_device("VK_KHR_xcb_surface");
        for (int i = 0; i < 2; i++) surfaces[i] = xcb_surface(connection);
        play_on_two_threads();
        xcb_disconnect(connection);
    } else if (MODE("wayland")) {
        struct wl_display *display = wl_display_connect(NULL);
        struct wl_registry *registry = wl_display_get_registry(display);
        struct wl_compositor *compositor;
        struct wl_surface *windows[2];
        struct wl_registry_listener listener = {on_global};
        wl_registry_add_listener(registry, &listener, &compositor);
        wl_display_roundtrip(display);
        open_device("VK_KHR_wayland_surface");
        for (int i = 0; i < 2; i++) {
            windows[i] = wl_compositor_create_surface(compositor);
            CHECK(vkCreateWaylandSurfaceKHR(
                instance,
                INFO(VkWaylandSurfaceCreateInfoKHR, WAYLAND_SURFACE_CREATE_INFO_KHR,
                     .display = display, .surface = windows[i]),
                NULL, &surfaces[i]));
        }
        play_on_two_threads();
        for (int i = 0; i < 2; i++) wl_surface_destroy(windows[i]);
        wl_compositor_destroy(compositor);
        wl_registry_destroy(registry);
        wl_display_disconnect(display);
    } else {
        open_device("VK_EXT_headless_surface");
        for (int i = 0; i < 2; i++) surfaces[i] = headless_surface();
        play_on_two_threads();
    }
}
