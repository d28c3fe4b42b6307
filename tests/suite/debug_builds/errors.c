/* Errors that sanitizers find. The line at fault ends with the name of its mode. */
#include "game.h"
#include <limits.h>
#include <stdatomic.h>
#include <sys/wait.h>

__attribute__((weak)) void __lsan_do_leak_check(void);

static volatile int shared;
static atomic_int is_written;

/* The program's own hook, which must go on being called. */
void __sanitizer_on_print(const char *text) {
    if (strstr(text, "Sanitizer") || strstr(text, "runtime error")) write(1, "hook\n", 5);
}

static void *allocate(void *user, size_t size, size_t alignment, VkSystemAllocationScope scope) {
    shared++; // race-in-callback
    return malloc(size);
}

static void release(void *user, void *memory) {
    free(memory);
}

static void *write_first(void *unused) {
    shared = 1;
    atomic_store_explicit(&is_written, 1, memory_order_relaxed);
    return NULL;
}

static void *leak(void *unused) {
    void *volatile block = malloc(24); // leak leak-now
    block = NULL;
    return NULL;
}

int main(int count, char **arguments) {
    open_device("VK_EXT_headless_surface");
    play(headless_surface(), queues[0], 2);
    char *block = malloc(4);
    int *volatile null = NULL;
    pthread_t thread;
    int leaks = MODE("leak") || MODE("leak-now");
    pthread_create(&thread, NULL, leaks ? leak : write_first, NULL);
    while (!leaks && !atomic_load_explicit(&is_written, memory_order_relaxed)) usleep(1000);

    if (MODE("race")) shared = 2; // race
    if (MODE("race-in-callback")) {
        VkAllocationCallbacks callbacks = {.pfnAllocation = allocate, .pfnFree = release};
        VkFence fence;
        CHECK(vkCreateFence(device, INFO(VkFenceCreateInfo, FENCE_CREATE_INFO), &callbacks, &fence));
        vkDestroyFence(device, fence, &callbacks);
    }
    pthread_join(thread, NULL);
    if (MODE("overflow")) memset(block, 0, 4 + count); // overflow
    if (MODE("null")) *null = 1; // null
    if (MODE("signed")) shared = INT_MAX - 1 + shared + count; // signed
    if (MODE("leak-now")) __lsan_do_leak_check();
    if (MODE("fork")) {
        /* ThreadSanitizer ends a child that starts a thread, and says so from inside the driver. */
        if (fork() == 0) open_device("VK_EXT_headless_surface"), _exit(0);
        wait(NULL);
    }
    free(block);
    close_device();
    if (MODE("at-exit")) shared = *block; // at-exit
}
