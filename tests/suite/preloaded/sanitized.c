// Correct only because a timed wait unlocks its mutex, which ThreadSanitizer must see it do.
#include <pthread.h>
#include <time.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static int is_done;

static void *finish(void *unused) {
    pthread_mutex_lock(&mutex);
    is_done = 1;
    pthread_cond_signal(&condition);
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_mutex_lock(&mutex);
    pthread_create(&thread, NULL, finish, NULL);
    while (!is_done) pthread_cond_timedwait(&condition, &mutex, &(struct timespec){time(NULL) + 60});
    pthread_mutex_unlock(&mutex);
    return pthread_join(thread, NULL);
}
