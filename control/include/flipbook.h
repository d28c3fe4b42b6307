/* flipbook.h: drive Flipbook's display from a unit test. C99 or C++.
 *
 *     flipbook_test test;
 *     if (flipbook_start(NULL, &test) == FLIPBOOK_NO_DRIVER) skip(flipbook_message());
 *     create_renderer();                  // on this thread, so its instance is the test's
 *     flipbook_act(test, FLIPBOOK_AT_ACQUIRE, "out-of-date");
 *     draw_frame();
 *     destroy_renderer();
 *     if (flipbook_end(test) != FLIPBOOK_OK) fail(flipbook_message());
 *
 * There is no library to link: the functions look for Flipbook among the drivers of the Vulkan
 * loader. (Before glibc 2.34, dlopen needs -ldl.) Run the program under `flipbook run`, or with
 * VK_DRIVER_FILES set to what `flipbook manifest` prints.
 *
 * Every function may be called from any thread. What one hands out belongs to the driver, and lasts
 * until the same thread calls the same function again. Surfaces and swapchains are numbered from 0
 * and presents from 1, as in findings and traces. Times are nanoseconds since the instance was
 * created.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#ifndef FLIPBOOK_H
#define FLIPBOOK_H

#include <dlfcn.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the interface. Every later driver offers this one too, unchanged. */
#define FLIPBOOK_INTERFACE_VERSION 1

/* The time of something that has not happened. */
#define FLIPBOOK_NEVER UINT64_MAX

/* For flipbook_hold_present: the present that the program makes next. */
#define FLIPBOOK_NEXT_PRESENT 0

#define FLIPBOOK_MUST_CHECK __attribute__((warn_unused_result))

typedef uint64_t flipbook_test;
typedef uint64_t flipbook_hold;

/* After any result but FLIPBOOK_OK, flipbook_message gives the cause. */
typedef enum flipbook_result {
    FLIPBOOK_OK = 0,
    FLIPBOOK_NO_DRIVER = 1,     /* The loader has only other drivers, so skip the test. */
    FLIPBOOK_BAD_ARGUMENT = 2,  /* Such as an unknown action, or a scenario with a mistake. */
    FLIPBOOK_BAD_STATE = 3,     /* Such as a destroyed surface or instance. */
    FLIPBOOK_FAILED = 4,        /* Findings were not taken, or a search found a failure. */
    FLIPBOOK_INTERNAL_ERROR = 5 /* A bug in Flipbook. */
} flipbook_result;

typedef enum flipbook_clock {
    FLIPBOOK_CLOCK_VIRTUAL = 0, /* Moves only when the program waits or the test advances it. */
    FLIPBOOK_CLOCK_REAL = 1
} flipbook_clock;

typedef enum flipbook_when {
    FLIPBOOK_NOW = 0,
    FLIPBOOK_AT_ACQUIRE = 1, /* As the next vkAcquireNextImageKHR begins. */
    FLIPBOOK_AT_PRESENT = 2, /* As the next vkQueuePresentKHR begins. */
    FLIPBOOK_AT_CREATE = 3   /* As the next vkCreateSwapchainKHR begins. */
} flipbook_when;

/* Where a present is held. */
typedef enum flipbook_before {
    FLIPBOOK_BEFORE_SEMAPHORES = 0, /* It and its queue's later presents consume no semaphore. */
    FLIPBOOK_BEFORE_FENCE = 1,      /* It is shown, but its fence and later ones do not signal. */
    FLIPBOOK_BEFORE_SHOWN = 2       /* It and its surface's later frames are not shown. */
} flipbook_before;

typedef enum flipbook_image_state {
    FLIPBOOK_IMAGE_FREE = 0,
    FLIPBOOK_IMAGE_ACQUIRED = 1,
    FLIPBOOK_IMAGE_QUEUED = 2,
    FLIPBOOK_IMAGE_ON_SCREEN = 3,
    FLIPBOOK_IMAGE_HELD = 4 /* It would be free, but the test holds it. */
} flipbook_image_state;

