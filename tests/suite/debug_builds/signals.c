/* What programs do with fatal signals. The line at fault ends with the names of its modes.
   A parent watches as a debugger would, and prints the signal that ends the program. */
#include "game.h"
#include <fcntl.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static char *page;
static sigjmp_buf escape;
static struct sigaction displaced;
static int *volatile bad = (int *)24;

static void unprotect(int signal) { mprotect(page, 1, PROT_WRITE); }
static void jump_out(int signal) { siglongjmp(escape, 1); }
static void note(int signal) { puts("noted"); }
static void raise_again(int signal) { note(signal), raise(signal); }
static void reset_and_raise(int number) { signal(number, SIG_DFL), raise_again(number); }
static void step_aside(int signal) { note(signal), sigaction(signal, &displaced, NULL); }

static void handle(int signal, void (*handler)(int), int flags) {
    sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, &displaced);
}

static int recurse(int depth) { return recurse(depth + 1) + 1; } // overflow

static void smash(void) {
    ((void **)__builtin_frame_address(0))[1] = bad;
    abort(); // smashed
}

static volatile pid_t faulting_thread;

/* Whether the faulting thread is waiting for its stack to be recorded. */
static int is_being_recorded(void) {
    char path[64];
    int call = -1;
    sprintf(path, "/proc/self/task/%d/syscall", faulting_thread);
    FILE *file = fopen(path, "r");
    if (file) fscanf(file, "%d", &call), fclose(file);
    return call == SYS_ppoll;
}

static void *fault(void *unused) {
    faulting_thread = gettid();
    *bad = 1; // plain exit-meanwhile reporter one-shot late restored after-instance fork-with-instance closed-fds
    return NULL;
}

static void run(char **arguments) {
    if (MODE("collector")) handle(SIGSEGV, unprotect, 0);
    if (MODE("probe")) handle(SIGILL, jump_out, SA_RESETHAND);
    if (MODE("survivor")) handle(SIGTRAP, note, SA_RESETHAND);
    if (MODE("reporter")) handle(SIGSEGV, reset_and_raise, 0);
    if (MODE("one-shot")) handle(SIGSEGV, raise_again, SA_RESETHAND | SA_NODEFER);
    if (MODE("handled-overflow")) handle(SIGSEGV, note, 0);
    open_device("VK_EXT_headless_surface");

    if (MODE("collector")) {
        page = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        *page = 1;
    } else if (MODE("probe")) {
        if (!sigsetjmp(escape, 1)) raise(SIGILL);
    } else if (MODE("survivor")) {
        raise(SIGTRAP);
    } else if (MODE("overflow") || MODE("handled-overflow")) {
        recurse(0);
    } else if (MODE("smashed")) {
        smash();
    } else if (MODE("killed")) {
        kill(getpid(), SIGBUS); // killed
    } else if (MODE("double-free")) {
        void *volatile block = malloc(4000), *volatile next = malloc(4000);
        free(block);
        free(block); // double-free
    } else if (MODE("fork") || MODE("fork-with-instance")) {
        if (fork() == 0) {
            if (MODE("fork-with-instance")) open_device("VK_EXT_headless_surface");
            fault(NULL);
        }
        int status;
        wait(&status);
        printf("child's signal %d\n", WTERMSIG(status));
    } else if (MODE("exit-meanwhile")) {
        pthread_create(&(pthread_t){0}, NULL, fault, NULL);
        while (!is_being_recorded()) usleep(100);
        exit(0);
    } else if (MODE("last-thread")) {
        close_device();
        pthread_exit(NULL);
    } else {
        if (MODE("late")) handle(SIGSEGV, step_aside, 0);
        if (MODE("restored")) signal(SIGSEGV, signal(SIGSEGV, note));
        if (MODE("after-instance")) close_device();
        if (MODE("closed-fds")) {
            closefrom(3);
            for (int i = 0; i < 16; i++) open("own", O_RDWR | O_CREAT, 0600);
        }
        fault(NULL);
    }
    close_device();
}

int main(int count, char **arguments) {
    setbuf(stdout, NULL);
    pid_t child = fork();
    if (child == 0) {
        CHECK(ptrace(PTRACE_TRACEME, 0, NULL, NULL));
        run(arguments);
        return 0;
    }
    int status;
    siginfo_t last = {0};
    while (waitpid(child, &status, 0) > 0 && WIFSTOPPED(status)) {
        ptrace(PTRACE_GETSIGINFO, child, NULL, &last);
        ptrace(PTRACE_CONT, child, NULL, (void *)(long)WSTOPSIG(status));
    }
    if (WIFEXITED(status)) printf("status %d\n", WEXITSTATUS(status));
    else printf("signal %d, code %d, at bad: %d\n", WTERMSIG(status), last.si_code, last.si_addr == bad);
}
