/* The benchmark's kernels: `kernels NAME ROUNDS` runs one and prints a checksum. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static double fractal(int round)
{
    long total = 0;
    for (int row = 0; row < 40; row++)
        for (int column = 0; column < 80; column++) {
            double real = column / 30.0 - 2.1 + round * 1e-7, imaginary = row / 18.0 - 1.1, x = 0,
                   y = 0;
            int steps = 0;
            for (; steps < 100 && x * x + y * y <= 4; steps++) {
                double next = x * x - y * y + real;
                y = 2 * x * y + imaginary;
                x = next;
            }
            total += steps;
        }
    return total;
}

static double gauss(int round)
{
    enum { N = 60 };
    static double a[N][N + 1];
    for (int i = 0; i < N; i++)
        for (int j = 0; j <= N; j++)
            a[i][j] = 1.0 / (1 + (i * 7 + j * 13 + round) % 31) + (i == j) * 4;
    for (int k = 0; k < N; k++)
        for (int i = 0; i < N; i++) {
            double factor = a[i][k] / a[k][k];
            for (int j = k; i != k && j <= N; j++)
                a[i][j] -= factor * a[k][j];
        }
    double sum = 0;
    for (int i = 0; i < N; i++)
        sum += a[i][N] / a[i][i];
    return sum;
}

static double nbody(int round)
{
    enum { N = 8 };
    static struct {
        double position[3], velocity[3], mass;
    } body[N];
    for (int i = 0; i < N; i++) {
        for (int axis = 0; axis < 3; axis++) {
            body[i].position[axis] = (i * (axis + 3) + round) % 11 + i * 0.25;
            body[i].velocity[axis] = 0.01 * (i - axis);
        }
        body[i].mass = 1 + i * 0.1;
    }
    for (int step = 0; step < 300; step++) {
        for (int i = 0; i < N; i++)
            for (int j = i + 1; j < N; j++) {
                double d[3], square = 0.01;
                for (int axis = 0; axis < 3; axis++) {
                    d[axis] = body[i].position[axis] - body[j].position[axis];
                    square += d[axis] * d[axis];
                }
                double pull = 0.001 / (square * sqrt(square));
                for (int axis = 0; axis < 3; axis++) {
                    body[i].velocity[axis] -= d[axis] * body[j].mass * pull;
                    body[j].velocity[axis] += d[axis] * body[i].mass * pull;
                }
            }
        for (int i = 0; i < N; i++)
            for (int axis = 0; axis < 3; axis++)
                body[i].position[axis] += 0.001 * body[i].velocity[axis];
    }
    return body[0].position[0] + body[N - 1].velocity[2];
}

static double convert(int round)
{
    static float samples[1000];
    long long total = 0;
    for (int i = 0; i < 1000; i++)
        samples[i] = (i - 500) * 0.37f + round;
    for (int gain = 1; gain <= 60; gain++)
        for (int i = 0; i < 1000; i++)
            total += (int)(samples[i] * gain) + (short)(samples[i] / 4);
    return total;
}

/* The long double functions, which glibc computes with the chip's own instructions. */
static double trigonometry(int round)
{
    long double sum = 0;
    for (int i = 1; i <= 3000; i++) {
        long double x = i * 0.003L + round * 1e-6L, sine, cosine;
        __asm__("fsin" : "=t"(sine) : "0"(x));
        __asm__("fcos" : "=t"(cosine) : "0"(x));
        sum += sine * cosine + atan2l(sine, 2 + cosine) + logl(x + 1.5L) + expl(-x);
    }
    return sum;
}

/* The double functions, which glibc computes with polynomials, calls and integer code. */
static double libm(int round)
{
    double sum = 0;
    for (int i = 1; i <= 3000; i++) {
        double x = i * 0.003 + round * 1e-6;
        sum += sin(x) * cos(x / 2) + tan(x / 7) + floor(x);
    }
    return sum;
}

/* A mean over a table in which a NaN stands for missing data, and a total that it spoils. */
static double missing(int round)
{
    static double table[5000];
    double sum = 0, naive = 0;
    int present = 0;
    for (int i = 0; i < 5000; i++)
        table[i] = (i * 7 + round) % 3 ? i * 0.25 : NAN;
    for (int pass = 0; pass < 20; pass++)
        for (int i = 0; i < 5000; i++) {
            double value = table[i] * 1.5 + pass;
            naive += value;
            if (value == value)
                sum += value, present++;
        }
    return sum / present + (naive != naive);
}

/* Shortest paths, with infinity for no edge. Most pairs are never connected. */
static double paths(int round)
{
    enum { N = 48 };
    static double distance[N][N];
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            distance[i][j] = i < j && (i * 5 + j * 3 + round) % 11 == 0 ? 1 + i * 0.1 : INFINITY;
    for (int k = 0; k < N; k++)
        for (int i = 0; i < N; i++)
            for (int j = 0; j < N; j++)
                if (distance[i][k] + distance[k][j] < distance[i][j])
                    distance[i][j] = distance[i][k] + distance[k][j];
    double sum = 0;
    for (int i = 0; i < N * N; i++)
        sum += isinf(distance[i / N][i % N]) ? 0 : distance[i / N][i % N];
    return sum;
}

/* A bank of filters whose input has ended, so that their state decays into denormals and stays. */
static double decay(int round)
{
    static volatile float state[16];
    for (int i = 0; i < 16; i++)
        state[i] = 1e-36f * (i + round);
    for (int sample = 0; sample < 5000; sample++)
        for (int i = 0; i < 16; i++)
            state[i] = state[i] * 0.97f + state[i ^ 1] * 0.02f;
    return state[0] * 1e45L;
}

static double registers(int round)
{
    unsigned hash = round;
    for (unsigned n = 0; n < 1000000; n++)
        hash = hash * 33 ^ n;
    return hash;
}

static double integers(int round)
{
    static char composite[200000];
    unsigned hash = round;
    memset(composite, 0, sizeof composite);
    for (unsigned n = 2; n < sizeof composite; n++)
        if (!composite[n]) {
            hash = hash * 31 + n;
            for (unsigned multiple = 2 * n; multiple < sizeof composite; multiple += n)
                composite[multiple] = 1;
        }
    return hash;
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        double (*run)(int round);
    } kernels[] = {
        {"fractal", fractal},
        {"gauss", gauss},
        {"nbody", nbody},
        {"convert", convert},
        {"trigonometry", trigonometry},
        {"libm", libm},
        {"missing", missing},
        {"paths", paths},
        {"decay", decay},
        {"registers", registers},
        {"integers", integers},
    };
    for (size_t k = 0; count == 3 && k < sizeof kernels / sizeof *kernels; k++)
        if (!strcmp(arguments[1], kernels[k].name)) {
            double sum = 0;
            for (int round = atoi(arguments[2]); round > 0; round--)
                sum += kernels[k].run(round);
            printf("%.15g\n", sum);
            return 0;
        }
    return 2;
}
