/* One lane: the kernel of the fixed-rate loop. */
#include "kernel.h"
#define NAME "scalar"
#define WIDTH 1
#define TARGET
#include "loops.h"

const Kernel *lgpc_scalar_kernel(void) { return &kernel; }

double lgpc_apply_scalar(int op, double a, double b) {
#define SCALAR_CASE(code, expression) case code: return expression;
    switch (op) { EACH_OPERATOR(SCALAR_CASE, SCALAR_CASE) }
    return NAN;
}
