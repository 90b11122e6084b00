/* Descriptor tables, and the structures whose layout depends on the width. */
#include "report.h"
#include <asm/ldt.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <sys/times.h>
#include <time.h>

static int words[] = {11, 22};

static int through_segment(int entry) {
    int value;
    __asm__ volatile("mov %k1, %%" SPARE_SEGMENT "; mov %%" SPARE_SEGMENT ":4, %0"
                     : "=r"(value) : "r"(entry << 3 | 7));
    return value;
}

static void local_table(void) {
    unsigned long long table[4] = {};
    struct user_desc wanted = {3, (size_t)words, 0x12345, .seg_32bit = 1, .useable = 1};
    SHOW((int)syscall(SYS_modify_ldt, 0, table, sizeof table));
    SHOW((int)syscall(SYS_modify_ldt, 0x11, &wanted, sizeof wanted));
    SHOW(through_segment(3));
    wanted = (struct user_desc){2, 0x1000, 7, .contents = 2, .limit_in_pages = 1};
    SHOW((int)syscall(SYS_modify_ldt, 1, &wanted, sizeof wanted));
    SHOW((int)syscall(SYS_modify_ldt, 0, table, sizeof table));
    printf("%llx %llx %llx\n", table[1], table[2], table[3]);
}

static void layouts(void) {
    struct rlimit limit = {100, 200};
    struct itimerval timer = {{7, 8}, {900, 0}};
    struct timeval now;
    struct sysinfo system;
    struct { struct rusage usage; struct tms ticks; long after; } used = {.after = 5};
    SHOW(setrlimit(RLIMIT_NOFILE, &limit) + getrlimit(RLIMIT_NOFILE, &limit) + limit.rlim_max);
    SHOW(setitimer(ITIMER_REAL, &timer, NULL) + getitimer(ITIMER_REAL, &timer));
    SHOW(timer.it_interval.tv_usec + (timer.it_value.tv_sec > 800));
    SHOW(gettimeofday(&now, NULL) + (labs(time(NULL) - now.tv_sec) < 60));
    SHOW(sysinfo(&system) + (system.mem_unit && system.procs && system.freeram < system.totalram));
    SHOW((times(&used.ticks) != -1) + getrusage(RUSAGE_SELF, &used.usage) + used.after);
    SHOW(getauxval(AT_PHENT) + getauxval(AT_PHNUM) + place((void *)getauxval(AT_ENTRY)));
    puts((char *)getauxval(AT_PLATFORM));
    /* In 32 bits, a stack may lie at any high address. */
    SHOW(syscall(SYS_write, 1, sizeof(long) == 4 ? 8 : -1L << 20, 1));
}

int main(void) {
    local_table();
    layouts();
}
