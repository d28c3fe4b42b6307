// The code under test: it presents the images of a headless surface, and knows nothing of Flipbook.
// To stay short it draws nothing, and keeps each frame's objects until their swapchain is replaced.
#pragma once

#include <vulkan/vulkan.h>

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

class Renderer {
public:
    Renderer() {
        const char *extensions[] = {"VK_KHR_surface", "VK_EXT_headless_surface",
                                    "VK_KHR_get_surface_capabilities2",
                                    "VK_EXT_surface_maintenance1"};
        VkApplicationInfo application{VK_STRUCTURE_TYPE_APPLICATION_INFO};
        application.apiVersion = VK_API_VERSION_1_1;
        VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
        info.pApplicationInfo = &application;
        info.enabledExtensionCount = 4;
        info.ppEnabledExtensionNames = extensions;
        check(vkCreateInstance(&info, nullptr, &instance));
        VkHeadlessSurfaceCreateInfoEXT headless{VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT};
        check(vkCreateHeadlessSurfaceEXT(instance, &headless, nullptr, &surface));
        create_device();
        recreate();
    }

    Renderer(const Renderer &) = delete;
    Renderer &operator=(const Renderer &) = delete;

    ~Renderer() {
        vkDeviceWaitIdle(device);
        destroy_swapchain();
        vkDestroyCommandPool(device, pool, nullptr);
        vkDestroyDevice(device, nullptr);
        vkDestroySurfaceKHR(instance, surface, nullptr);
        vkDestroyInstance(instance, nullptr);
    }

    // Presents a frame, and gives the present's fence.
    VkFence draw() {
        Frame frame{new_semaphore(), new_semaphore(), VK_NULL_HANDLE};
        VkFenceCreateInfo fence{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
        check(vkCreateFence(device, &fence, nullptr, &frame.presented));
        uint32_t index;
        VkResult acquired;
        while ((acquired = vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, frame.acquired,
                                                 VK_NULL_HANDLE, &index)) ==
               VK_ERROR_OUT_OF_DATE_KHR) {
            recreate();
        }
        check(acquired);
        make_presentable(images[index], frame);
        frames.push_back(frame);

        VkSwapchainPresentFenceInfoEXT fences{VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT,
                                              nullptr, 1, &frame.presented};
        VkPresentInfoKHR present{VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, &fences, 1, &frame.rendered,
                                 1, &swapchain, &index, nullptr};
        VkResult presented = vkQueuePresentKHR(queue, &present);
        // The next acquire fails in the same way, and recreates the swapchain.
        if (presented != VK_ERROR_OUT_OF_DATE_KHR) check(presented);
        return frame.presented;
    }

    bool is_signalled(VkFence fence) const { return vkGetFenceStatus(device, fence) == VK_SUCCESS; }

    // A bug to switch on: destroying a present's semaphore with no wait for its fence.
    bool forgets_to_wait = false;

private:
    struct Frame {
        VkSemaphore acquired, rendered;
        VkFence presented;
    };

    static void check(VkResult result) {
        if (result < 0) throw std::runtime_error("VkResult " + std::to_string(result));
    }

    void create_device() {
        uint32_t count = 1;
        check(vkEnumeratePhysicalDevices(instance, &count, &physical));
        const char *extensions[] = {"VK_KHR_swapchain", "VK_EXT_swapchain_maintenance1"};
        const float priority = 1;
        VkDeviceQueueCreateInfo queues{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO};
        queues.queueCount = 1;
        queues.pQueuePriorities = &priority;
        VkPhysicalDeviceSwapchainMaintenance1FeaturesEXT features{
            VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SWAPCHAIN_MAINTENANCE_1_FEATURES_EXT, nullptr, VK_TRUE};
        VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, &features, 0, 1, &queues};
        info.enabledExtensionCount = 2;
        info.ppEnabledExtensionNames = extensions;
        check(vkCreateDevice(physical, &info, nullptr, &device));
        vkGetDeviceQueue(device, 0, 0, &queue);
        VkCommandPoolCreateInfo commands{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO};
        check(vkCreateCommandPool(device, &commands, nullptr, &pool));
    }

    VkSemaphore new_semaphore() const {
        VkSemaphoreCreateInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO};
        VkSemaphore semaphore;
        check(vkCreateSemaphore(device, &info, nullptr, &semaphore));
        return semaphore;
    }

    void make_presentable(VkImage image, const Frame &frame) const {
        const VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        VkCommandBufferAllocateInfo allocation{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                               nullptr, pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
        VkCommandBuffer commands;
        check(vkAllocateCommandBuffers(device, &allocation, &commands));
        VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
        check(vkBeginCommandBuffer(commands, &begin));
        VkImageMemoryBarrier barrier{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER};
        barrier.newLayout = VK_IMAGE_LAYOUT_PRESENT_SRC_KHR;
        barrier.image = image;
        barrier.subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        vkCmdPipelineBarrier(commands, all, all, 0, 0, nullptr, 0, nullptr, 1, &barrier);
        check(vkEndCommandBuffer(commands));
        VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 1, &frame.acquired, &all,
                            1, &commands, 1, &frame.rendered};
        check(vkQueueSubmit(queue, 1, &submit, VK_NULL_HANDLE));
    }

    void recreate() {
        VkSurfaceCapabilitiesKHR offer;
        check(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical, surface, &offer));
        VkSurfaceFormatKHR format;
        uint32_t count = 1;
        check(vkGetPhysicalDeviceSurfaceFormatsKHR(physical, surface, &count, &format));
        VkSwapchainCreateInfoKHR info{VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR};
        info.surface = surface;
        info.minImageCount = std::max(offer.minImageCount, 3u);
        info.imageFormat = format.format;
        info.imageColorSpace = format.colorSpace;
        info.imageExtent =
            offer.currentExtent.width == UINT32_MAX ? VkExtent2D{64, 64} : offer.currentExtent;
        info.imageArrayLayers = 1;
        info.imageUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT;
        info.preTransform = offer.currentTransform;
        info.compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR;
        info.presentMode = VK_PRESENT_MODE_FIFO_KHR;
        info.oldSwapchain = swapchain;
        VkSwapchainKHR created;
        check(vkCreateSwapchainKHR(device, &info, nullptr, &created));
        destroy_swapchain();
        swapchain = created;
        check(vkGetSwapchainImagesKHR(device, swapchain, &count, nullptr));
        images.resize(count);
        check(vkGetSwapchainImagesKHR(device, swapchain, &count, images.data()));
    }

    void destroy_swapchain() {
        for (const Frame &frame : frames) {
            if (forgets_to_wait) vkDestroySemaphore(device, frame.rendered, nullptr);
            vkWaitForFences(device, 1, &frame.presented, VK_TRUE, UINT64_MAX);
            if (!forgets_to_wait) vkDestroySemaphore(device, frame.rendered, nullptr);
            vkDestroySemaphore(device, frame.acquired, nullptr);
            vkDestroyFence(device, frame.presented, nullptr);
        }
        frames.clear();
        vkDestroySwapchainKHR(device, swapchain, nullptr);
    }

    VkInstance instance;
    VkSurfaceKHR surface;
    VkPhysicalDevice physical;
    VkDevice device;
    VkQueue queue;
    VkCommandPool pool;
    VkSwapchainKHR swapchain = VK_NULL_HANDLE;
    std::vector<VkImage> images;
    std::vector<Frame> frames;
};