/* All zeros means the plain display on the virtual clock. */
typedef struct flipbook_settings {
    const char *platform;       /* A built-in platform's name, or a path. */
    const char *scenario;       /* A built-in scenario's name, or a path. */
    const char *scenario_toml;  /* Or else the text of a scenario. */
    uint64_t seed;              /* From 1. It varies what the scenario leaves open. */
    uint32_t clock;             /* A flipbook_clock. */
    uint32_t hang_timeout_ms;   /* In real time. */
    uint32_t claim_conformance; /* For libraries that hide a device with no conformance version. */
} flipbook_settings;

typedef struct flipbook_stack_frame {
    const char *function; /* NULL if unknown. */
    const char *file;     /* NULL without debug information. */
    const char *module;   /* The file name of the executable or the library. */
    uint32_t line;        /* 0 without debug information. */
} flipbook_stack_frame;

typedef struct flipbook_finding {
    const char *kind;                  /* Such as "present-semaphore-reuse" or "hang". */
    const char *rule;                  /* The VUID that is broken, or NULL. */
    const char *message;               /* What happened. */
    const char *report;                /* All of this and the advice, ready to print. */
    const flipbook_stack_frame *stack; /* From the program's call outwards. */
    size_t stack_size;
    uint32_t is_warning;               /* A warning fails no test. */
} flipbook_finding;

typedef struct flipbook_swapchain {
    uint64_t number;
    uint64_t surface;
    const char *present_mode; /* As in a scenario, such as "fifo". */
    const uint32_t *images;   /* A flipbook_image_state for each image, or NULL once destroyed. */
    uint32_t image_count;
    uint32_t width;
    uint32_t height;
    uint32_t is_retired;
} flipbook_swapchain;

typedef struct flipbook_frame {
    uint64_t present;
    uint64_t swapchain;
    uint64_t presented_at; /* The call was made. */
    uint64_t ready_at;     /* It consumed its semaphores. */
    uint64_t fence_at;     /* Its present fence signalled. */
    uint64_t shown_at;     /* It became visible. */
    uint32_t image;
    uint32_t is_dropped;   /* It was rejected or replaced, and will never be shown. */
} flipbook_frame;

typedef struct flipbook_picture {
    const uint8_t *rgba; /* Four bytes for each pixel, in rows from the top. */
    uint64_t present;    /* The present that it comes from. */
    uint32_t width;
    uint32_t height;
} flipbook_picture;

/* What the driver exports. The functions below are the way to use it. */
typedef struct flipbook_interface {
    const char *(*message)(void);
    flipbook_result (*start)(const flipbook_settings *, flipbook_test *);
    flipbook_result (*end)(flipbook_test);
    flipbook_result (*attach)(flipbook_test);
    flipbook_result (*act)(flipbook_test, flipbook_when, const char *);
    flipbook_result (*hold_present)(flipbook_test, uint64_t, flipbook_before, flipbook_hold *);
    flipbook_result (*hold_image)(flipbook_test, uint64_t, uint32_t, flipbook_hold *);
    flipbook_result (*release)(flipbook_test, flipbook_hold);
    flipbook_result (*set_clock_stopped)(flipbook_test, uint32_t);
    flipbook_result (*advance)(flipbook_test, uint64_t);
    flipbook_result (*advance_vblanks)(flipbook_test, uint32_t);
    flipbook_result (*now)(flipbook_test, uint64_t *);
    flipbook_result (*take_findings)(flipbook_test, const flipbook_finding **, size_t *);
    flipbook_result (*get_swapchains)(flipbook_test, const flipbook_swapchain **, size_t *);
    flipbook_result (*get_frames)(flipbook_test, const flipbook_frame **, size_t *);
    flipbook_result (*get_picture)(flipbook_test, uint64_t, flipbook_picture *);
    flipbook_result (*start_search)(const flipbook_settings *, uint64_t, uint64_t *);
    flipbook_result (*next_trial)(uint64_t, const char *, flipbook_test *, const char **);
} flipbook_interface;

