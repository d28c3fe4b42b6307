/* Paints an orange corner on grey. It makes the mistake that its first argument names, if any. */
#include "../debug_builds/game.h"

enum { LARGEST = 512, FRAMES = 50 };

static char **arguments;
static VkPhysicalDevice physical;
static VkSurfaceKHR surface;
static VkSwapchainKHR swapchain;
static VkImage images[64];
static VkSurfaceFormatKHR format;
static VkExtent2D extent, painted;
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
    int can_be_upright = offer.supportedTransforms & VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR;
    if (!can_be_upright && !MODE("turned")) exit(0);
    transform = MODE("turned") ? offer.currentTransform : VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR;
    VkCompositeAlphaFlagsKHR alpha = offer.supportedCompositeAlpha & -offer.supportedCompositeAlpha;
    is_opaque = alpha == VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR;
    VkSwapchainKHR old = swapchain;
    CHECK(vkQueueWaitIdle(queues[0]));
    CHECK(vkCreateSwapchainKHR(
        device,
        INFO(VkSwapchainCreateInfoKHR, SWAPCHAIN_CREATE_INFO_KHR, .surface = surface,
             .minImageCount = offer.minImageCount, .imageFormat = format.format,
             .imageColorSpace = format.colorSpace, .imageExtent = extent, .imageArrayLayers = 1,
             .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT, .preTransform = transform,
             .compositeAlpha = alpha, .presentMode = VK_PRESENT_MODE_FIFO_KHR, .oldSwapchain = old),
        NULL, &swapchain));
    vkDestroySwapchainKHR(device, old, NULL);
    CHECK(vkGetSwapchainImagesKHR(device, swapchain, &(uint32_t){64}, images));
}

static int was_resized(void) {
    VkSurfaceCapabilitiesKHR offer;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical, surface, &offer));
    return offer.currentExtent.width != UINT32_MAX && memcmp(&offer.currentExtent, &extent, sizeof extent);
}

/* Stores what the format would store if a shader wrote the colours. */
static void paint(uint32_t *pixels) {
    /* Each with the sRGB curve applied never, once and twice. */
    const uint32_t greys[] = {0x0d0d0d, 0x404040, 0x898989}, oranges[] = {0xff3700, 0xff8000, 0xffbc00};
    int curves = 1 + (MODE("too-bright") && is_srgb(format.format)) - (MODE("too-dark") && !is_srgb(format.format));
    uint32_t alpha = is_opaque || MODE("shows-through") ? 0x80000000 : 0xff000000;
    for (uint32_t y = 0; y < painted.height; y++) {
        for (uint32_t x = 0; x < painted.width; x++) {
            uint32_t colour = (x < painted.width / 4 && y < painted.height / 8 ? oranges : greys)[curves];
            if (is_rgba(format.format) && !MODE("channels-swapped")) colour = __builtin_bswap32(colour) >> 8;
            *pixels++ = alpha | colour;
        }
    }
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
    VkDeviceSize size = 4 * LARGEST * LARGEST;
    CHECK(vkCreateBuffer(
        device, INFO(VkBufferCreateInfo, BUFFER_CREATE_INFO, .size = size, .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT),
        NULL, &buffer));
    CHECK(vkAllocateMemory(device, INFO(VkMemoryAllocateInfo, MEMORY_ALLOCATE_INFO, .allocationSize = size), NULL, &memory));
    CHECK(vkBindBufferMemory(device, buffer, memory, 0));
    CHECK(vkMapMemory(device, memory, 0, size, 0, &pixels));
    VkCommandPool pool;
    CHECK(vkCreateCommandPool(device, INFO(VkCommandPoolCreateInfo, COMMAND_POOL_CREATE_INFO), NULL, &pool));
    VkFence fence = new_fence();

    for (int frame = 0; frame < FRAMES; frame++) {
        uint32_t index;
        while (vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, VK_NULL_HANDLE, fence, &index) < 0) recreate();
        wait_and_reset(fence);
        paint(pixels);
        VkCommandBuffer commands;
        CHECK(vkAllocateCommandBuffers(
            device,
            INFO(VkCommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool, .commandBufferCount = 1),
            &commands));
        CHECK(vkBeginCommandBuffer(commands, INFO(VkCommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO)));
        transition(commands, images[index], VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        VkBufferImageCopy region = {.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                    .imageExtent = {painted.width, painted.height, 1}};
        vkCmdCopyBufferToImage(commands, buffer, images[index], VK_IMAGE_LAYOUT_GENERAL, 1, &region);
        transition(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        CHECK(vkEndCommandBuffer(commands));
        CHECK(vkQueueSubmit(
            queues[0], 1, INFO(VkSubmitInfo, SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands), fence));
        wait_and_reset(fence);
        VkResult result = vkQueuePresentKHR(
            queues[0], INFO(VkPresentInfoKHR, PRESENT_INFO_KHR, .swapchainCount = 1, .pSwapchains = &swapchain,
                            .pImageIndices = &index));
        if (result < 0 || (result == VK_SUBOPTIMAL_KHR && !MODE("stretched") && was_resized())) recreate();
    }

    CHECK(vkQueueWaitIdle(queues[0]));
    vkDestroyFence(device, fence, NULL);
    vkDestroyCommandPool(device, pool, NULL);
    vkDestroyBuffer(device, buffer, NULL);
    vkFreeMemory(device, memory, NULL);
    vkDestroySwapchainKHR(device, swapchain, NULL);
    vkDestroySurfaceKHR(instance, surface, NULL);
    close_device();
}
