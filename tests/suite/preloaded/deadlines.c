// Each wait is given a deadline 2 ms away. It must time out, and move the clock by exactly that.
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <mqueue.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

enum { LENGTH = 2000000, SECOND = 1000000000, FUTEX_WAIT_CALL = 455 };

static int64_t now(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

static struct timespec *after(clockid_t clock, int64_t length) {
    static struct timespec time;
    int64_t end = now(clock) + length;
    time = (struct timespec){end / SECOND, end % SECOND};
    return &time;
}

#define DATE after(CLOCK_REALTIME, LENGTH)
#define UPTIME after(CLOCK_MONOTONIC, LENGTH)

// An old kernel lacks the newer futex calls.
#define TIMES_OUT(condition) do { \
        int64_t start = now(CLOCK_MONOTONIC); \
        errno = 0; \
        assert(((condition) && now(CLOCK_MONOTONIC) - start == LENGTH) || errno == ENOSYS); \
    } while (0)
#define RETURNS_TIMEOUT(call) TIMES_OUT(call == ETIMEDOUT)
#define SETS_TIMEOUT(call) TIMES_OUT(call == -1 && errno == ETIMEDOUT)

static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t written = PTHREAD_RWLOCK_INITIALIZER;
static mtx_t held_c11;
static uint32_t owner;
static sem_t is_holding;

static void *hold_locks(void *unused) {
    pthread_mutex_lock(&held);
    pthread_rwlock_wrlock(&written);
    mtx_lock(&held_c11);
    owner = gettid();
    sem_post(&is_holding);
    for (;;) pause();
}

static void check_locks(pthread_t holder) {
    RETURNS_TIMEOUT(pthread_mutex_timedlock(&held, DATE));
    RETURNS_TIMEOUT(pthread_mutex_clocklock(&held, CLOCK_MONOTONIC, UPTIME));
    RETURNS_TIMEOUT(pthread_rwlock_timedrdlock(&written, DATE));
    RETURNS_TIMEOUT(pthread_rwlock_timedwrlock(&written, DATE));
    RETURNS_TIMEOUT(pthread_rwlock_clockrdlock(&written, CLOCK_MONOTONIC, UPTIME));
    RETURNS_TIMEOUT(pthread_rwlock_clockwrlock(&written, CLOCK_REALTIME, DATE));
    RETURNS_TIMEOUT(pthread_timedjoin_np(holder, NULL, DATE));
    RETURNS_TIMEOUT(pthread_clockjoin_np(holder, NULL, CLOCK_MONOTONIC, UPTIME));
    TIMES_OUT(mtx_timedlock(&held_c11, DATE) == thrd_timedout);
    SETS_TIMEOUT(sem_timedwait(&is_holding, DATE));
    SETS_TIMEOUT(sem_clockwait(&is_holding, CLOCK_MONOTONIC, UPTIME));
}

static void check_conditions(void) {
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    RETURNS_TIMEOUT(pthread_cond_timedwait(&condition, &mutex, DATE));
    RETURNS_TIMEOUT(pthread_cond_clockwait(&condition, &mutex, CLOCK_MONOTONIC, UPTIME));
    cnd_t condition_c11;
    mtx_t mutex_c11;
    cnd_init(&condition_c11);
    mtx_init(&mutex_c11, mtx_plain);
    mtx_lock(&mutex_c11);
    TIMES_OUT(cnd_timedwait(&condition_c11, &mutex_c11, DATE) == thrd_timedout);
}

