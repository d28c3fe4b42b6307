// Each call is given a time that cannot be read or makes no sense, and must fail as it would have.
#include <assert.h>
#include <errno.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#define FAILS(call) assert(call == -1 && errno == error)

static void check_time(struct timespec *time, int error) {
    int word = 0, fd = timerfd_create(CLOCK_MONOTONIC, 0);
    // The time is the second half of a timer's setting.
    struct itimerspec *setting = (struct itimerspec *)(time - 1);
    timer_t timer;
    timer_create(CLOCK_MONOTONIC, NULL, &timer);
    FAILS(nanosleep(time, NULL));
    assert(clock_nanosleep(CLOCK_MONOTONIC, 0, time, NULL) == error);
    assert(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, time, NULL) == error);
    FAILS(syscall(SYS_futex, &word, FUTEX_WAIT, 0, time, NULL, 0));
    FAILS(syscall(SYS_futex, &word, FUTEX_WAIT_BITSET, 0, time, NULL, -1));
    FAILS(timerfd_settime(fd, TFD_TIMER_ABSTIME, setting, NULL));
    FAILS(timer_settime(timer, TIMER_ABSTIME, setting, NULL));
}

void check(void) {
    long page = sysconf(_SC_PAGESIZE);
    char *memory = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(memory + page, page, PROT_NONE);
    check_time((struct timespec *)(memory + page), EFAULT);
    // Only its seconds can be read.
    check_time((struct timespec *)(memory + page - sizeof(time_t)), EFAULT);
    check_time(&(struct itimerspec){.it_value = {1, 1000000000}}.it_value, EINVAL);
    check_time(&(struct itimerspec){.it_value = {-1, 0}}.it_value, EINVAL);
    assert(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, memory + page) == -1 && errno == EFAULT);

    errno = EDOM;
    assert(nanosleep(&(struct timespec){0, 1}, NULL) == 0 && errno == EDOM);
}
