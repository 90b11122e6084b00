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

#ifdef __x86_64__
#define REG_IP REG_RIP
#define REG_AX REG_RAX
#define SPARE_SEGMENT "gs"
#else
#define REG_IP REG_EIP
#define REG_AX REG_EAX
#define SPARE_SEGMENT "fs"
#endif

/* An address in the program's code as an offset, a small one as it is, and any other as -1. */
static inline long place(const void *address) {
    extern char __executable_start[], etext[];
    if ((char *)address >= __executable_start && (char *)address < etext)
        return (char *)address - __executable_start;
    return (size_t)address < 4096 ? (long)address : -1;
}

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
