/* The heap, mappings, and code that is written at run time. */
#include "report.h"

#define RW (PROT_READ | PROT_WRITE)
#define BLOCKS 1500

static __thread int own = 5;

static char *map(void *place, size_t size, int protection, int flags) {
    return mmap(place, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
}

static void heap(void) {
    static unsigned char *blocks[BLOCKS];
    unsigned sum = 0;
    for (int round = 0; round < 2; round++)
        for (int i = round; i < BLOCKS; i += 1 + round) {
            free(blocks[i]);
            blocks[i] = round ? NULL : calloc(140000 + 37 * i, 1);
            if (blocks[i])
                blocks[i][i] += i;
        }
    for (int i = 0; i < BLOCKS; i += 2) {
        sum = 31 * sum + blocks[i][i];
        blocks[i + 1] = calloc(300000, 1);
        sum += blocks[i + 1][i + 1];
    }
    SHOW(sum);

    char *growing = NULL;
    for (int bits = 4; bits < 27; bits++)
        (growing = realloc(growing, 2 << bits))[1 << bits] = bits;
    for (int bits = 4; bits < 27; bits++)
        sum = 31 * sum + growing[1 << bits];
    SHOW(sum);

    char *end = sbrk(8192);
    end[8191] = 1;
    sbrk(-8192);
    sbrk(8192);
    SHOW(end[8191]);
}

static void mappings(void) {
    char *pages = map(NULL, 3 * 4096, RW, 0);
    memset(pages, 7, 3 * 4096);
    SHOW(munmap(pages + 1, 4096));
    SHOW(munmap(pages + 4096, 4096));
    SHOW(mprotect(pages, 3 * 4096, RW));
    SHOW(map(pages, 4096, RW, MAP_FIXED_NOREPLACE));
    SHOW(map(pages + 4096, 4096, RW, MAP_FIXED) - pages);
    SHOW(mprotect(pages, 4096, PROT_NONE) + mprotect(pages, 4096, PROT_READ));
    SHOW(pages[0] + pages[4096] + pages[8192]);
    SHOW(madvise(pages + 8192, 4096, MADV_DONTNEED));
    SHOW(pages[8192]);
    SHOW(map(NULL, 0, RW, 0));
    SHOW(map(NULL, -4096, RW, 0));
}

static void every_page_is_its_own(void) {
    enum { PAGES = 10000 };
    volatile int (*pages)[1024] = (void *)map(NULL, PAGES * 4096, RW, 0);
    int intact = 0;
    for (int i = 0; i < PAGES; i++)
        pages[i][0] = i;
    for (int i = 0; i < PAGES; i++)
        intact += pages[i][0] == i;
    SHOW(intact + munmap((void *)pages, PAGES * 4096));
}

static void new_code(void) {
    char *code = map(NULL, 4096, RW | PROT_EXEC, 0);
    for (int value = 1; value < 7; value++) {
        if (value == 3)
            map(code, 4096, RW | PROT_EXEC, MAP_FIXED);
        if (value > 4)
            mprotect(code, 4096, RW);
        memcpy(code, (char[]){0xB8, value, 0, 0, 0, 0xC3}, 6); /* mov eax, value; ret */
        if (value > 4)
            mprotect(code, 4096, PROT_READ | PROT_EXEC);
        SHOW(((int (*)(void))code)());
    }

    /* Its address is that of a trampoline on the stack. */
    int add(int number) { return number + own + code[1]; }
    int (*volatile nested)(int) = add;
    SHOW(nested(100));
}

int main(void) {
    mappings();
    every_page_is_its_own();
    new_code();
    heap();
}
