/* Each program prints what it sees, and a test compares that with a native run. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static inline long report(const char *call, long result) {
    if (result == -1)
        printf("%s: %s\n", call, strerror(errno));
    else
        printf("%s = %ld\n", call, result);
    return result;
}

#define SHOW(call) report(#call, (long)(call))

static inline void catch(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
    sigaction(number, &action, NULL);
}
