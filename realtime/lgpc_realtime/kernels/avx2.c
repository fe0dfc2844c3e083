#include "kernel.h"
#ifdef LGPC_WIDE_KERNELS
#define NAME "avx2"
#define WIDTH 4
#define TARGET __attribute__((target("avx2")))
#include "loops.h"
const Kernel *lgpc_avx2_kernel(void) { return __builtin_cpu_supports("avx2") ? &kernel : 0; }
#else
const Kernel *lgpc_avx2_kernel(void) { return 0; }
#endif
