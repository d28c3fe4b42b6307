/* Needs the instance extension and the device extension that its first two arguments name. With a
 * third, it aborts where it would have exited. */
#include <stdlib.h>
#include <vulkan/vulkan.h>

static void check(VkResult result, int aborts) {
    if (result < 0) aborts ? abort() : exit(1);
}

int main(int count, const char **arguments) {
    VkApplicationInfo application = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_1};
    VkInstanceCreateInfo instance_info = {
        VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application,
        .enabledExtensionCount = 1, .ppEnabledExtensionNames = &arguments[1]};
    VkInstance instance;
    check(vkCreateInstance(&instance_info, NULL, &instance), count > 3);

    VkPhysicalDevice physical;
    vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical);
    VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1,
                                     .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo device_info = {
        VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .queueCreateInfoCount = 1, .pQueueCreateInfos = &queue,
        .enabledExtensionCount = 1, .ppEnabledExtensionNames = &arguments[2]};
    VkDevice device;
    check(vkCreateDevice(physical, &device_info, NULL, &device), count > 3);
    vkDestroyDevice(device, NULL);
    vkDestroyInstance(instance, NULL);
}