/* The driver's interface, or NULL if the Vulkan loader has no Flipbook that offers it. */
static inline const flipbook_interface *flipbook_driver(void) {
    const flipbook_interface *(*get_interface)(uint32_t);
    int (*list_extensions)(const char *, uint32_t *, void *);
    void *driver = dlopen("libflipbook_icd.so", RTLD_NOW | RTLD_NOLOAD);
    void *symbol;
    if (!driver) {
        /* To list extensions, the loader loads its drivers. Both then stay loaded. */
        void *loader = dlopen("libvulkan.so.1", RTLD_NOW);
        uint32_t count = 0;
        symbol = loader ? dlsym(loader, "vkEnumerateInstanceExtensionProperties") : NULL;
        if (!symbol) return NULL;
        memcpy(&list_extensions, &symbol, sizeof symbol);
        list_extensions(NULL, &count, NULL);
        driver = dlopen("libflipbook_icd.so", RTLD_NOW | RTLD_NOLOAD);
        if (!driver) return NULL;
    }
    symbol = dlsym(driver, "flipbook_get_interface");
    dlclose(driver);
    if (!symbol) return NULL;
    memcpy(&get_interface, &symbol, sizeof symbol);
    return get_interface(FLIPBOOK_INTERFACE_VERSION);
}

#define FLIPBOOK_CALL(call)                               \
    const flipbook_interface *driver = flipbook_driver(); \
    return driver ? driver->call : FLIPBOOK_NO_DRIVER

/* Why this thread's latest failed call failed. Never NULL. */
static inline const char *flipbook_message(void) {
    const flipbook_interface *driver = flipbook_driver();
    return driver ? driver->message()
                  : "the Vulkan driver is not Flipbook, or is older than flipbook.h; use "
                    "`flipbook run`, or set VK_DRIVER_FILES to what `flipbook manifest` prints";
}

/* Starts a test, which owns each VkInstance that this thread creates until flipbook_end.
 * `settings` may be NULL. */
static inline flipbook_result flipbook_start(const flipbook_settings *settings,
                                             flipbook_test *test) {
    FLIPBOOK_CALL(start(settings, test));
}

/* Ends a test, releases its holds and resumes its clock. Gives FLIPBOOK_FAILED if it has findings
 * that were not taken, other than warnings. flipbook_message then has their reports. */
FLIPBOOK_MUST_CHECK static inline flipbook_result flipbook_end(flipbook_test test) {
    FLIPBOOK_CALL(end(test));
}

/* Makes the test own the instances that this thread creates, too. */
static inline flipbook_result flipbook_attach(flipbook_test test) {
    FLIPBOOK_CALL(attach(test));
}

/* A stand-in for an xcb_connection_t, for a library that cannot make a headless surface. Each
 * surface that is made with it is headless, whatever its window. Only Vulkan may be given it. */
static inline void *flipbook_headless_xcb_connection(void) {
    return (void *)(uintptr_t)flipbook_driver();
}

/* Does what a scenario's event can. `action` is its name, and then its keys with commas between:
 * "out-of-date", or "resize, size = [640, 480], surface = 1". */
static inline flipbook_result flipbook_act(flipbook_test test, flipbook_when when,
                                           const char *action) {
    FLIPBOOK_CALL(act(test, when, action));
}

/* Holds the present with this number, or FLIPBOOK_NEXT_PRESENT. */
static inline flipbook_result flipbook_hold_present(flipbook_test test, uint64_t present,
                                                    flipbook_before before, flipbook_hold *hold) {
    FLIPBOOK_CALL(hold_present(test, present, before, hold));
}

