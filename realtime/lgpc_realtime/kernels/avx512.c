#include "kernel.h"
#ifdef LGPC_WIDE_KERNELS
#define NAME "avx512"
#define WIDTH 8
#define TARGET __attribute__((target("avx512f,avx512dq")))
#include "loops.h"
const Kernel *lgpc_avx512_kernel(void) { return __builtin_cpu_supports("avx512dq") ? &kernel : 0; }
#else
const Kernel *lgpc_avx512_kernel(void) { return 0; }
#endif
