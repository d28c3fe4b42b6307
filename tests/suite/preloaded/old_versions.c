// Uses the condition variables and timers of glibc 2.2.5, whose types differ from today's.
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <time.h>

#define OLD(name) __asm__(".symver " #name ", " #name "@GLIBC_2.2.5")
OLD(pthread_cond_broadcast);
OLD(pthread_cond_timedwait);
OLD(timer_create);
OLD(timer_delete);
OLD(timer_gettime);
OLD(timer_settime);

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;

static void *wake(void *unused) {
    pthread_mutex_lock(&mutex);
    pthread_cond_broadcast(&condition);
    pthread_mutex_unlock(&mutex);
    return NULL;
}

void check(void) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    pthread_mutex_lock(&mutex);
    assert(pthread_cond_timedwait(&condition, &mutex, &deadline) == ETIMEDOUT);

    pthread_t waker;
    deadline.tv_sec += 500;
    pthread_create(&waker, NULL, wake, NULL);
    assert(pthread_cond_timedwait(&condition, &mutex, &deadline) == 0);

    // An old timer is an index, which differs from the kernel's id once a timer has been replaced.
    timer_t timer = 0;
    struct itimerspec setting = {.it_value = deadline};
    assert(timer_create(CLOCK_REALTIME, NULL, &timer) == 0 && timer_delete(timer) == 0);
    assert(timer_create(CLOCK_REALTIME, NULL, &timer) == 0);
    assert(timer_settime(timer, TIMER_ABSTIME, &setting, NULL) == 0);
    assert(timer_gettime(timer, &setting) == 0);
    assert(setting.it_value.tv_sec > 300 && setting.it_value.tv_sec <= 500);
}