/* Keeps an image from being acquired. */
static inline flipbook_result flipbook_hold_image(flipbook_test test, uint64_t swapchain,
                                                  uint32_t image, flipbook_hold *hold) {
    FLIPBOOK_CALL(hold_image(test, swapchain, image, hold));
}

/* Lets a present or an image go. */
static inline flipbook_result flipbook_release(flipbook_test test, flipbook_hold hold) {
    FLIPBOOK_CALL(release(test, hold));
}

/* Stops the virtual clock, so that only the test advances it. */
static inline flipbook_result flipbook_stop_clock(flipbook_test test) {
    FLIPBOOK_CALL(set_clock_stopped(test, 1));
}

/* Lets the program's waits move the virtual clock again. */
static inline flipbook_result flipbook_resume_clock(flipbook_test test) {
    FLIPBOOK_CALL(set_clock_stopped(test, 0));
}

/* Advances the virtual clock, through everything that falls due on the way. */
static inline flipbook_result flipbook_advance(flipbook_test test, uint64_t nanoseconds) {
    FLIPBOOK_CALL(advance(test, nanoseconds));
}

/* Advances the virtual clock until every surface has had its next vblank, `count` times. */
static inline flipbook_result flipbook_advance_vblanks(flipbook_test test, uint32_t count) {
    FLIPBOOK_CALL(advance_vblanks(test, count));
}

/* The display's time. */
static inline flipbook_result flipbook_now(flipbook_test test, uint64_t *nanoseconds) {
    FLIPBOOK_CALL(now(test, nanoseconds));
}

/* Takes each finding since the last call. One that was taken fails nothing. */
static inline flipbook_result flipbook_take_findings(flipbook_test test,
                                                     const flipbook_finding **findings,
                                                     size_t *count) {
    FLIPBOOK_CALL(take_findings(test, findings, count));
}

/* Every swapchain that has been made, oldest first. */
static inline flipbook_result flipbook_get_swapchains(flipbook_test test,
                                                      const flipbook_swapchain **swapchains,
                                                      size_t *count) {
    FLIPBOOK_CALL(get_swapchains(test, swapchains, count));
}

/* Every present that has been made, oldest first. */
static inline flipbook_result flipbook_get_frames(flipbook_test test, const flipbook_frame **frames,
                                                  size_t *count) {
    FLIPBOOK_CALL(get_frames(test, frames, count));
}

/* What a surface shows. */
static inline flipbook_result flipbook_get_picture(flipbook_test test, uint64_t surface,
                                                   flipbook_picture *picture) {
    FLIPBOOK_CALL(get_picture(test, surface, picture));
}

/* One run of a search. It gives NULL if it passed, and otherwise says why it failed. */
typedef const char *(*flipbook_trial)(flipbook_test test, void *context);

/* Runs `trial` with no seed and then under `seeds` seeds, from that of `settings` or from 1, each
 * time in a test that is started and ended for it. If it fails or leaves a finding, the scenario is
 * shrunk and the result is FLIPBOOK_FAILED. flipbook_message then has the whole report, and
 * `*scenario_toml`, unless that is NULL, the scenario that replays the failure. */
FLIPBOOK_MUST_CHECK static inline flipbook_result
flipbook_search(const flipbook_settings *settings, uint64_t seeds, flipbook_trial trial,
                void *context, const char **scenario_toml) {
    const flipbook_interface *driver = flipbook_driver();
    const char *failure = NULL;
    flipbook_test test = 0;
    uint64_t search = 0;
    flipbook_result result;
    if (!driver) return FLIPBOOK_NO_DRIVER;
    result = driver->start_search(settings, seeds, trial ? &search : NULL);
    while (result == FLIPBOOK_OK) {
        result = driver->next_trial(search, failure, &test, scenario_toml);
        if (result != FLIPBOOK_OK || !test) break;
        failure = trial(test, context);
    }
    return result;
}

#undef FLIPBOOK_CALL
#undef FLIPBOOK_MUST_CHECK

#ifdef __cplusplus
}
#endif

#endif
