// A lookup clears the message of `dlerror`, so that shows whether a first call has made one.
#include <assert.h>
#include <dlfcn.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int main(void) {
    assert(dlerror() == NULL);
    assert(dlopen("no such library", RTLD_NOW) == NULL);

    struct timespec past = {0, 1};
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    sem_t semaphore;
    sem_init(&semaphore, 0, 0);
    sem_timedwait(&semaphore, &past);
    pthread_mutex_timedlock(&mutex, &past);
    pthread_cond_timedwait(&condition, &mutex, &past);
    nanosleep(&past, NULL);
    poll(NULL, 0, 0);
    clock_gettime(CLOCK_MONOTONIC, &past);
    syscall(SYS_getpid);
    assert(dlerror() != NULL);
}
