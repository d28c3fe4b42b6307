/* What programs do with their processes and descriptors. The first argument names the habit. */
#include "../debug_builds/game.h"
#include <fcntl.h>
#include <sys/wait.h>

static void draw(int frames) {
    play(headless_surface(), queues[0], frames);
}

/* A hazard that needs no scenario: surface-leaked. */
static void leak_surface(void) {
    headless_surface();
    close_device();
}

static VkResult create(VkSurfaceKHR surface, uint32_t side, VkSwapchainKHR *swapchain) {
    return vkCreateSwapchainKHR(
        device,
        INFO(VkSwapchainCreateInfoKHR, SWAPCHAIN_CREATE_INFO_KHR, .surface = surface,
             .minImageCount = 3, .imageFormat = VK_FORMAT_B8G8R8A8_UNORM, .imageExtent = {side, side},
             .imageArrayLayers = 1, .imageUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
             .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
             .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
             .presentMode = VK_PRESENT_MODE_FIFO_KHR),
        NULL, swapchain);
}

static void check(VkResult result, const char *how) {
    if (result < 0) strcmp(how, "abort") ? exit(1) : abort();
}

static void first_window(const char *how) {
    VkSwapchainKHR swapchain;
    check(create(headless_surface(), 0, &swapchain), how);
}

static void second_window(const char *how) {
    VkSwapchainKHR swapchain;
    check(create(headless_surface(), 0, &swapchain), how);
}

int main(int count, char **arguments) {
    open_device("VK_EXT_headless_surface");
    if (MODE("decline")) headless_surface(), pause();
    if (MODE("block")) wait_and_reset(new_fence());
    draw(2);
    if (MODE("hang")) wait_and_reset(new_fence());
    if (MODE("first")) first_window(arguments[2]);
    if (MODE("second")) second_window(arguments[2]);
    if (MODE("vanish")) _exit(0);
    if (MODE("long")) draw(atoi(arguments[2]));
    if (MODE("late-crash")) close_device(), abort();
    if (MODE("linger")) printf("%d\n", getpid()), fflush(stdout), pause();
    if (MODE("daemon") && fork()) _exit(0);
    if (MODE("close-all")) {
        closefrom(3);
        for (int i = 0; i < 8; i++) open("own", O_CREAT | O_WRONLY, 0600);
        draw(1000);
    }
    if (MODE("fork")) {
        if (!fork()) open_device("VK_EXT_headless_surface"), draw(3), close_device(), exit(0);
        wait(NULL);
    }
    if (MODE("crowd")) {
        /* Each child has its instance until all of them do, and then ends without a word. */
        int ready[2], go[2], children = atoi(arguments[2]);
        if (pipe(ready) || pipe(go)) return 1;
        for (int i = 0; i < children; i++) {
            if (!fork()) {
                close(go[1]);
                open_device("VK_EXT_headless_surface");
                _exit(write(ready[1], "", 1) != 1 || read(go[0], &i, 1));
            }
            if (read(ready[0], &(char){0}, 1) != 1) return 1;
        }
        close(go[1]);
        while (wait(NULL) > 0) {}
    }
    draw(2);
    MODE("daemon") || MODE("close-all") ? leak_surface() : close_device();
}
