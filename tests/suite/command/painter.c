/* Paints two orange patches on grey. It makes the mistake that its first argument names, if any.
   With a second, "by-frame" or "by-clock", a white mark moves along the bottom, and only that is redrawn. */
#include "../debug_builds/game.h"

#include <time.h>

enum { LARGEST = 512, FRAMES = 50, SLOTS = 2, MOST_IMAGES = 64 };

static char **arguments;
static VkPhysicalDevice physical;
static VkSurfaceKHR surface;
static VkSwapchainKHR swapchain;
static VkImage images[MOST_IMAGES];
static uint32_t image_count;
/* Where the mark is in each image, or -1 if the image has yet to be painted. */
static int marks[MOST_IMAGES];
static VkSurfaceFormatKHR format;
static VkExtent2D extent, painted, viewport;
static VkSurfaceTransformFlagBitsKHR transform;
static int is_opaque;

static int is_srgb(VkFormat it) {
    return it == VK_FORMAT_B8G8R8A8_SRGB || it == VK_FORMAT_R8G8B8A8_SRGB;
}

static int is_rgba(VkFormat it) {
    return it == VK_FORMAT_R8G8B8A8_UNORM || it == VK_FORMAT_R8G8B8A8_SRGB;
}

static VkSurfaceFormatKHR choose_format(void) {
    VkSurfaceFormatKHR list[256];
    uint32_t count = 256;
    CHECK(vkGetPhysicalDeviceSurfaceFormatsKHR(physical, surface, &count, list));
    /* One that relies on the format to encode takes an _SRGB one if there is any. */
    for (uint32_t i = 0; i < count && MODE("too-dark"); i++)
        if (is_srgb(list[i].format)) return list[i];
    for (uint32_t i = 0; i < count; i++) {
        VkFormat it = list[i].format;
        int has_bytes = is_srgb(it) || is_rgba(it) || it == VK_FORMAT_B8G8R8A8_UNORM;
        if (has_bytes && (!list[i].colorSpace || MODE("wrong-colour-space"))) return list[i];
    }
    exit(0);
}

static void recreate(void) {
    VkSurfaceCapabilitiesKHR offer;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical, surface, &offer));
    format = choose_format();
    extent = offer.currentExtent.width == UINT32_MAX ? (VkExtent2D){64, 64} : offer.currentExtent;
    if (!extent.width || extent.width > LARGEST || extent.height > LARGEST) exit(0);
    if (!painted.width || !MODE("unpainted")) painted = extent;
    if (!viewport.width || !MODE("old-viewport")) viewport = painted;
    int can_be_upright = offer.supportedTransforms & VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR;
    if (!can_be_upright && !MODE("turned")) exit(0);
    transform = MODE("turned") ? offer.currentTransform : VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR;
    VkCompositeAlphaFlagsKHR alpha = offer.supportedCompositeAlpha & -offer.supportedCompositeAlpha;
    if (MODE("above-alpha") || MODE("translucent")) alpha = VK_COMPOSITE_ALPHA_PRE_MULTIPLIED_BIT_KHR;
    if (!(alpha & offer.supportedCompositeAlpha)) exit(0);
    is_opaque = alpha == VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR;
    VkSwapchainKHR old = swapchain;
    CHECK(vkQueueWaitIdle(queues[0]));
    CHECK(vkCreateSwapchainKHR(
        device,
        INFO(VkSwapchainCreateInfoKHR, SWAPCHAIN_CREATE_INFO_KHR, .surface = surface,
             .minImageCount = offer.minImageCount + (offer.minImageCount != offer.maxImageCount),
             .imageFormat = format.format,
             .imageColorSpace = format.colorSpace, .imageExtent = extent, .imageArrayLayers = 1,
             .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT, .preTransform = transform,
             .compositeAlpha = alpha, .presentMode = VK_PRESENT_MODE_FIFO_KHR, .oldSwapchain = old),
        NULL, &swapchain));
    vkDestroySwapchainKHR(device, old, NULL);
    image_count = MOST_IMAGES;
    CHECK(vkGetSwapchainImagesKHR(device, swapchain, &image_count, images));
    memset(marks, -1, sizeof marks);
}

