#include <math.h>
#include <stdio.h>

double total;

double speed(double energy)
{
    return sqrt(2 * energy);
}

int main(void)
{
    for (int height = 0; height < 1000000; height++)
        total += speed(600000 - height);
    printf("total %g\n", total);
}
