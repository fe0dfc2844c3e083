"""Chooses a kernel at run time, so that one wheel runs on any processor."""

from lgpc_protocol.errors import InputError


cdef extern from "kernels/kernel.h" nogil:
    const Kernel *lgpc_avx512_kernel()
    const Kernel *lgpc_avx2_kernel()
    const Kernel *lgpc_baseline_kernel()
    const Kernel *lgpc_scalar_kernel()
    double lgpc_apply_scalar(int op, double a, double b)


cdef const Kernel *widest_first[4]
widest_first[:] = [
    lgpc_avx512_kernel(), lgpc_avx2_kernel(), lgpc_baseline_kernel(), lgpc_scalar_kernel()
]


def kernel_names():
    """The kernels that this processor runs, widest first."""
    return [widest_first[i].name.decode() for i in range(4) if widest_first[i] != NULL]


cdef const Kernel *find_kernel(name) except NULL:
    cdef const Kernel *kernel
    for kernel in widest_first:
        if kernel != NULL and (name is None or name == kernel.name.decode()):
            return kernel
    raise InputError(
        f"This processor has no kernel '{name}'.", f"Use one of: {', '.join(kernel_names())}."
    )


cdef double apply_scalar(int op, double a, double b) noexcept nogil:
    return lgpc_apply_scalar(op, a, b)


def apply_operator(int op, double a, double b):
    """What the VM computes for one stateless operator."""
    saved = flush_subnormals()
    result = lgpc_apply_scalar(op, a, b)
    restore_subnormals(saved)
    return result
