/* Two lanes: SSE2 on x86-64, NEON on ARM. */
#include "kernel.h"
#ifdef __GNUC__
#define NAME "baseline"
#define WIDTH 2
#define TARGET
#include "loops.h"
const Kernel *lgpc_baseline_kernel(void) { return &kernel; }
#else
const Kernel *lgpc_baseline_kernel(void) { return 0; }
#endif
