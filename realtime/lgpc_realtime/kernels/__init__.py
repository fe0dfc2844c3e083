"""Vector kernels in C, built once for each instruction set and chosen at run time."""