static int was_resized(void) {
    VkSurfaceCapabilitiesKHR offer;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical, surface, &offer));
    return offer.currentExtent.width != UINT32_MAX && memcmp(&offer.currentExtent, &extent, sizeof extent);
}

/* Which of the 16 places along the bottom the mark is in. */
static int place_of_mark(int frame) {
    static long long start;
    if (!arguments[2]) return 0;
    if (!strcmp(arguments[2], "by-frame")) return frame % 16;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    long long ns = now.tv_sec * 1000000000LL + now.tv_nsec;
    if (!start) start = ns;
    return (ns - start) / 17000000 % 16;
}

static VkRect2D mark_at(int place) {
    uint32_t width = (painted.width + 15) / 16, height = (painted.height + 7) / 8;
    return (VkRect2D){{place * painted.width / 16, painted.height - height}, {width, height}};
}

/* Stores what the format would store if a shader wrote the colours. */
static void paint(uint32_t *pixels, VkRect2D mark) {
    /* Each with the sRGB curve applied never, once and twice. */
    const uint32_t greys[] = {0x0d0d0d, 0x404040, 0x898989}, oranges[] = {0xff3700, 0xff8000, 0xffbc00};
    int curves = 1 + (MODE("too-bright") && is_srgb(format.format)) - (MODE("too-dark") && !is_srgb(format.format));
    int is_translucent = MODE("shows-through") || MODE("above-alpha") || MODE("translucent");
    uint32_t alpha = is_opaque || is_translucent ? 0x80000000 : 0xff000000;
    for (uint32_t y = 0; y < painted.height; y++) {
        for (uint32_t x = 0; x < painted.width; x++) {
            int is_corner = x < viewport.width / 4 && y < viewport.height / 8;
            int is_patch = x * 4 / viewport.width == 2 && y * 4 / viewport.height == 2;
            uint32_t colour = (is_corner || is_patch ? oranges : greys)[curves];
            if (arguments[2] && x - mark.offset.x < mark.extent.width && y >= (uint32_t)mark.offset.y) colour = 0xffffff;
            if (MODE("translucent")) colour = colour >> 1 & 0x7f7f7f;
            if (is_rgba(format.format) && !MODE("channels-swapped")) colour = __builtin_bswap32(colour) >> 8;
            *pixels++ = alpha | colour;
        }
    }
}

