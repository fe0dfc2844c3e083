/* Prints a hash of everything that the portable kernels compute, to compare processors. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "kernels/kernel.h"
#include "kernels/subnormals.h"
#include "opcodes.h"

#define LANES 64
#define ROW(name, rows) static _Alignas(64) double name[(rows) * LANES]
ROW(a, 1); ROW(b, 1); ROW(result, 1); ROW(failed, 1); ROW(states, 6); ROW(scales, 2);
static _Alignas(64) uint64_t seeds[LANES];
static _Alignas(64) int32_t cells[2 * LANES];
static uint64_t hash;

static void absorb(const double *row, int count) {
    for (int i = 0; i < count; i++) {
        uint64_t word = 1; /* processors disagree on the bits of a NaN */
        if (!isnan(row[i])) memcpy(&word, row + i, sizeof word);
        hash = (hash ^ word) * 0x100000001b3ull;
        hash ^= hash >> 29;
    }
}

static void digest(const Kernel *kernel) {
    const double edges[] = {0.0, -0.0, NAN, INFINITY, -INFINITY, 1e-200, -0.005, 710, -720};
    hash = 0;
    for (int i = 0; i < LANES; i++) seeds[i] = i, failed[i] = 0;
    for (int i = 0; i < 6 * LANES; i++) states[i] = 0.1;
    for (int tick = 0; tick < 48; tick++) {
        kernel->noise(a, seeds, 0, tick, LANES);
        kernel->noise(b, seeds, 1, tick, LANES);
        kernel->oscillators(states, LANES, a, 0.03, LANES);
        absorb(states, 6 * LANES);
        for (int i = 0; i < LANES; i++) a[i] = ldexp(a[i], tick % 24 - 8);
        for (int i = 0; i < 9; i++) a[i] = edges[i], b[(i + tick) % 10] = edges[i];
        for (int op = OP_ADD; op <= OP_HEAVISIDE; op++) {
            RowOp row = {op, result, a, b};
            kernel->rows(&row, 1, LANES);
            if (op != OP_POW) absorb(result, LANES); /* pow is the platform's own */
        }
        for (int i = 0; i < LANES; i++) cells[i] = (7 * i + tick) % LANES, scales[i] = b[i];
        Stretch stretch = {OP_TANH, LANES / kernel->width};
        kernel->gathered(&stretch, 1, (Operands){cells, scales}, a, result);
        absorb(result, LANES);
        kernel->output(result, a, tick % 2, -1, 2, failed, LANES);
        absorb(result, LANES);
    }
    printf("%s %016llx\n", kernel->name, (unsigned long long)hash);
}

int main(void) {
    uint64_t saved = flush_subnormals();
    digest(lgpc_scalar_kernel());
    digest(lgpc_baseline_kernel());
    restore_subnormals(saved);
    return 0;
}
