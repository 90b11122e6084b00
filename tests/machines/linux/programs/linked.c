/* Needs the library, and loads another. */
#include <dlfcn.h>
#include <stdio.h>

long double third(long double);

int main(void) {
    void *maths = dlopen("libm.so.6", RTLD_NOW);
    long double (*root)(long double) = dlsym(maths, "sqrtl");
    printf("%La %La\n", third(1), root(4));
}