static void copy(VkCommandBuffer commands, VkBuffer buffer, uint32_t first_pixel, VkImage image, VkRect2D rect) {
    VkBufferImageCopy region = {
        .bufferOffset = 4 * (first_pixel + rect.offset.y * painted.width + rect.offset.x),
        .bufferRowLength = painted.width,
        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
        .imageOffset = {rect.offset.x, rect.offset.y, 0},
        .imageExtent = {rect.extent.width, rect.extent.height, 1}};
    vkCmdCopyBufferToImage(commands, buffer, image, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
}

int main(int count, char **words) {
    arguments = words;
    const char *extensions[] = {"VK_KHR_surface", "VK_EXT_headless_surface", "VK_EXT_swapchain_colorspace"};
    open_device_with(extensions, 3);
    CHECK(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical));
    surface = headless_surface();
    recreate();

    VkBuffer buffer;
    VkDeviceMemory memory;
    void *pixels;
    VkDeviceSize size = SLOTS * 4 * LARGEST * LARGEST;
    CHECK(vkCreateBuffer(
        device, INFO(VkBufferCreateInfo, BUFFER_CREATE_INFO, .size = size, .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT),
        NULL, &buffer));
    CHECK(vkAllocateMemory(device, INFO(VkMemoryAllocateInfo, MEMORY_ALLOCATE_INFO, .allocationSize = size), NULL, &memory));
    CHECK(vkBindBufferMemory(device, buffer, memory, 0));
    CHECK(vkMapMemory(device, memory, 0, size, 0, &pixels));
    VkCommandPool pool;
    CHECK(vkCreateCommandPool(device, INFO(VkCommandPoolCreateInfo, COMMAND_POOL_CREATE_INFO), NULL, &pool));
    VkFence acquired = new_fence(), finished[SLOTS];
    for (int i = 0; i < SLOTS; i++) finished[i] = new_fence();
    VkSemaphore drawn[MOST_IMAGES];
    for (int i = 0; i < MOST_IMAGES; i++)
        CHECK(vkCreateSemaphore(device, INFO(VkSemaphoreCreateInfo, SEMAPHORE_CREATE_INFO), NULL, &drawn[i]));

    int places[FRAMES];
    for (uint32_t frame = 0; frame < FRAMES; frame++) {
        uint32_t index, slot = frame % SLOTS;
        if (frame >= SLOTS) wait_and_reset(finished[slot]);
        while (vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, VK_NULL_HANDLE, acquired, &index) < 0) recreate();
        wait_and_reset(acquired);
        uint32_t first_pixel = MODE("mixed") ? 0 : slot * LARGEST * LARGEST;
        int place = places[frame] = place_of_mark(frame);
        paint((uint32_t *)pixels + first_pixel, mark_at(place));

        VkCommandBuffer commands;
        CHECK(vkAllocateCommandBuffers(
            device,
            INFO(VkCommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool, .commandBufferCount = 1),
            &commands));
        CHECK(vkBeginCommandBuffer(commands, INFO(VkCommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO)));
        if (marks[index] < 0 || MODE("mixed")) {
            transition(commands, images[index], VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
            copy(commands, buffer, first_pixel, images[index], (VkRect2D){.extent = painted});
        } else {
            /* The mistake is to take it that the images come round in turn. */
            int old = MODE("stale") && frame >= image_count ? places[frame - image_count] : marks[index];
            transition(commands, images[index], VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, VK_IMAGE_LAYOUT_GENERAL);
            copy(commands, buffer, first_pixel, images[index], mark_at(old));
            transition(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_GENERAL);
            copy(commands, buffer, first_pixel, images[index], mark_at(place));
        }
        marks[index] = place;
        transition(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        CHECK(vkEndCommandBuffer(commands));
        CHECK(vkQueueSubmit(
            queues[0], 1,
            INFO(VkSubmitInfo, SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands,
                 .signalSemaphoreCount = 1, .pSignalSemaphores = &drawn[index]),
            finished[slot]));
        VkResult result = vkQueuePresentKHR(
            queues[0], INFO(VkPresentInfoKHR, PRESENT_INFO_KHR, .waitSemaphoreCount = 1, .pWaitSemaphores = &drawn[index],
                            .swapchainCount = 1, .pSwapchains = &swapchain, .pImageIndices = &index));
        if (result < 0 || (result == VK_SUBOPTIMAL_KHR && !MODE("stretched") && was_resized())) recreate();
    }

    CHECK(vkQueueWaitIdle(queues[0]));
    vkDestroyFence(device, acquired, NULL);
    for (int i = 0; i < SLOTS; i++) vkDestroyFence(device, finished[i], NULL);
    for (int i = 0; i < MOST_IMAGES; i++) vkDestroySemaphore(device, drawn[i], NULL);
    vkDestroyCommandPool(device, pool, NULL);
    vkDestroyBuffer(device, buffer, NULL);
    vkFreeMemory(device, memory, NULL);
    vkDestroySwapchainKHR(device, swapchain, NULL);
    vkDestroySurfaceKHR(instance, surface, NULL);
    close_device();
}
