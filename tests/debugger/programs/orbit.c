/* Each argument is another way to a NaN. The tests find their lines by the comments. */
#define _GNU_SOURCE
#include <fenv.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef __x86_64__
typedef long double real;
#define sqrt sqrtl
#else
typedef double real;
#endif
#define APART __attribute__((noinline, noipa))

volatile real zero, huge = 1e300;
real result, table[4] = {1.5, 2.5, 3.5, 4.5};
volatile int rounds;

APART real speed(real energy)
{
    return 2 * sqrt(energy); /* root */
}

APART real first(void)
{
    return zero / zero; /* first */
}

APART real second(void)
{
    return zero * huge / zero; /* second */
}

APART real note(real x)
{
    return x / 2; /* note */
}

static inline real doubled(real x)
{
    return x + x; /* inlined */
}

APART void advance(int n)
{
    for (rounds = 0; rounds < n + 5; rounds++)
        result += doubled(speed(n - rounds)); /* advance */
}

APART void leak(void)
{
    void (*volatile misdeclared)(real) = (void (*)(real))note;
    for (int i = 0; i < 10; i++)
        misdeclared(table[i & 3]); /* leak */
}

APART void handler(int number)
{
    printf("caught %d\n", number);
    if (number == SIGFPE)
        exit(3);
}

int main(int count, char **arguments)
{
    signal(SIGUSR1, handler);
    signal(SIGFPE, handler);
    switch (arguments[1][0]) {
    case 'a':
        advance(atoi(arguments[2])); /* main */
        break;
    case 'c':
        result = NAN;
        break;
    case 'e':
        for (;;)
            rounds++;
    case 'f': {
        real *many = calloc(20000, sizeof(real)), some[40];
        many[77] = second();
        memcpy(some, many + count * 30, sizeof some);
        free(many);
        result = -some[17];
        break;
    }
    case 'i':
        for (result = huge; rounds < 30; rounds++)
            result *= huge; /* overflow */
        result -= result;   /* difference */
        break;
    case 'l':
        leak();
        break;
    case 'r':
        read(0, &result, sizeof result);
        break;
    case 's':
        for (int i = 0; i < 1200; i++) {
            result += i < 50 ? 1 : i == 50 ? first() : second();
            if (i % 400 == 0)
                write(1, ".", 1);
        }
        break;
    case 't':
        for (int i = 0; i < count; i++)
            table[2] = note(i ? second() : first());
        break;
    case 'u':
        raise(SIGUSR1);
        raise(SIGUSR1);
        break;
    case 'z':
        feenableexcept(FE_DIVBYZERO);
        result = 1 / zero; /* trap */
    }
    printf("result %Lg\n", (long double)result);
    return 0;
}
