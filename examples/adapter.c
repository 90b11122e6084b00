/* Joins an x87 to `emu87 conform --command`: a line comes in for each vector, and a line goes out.
 *
 *     cc -o adapter examples/adapter.c
 *     emu87 conform --command ./adapter --only fchs,fabs
 */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct state {
    unsigned control, status, tags, eflags, ax;
    struct { uint16_t sign_and_exponent; uint64_t significand; } st[8];
    char memory[257]; /* the operand's bytes in hex, or "-" */
};

/* Put your emulator here. This one knows two instructions, and nothing of an empty register. */
static const char *execute(const char *code, struct state *s) {
    if (strcmp(code, "d9e0") == 0) /* FCHS */
        s->st[0].sign_and_exponent ^= 0x8000;
    else if (strcmp(code, "d9e1") == 0) /* FABS */
        s->st[0].sign_and_exponent &= 0x7fff;
    else
        return "#UD";
    s->status &= ~0x0200u; /* C1 */
    return NULL;
}

int main(void) {
    char model[32], code[31];
    unsigned bits, address;
    struct state s;
    while (scanf("%31s %u %30s %x", model, &bits, code, &address) == 4) {
        int count = scanf("%x %x %x %x %x", &s.control, &s.status, &s.tags, &s.eflags, &s.ax);
        for (int i = 0; i < 8; i++)
            count += scanf(" %4" SCNx16 "%16" SCNx64, &s.st[i].sign_and_exponent,
                           &s.st[i].significand);
        if (count + scanf("%256s", s.memory) != 22)
            return 1;

        const char *trap = execute(code, &s);
        if (trap) {
            puts(trap);
        } else {
            printf("%04x %04x %04x %04x %04x", s.control, s.status, s.tags, s.eflags, s.ax);
            for (int i = 0; i < 8; i++)
                printf(" %04" PRIx16 "%016" PRIx64, s.st[i].sign_and_exponent, s.st[i].significand);
            printf(" %s\n", s.memory);
        }
        fflush(stdout); /* emu87 waits for each answer */
    }
    return 0;
}
