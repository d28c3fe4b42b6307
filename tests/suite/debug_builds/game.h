/* A small, correct renderer that frees all it makes. */
#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

#define INFO(type, name, ...) (&(type){.sType = VK_STRUCTURE_TYPE_##name, __VA_ARGS__})
#define CHECK(call) ((call) < 0 ? (fprintf(stderr, "failed: %s\n", #call), exit(9)) : (void)0)
#define MODE(name) (strcmp(arguments[1], name) == 0)

static VkInstance instance;
static VkDevice device;
static VkQueue queues[2];

static void open_device_with(const char **extensions, uint32_t count) {
    const char *swapchain = "VK_KHR_swapchain";
    CHECK(vkCreateInstance(
        INFO(VkInstanceCreateInfo, INSTANCE_CREATE_INFO, .enabledExtensionCount = count,
             .ppEnabledExtensionNames = extensions),
        NULL, &instance));
    VkPhysicalDevice physical;
    CHECK(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical));
    CHECK(vkCreateDevice(
        physical,
        INFO(VkDeviceCreateInfo, DEVICE_CREATE_INFO, .queueCreateInfoCount = 1,
             .pQueueCreateInfos = INFO(VkDeviceQueueCreateInfo, DEVICE_QUEUE_CREATE_INFO,
                                       .queueCount = 2, .pQueuePriorities = (float[]){1, 1}),
             .enabledExtensionCount = 1, .ppEnabledExtensionNames = &swapchain),
        NULL, &device));
    for (int i = 0; i < 2; i++) vkGetDeviceQueue(device, 0, i, &queues[i]);
}

static void open_device(const char *surface_extension) {
    open_device_with((const char *[]){"VK_KHR_surface", surface_extension}, 2);
}

static void close_device(void) {
    vkDestroyDevice(device, NULL);
    vkDestroyInstance(instance, NULL);
}

static VkSurfaceKHR headless_surface(void) {
    VkSurfaceKHR surface;
    CHECK(vkCreateHeadlessSurfaceEXT(
        instance, INFO(VkHeadlessSurfaceCreateInfoEXT, HEADLESS_SURFACE_CREATE_INFO_EXT), NULL,
        &surface));
    return surface;
}

static VkFence new_fence(void) {
    VkFence fence;
    CHECK(vkCreateFence(device, INFO(VkFenceCreateInfo, FENCE_CREATE_INFO), NULL, &fence));
    return fence;
}

static void wait_and_reset(VkFence fence) {
    CHECK(vkWaitForFences(device, 1, &fence, VK_TRUE, UINT64_MAX));
    CHECK(vkResetFences(device, 1, &fence));
}

static void transition(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to) {
    VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    vkCmdPipelineBarrier(
        commands, all, all, 0, 0, NULL, 0, NULL, 1,
        INFO(VkImageMemoryBarrier, IMAGE_MEMORY_BARRIER, .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
             .dstAccessMask = VK_ACCESS_MEMORY_WRITE_BIT, .oldLayout = from, .newLayout = to,
             .image = image, .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}));
}

/* Shows some frames on a surface of 64 by 64 pixels, and destroys it. */
static void play(VkSurfaceKHR surface, VkQueue queue, int frames) {
    VkSwapchainKHR swapchain;
    CHECK(vkCreateSwapchainKHR(
        device,
        INFO(VkSwapchainCreateInfoKHR, SWAPCHAIN_CREATE_INFO_KHR, .surface = surface,
             .minImageCount = 3, .imageFormat = VK_FORMAT_B8G8R8A8_UNORM, .imageExtent = {64, 64},
             .imageArrayLayers = 1, .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
             .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
             .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
             .presentMode = VK_PRESENT_MODE_FIFO_KHR),
        NULL, &swapchain));
    VkImage images[8];
    CHECK(vkGetSwapchainImagesKHR(device, swapchain, &(uint32_t){8}, images));
    VkCommandPool pool;
    CHECK(vkCreateCommandPool(device, INFO(VkCommandPoolCreateInfo, COMMAND_POOL_CREATE_INFO), NULL, &pool));
    VkFence fence = new_fence();

    while (frames--) {
        uint32_t index;
        CHECK(vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, VK_NULL_HANDLE, fence, &index));
        wait_and_reset(fence);
        VkCommandBuffer commands;
        CHECK(vkAllocateCommandBuffers(
            device,
            INFO(VkCommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool,
                 .commandBufferCount = 1),
            &commands));
        CHECK(vkBeginCommandBuffer(commands, INFO(VkCommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO)));
        transition(commands, images[index], VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        vkCmdClearColorImage(commands, images[index], VK_IMAGE_LAYOUT_GENERAL,
                             &(VkClearColorValue){{0.1f, 0.2f, 0.3f, 1}}, 1,
                             &(VkImageSubresourceRange){VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1});
        transition(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        CHECK(vkEndCommandBuffer(commands));
        CHECK(vkQueueSubmit(
            queue, 1,
            INFO(VkSubmitInfo, SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands),
            fence));
        wait_and_reset(fence);
        CHECK(vkQueuePresentKHR(queue, INFO(VkPresentInfoKHR, PRESENT_INFO_KHR, .swapchainCount = 1,
                                            .pSwapchains = &swapchain, .pImageIndices = &index)));
    }

    CHECK(vkQueueWaitIdle(queue));
    vkDestroyFence(device, fence, NULL);
    vkDestroyCommandPool(device, pool, NULL);
    vkDestroySwapchainKHR(device, swapchain, NULL);
    vkDestroySurfaceKHR(instance, surface, NULL);
}