static void check_futexes(void) {
    uint32_t word = 0, other = 0;
    SETS_TIMEOUT(syscall(SYS_futex, &word, FUTEX_WAIT_BITSET, 0, UPTIME, NULL, -1));
    SETS_TIMEOUT(syscall(SYS_futex, &word, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, DATE, NULL, -1));
    SETS_TIMEOUT(syscall(SYS_futex, &word, FUTEX_WAIT_REQUEUE_PI, 0, UPTIME, &other, 0));
    SETS_TIMEOUT(syscall(SYS_futex, &owner, FUTEX_LOCK_PI, 0, DATE, NULL, 0));
    SETS_TIMEOUT(syscall(SYS_futex, &owner, FUTEX_LOCK_PI2, 0, UPTIME, NULL, 0));
    struct futex_waitv waiter = {.uaddr = (uintptr_t)&word, .flags = FUTEX_32};
    SETS_TIMEOUT(syscall(SYS_futex_waitv, &waiter, 1, 0, UPTIME, CLOCK_MONOTONIC));
    SETS_TIMEOUT(syscall(FUTEX_WAIT_CALL, &word, 0L, 1L, FUTEX_32, DATE, CLOCK_REALTIME));
}

static void check_message_queues(void) {
    char name[32], message;
    sprintf(name, "/flipbook-test-%d", getpid());
    struct mq_attr size = {.mq_maxmsg = 1, .mq_msgsize = 1};
    mqd_t queue = mq_open(name, O_RDWR | O_CREAT, 0600, &size);
    mq_unlink(name);
    SETS_TIMEOUT(mq_timedreceive(queue, &message, 1, NULL, DATE));
    SETS_TIMEOUT(syscall(SYS_mq_timedreceive, queue, &message, 1L, NULL, DATE));
    mq_send(queue, "", 1, 0);
    SETS_TIMEOUT(mq_timedsend(queue, "", 1, 0, DATE));
    SETS_TIMEOUT(syscall(SYS_mq_timedsend, queue, "", 1L, 0, DATE));
}

static void check_sleeps_and_readings(void) {
    TIMES_OUT(clock_nanosleep(CLOCK_BOOTTIME, TIMER_ABSTIME, after(CLOCK_BOOTTIME, LENGTH), NULL) == 0);
    TIMES_OUT(syscall(SYS_clock_nanosleep, CLOCK_REALTIME, TIMER_ABSTIME, DATE, NULL) == 0);
    struct timespec reading;
    struct timeval date;
    syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &reading);
    assert(reading.tv_sec * SECOND + reading.tv_nsec == now(CLOCK_MONOTONIC));
    syscall(SYS_gettimeofday, &date, NULL);
    assert(date.tv_sec == time(NULL) && date.tv_sec == now(CLOCK_REALTIME) / SECOND);
}

// Each timer is set 500 s ahead. Converted wrongly, it would be 1,000 s out.
#define IN_500_S(clock) &(struct itimerspec){.it_value = *after(clock, 500L * SECOND)}
#define IS_SET(get, timer) \
    (get(timer, &left) == 0 && left.it_value.tv_sec > 300 && left.it_value.tv_sec <= 500)

static void check_timers(void) {
    struct itimerspec left;
    int fd = timerfd_create(CLOCK_REALTIME, 0);
    timerfd_settime(fd, TFD_TIMER_ABSTIME, IN_500_S(CLOCK_REALTIME), NULL);
    assert(IS_SET(timerfd_gettime, fd));
    syscall(SYS_timerfd_settime, fd, TFD_TIMER_ABSTIME, IN_500_S(CLOCK_REALTIME), NULL);
    assert(IS_SET(timerfd_gettime, fd));
    clockid_t clocks[] = {CLOCK_PROCESS_CPUTIME_ID, CLOCK_MONOTONIC, CLOCK_TAI, CLOCK_REALTIME};
    for (int n = 0; n < 4; n++) {
        timer_t timer;
        timer_create(clocks[n], NULL, &timer);
        timer_settime(timer, TIMER_ABSTIME, IN_500_S(clocks[n]), NULL);
        assert(IS_SET(timer_gettime, timer));
        timer_delete(timer);
    }
}

void check(void) {
    pthread_t holder;
    mtx_init(&held_c11, mtx_timed);
    sem_init(&is_holding, 0, 0);
    pthread_create(&holder, NULL, hold_locks, NULL);
    sem_wait(&is_holding);
    check_locks(holder);
    check_conditions();
    check_futexes();
    check_message_queues();
    check_sleeps_and_readings();
    check_timers();
}
