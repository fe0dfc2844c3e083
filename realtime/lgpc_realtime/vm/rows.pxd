from libc.float cimport DBL_MIN
from libc.math cimport fabs

from lgpc_realtime.kernels.kernel cimport Kernel, RowOp
from lgpc_realtime.vm.filters cimport Filter
from lgpc_realtime.vm.memory cimport Arena


cdef class RowProgram:
    """One verified program, run in every lane."""
    cdef const Kernel *kernel
    cdef Arena arena
    cdef RowOp *ops
    cdef Filter **filters           # per instruction: NULL, or its filters
    cdef bint stateful
    cdef bint lanes_are_ticks       # one filter runs along the row, instead of one in each lane
    cdef int count, lanes
    cdef const double **outputs     # a row for each output

    cdef void run(self) noexcept nogil


# Input i is the row at inputs + i * stride.
cdef RowProgram load_rows(program, const Kernel *kernel, const double *inputs, int stride,
                          int lanes, double step, bint lanes_are_ticks=*)


cdef inline double flushed(double constant) noexcept nogil:
    """A subnormal constant is zero to the arithmetic, so it is loaded as zero."""
    return constant if fabs(constant) >= DBL_MIN else constant * 0
