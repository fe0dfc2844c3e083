from libc.stdint cimport int32_t

from lgpc_realtime.kernels.kernel cimport Kernel, Operands, Stretch
from lgpc_realtime.vm.filters cimport Filter
from lgpc_realtime.vm.memory cimport Arena
from lgpc_realtime.vm.merge cimport Merged, Term


cdef struct Leg:
    # Stretches for the kernel. Then filters run in place on the last results, which are copies.
    int first_stretch, stretches
    Operands operands
    int first_result
    Filter *filters
    int filter_count, first_filtered


cdef class Schedule:
    """The merged laws of a batch, in an order that fills whole vectors with one operator."""
    cdef const Kernel *kernel
    cdef Arena arena
    cdef Merged graph
    cdef double step
    cdef double *cells      # set by the owner: the signals, the constant one, then the results
    cdef int cell_count     # how many cells that takes
    cdef int first_command  # the cell where the rows of commands start, `lanes` apart

    cdef Leg *legs
    cdef Stretch *stretches
    cdef int32_t *next_cell
    cdef double *next_scale
    cdef int leg_count, stretch_count
    cdef int *node_cells    # 0 until the node is placed

    cdef void run(self) noexcept nogil
    cdef int place_nodes(self) except -1
    cdef int place(self, int op, const int *nodes, int count) except -1
    cdef void add_operands(self, const Term *terms, int count) noexcept
    cdef void add_stretch(self, int op, int vectors) noexcept
    cdef void start_leg(self) noexcept


# `signal_cells` cells hold the signals; it is a multiple of the kernel's width.
cdef Schedule load_schedule(list programs, const Kernel *kernel, int lanes, int stride,
                            const bint *clocks, int signal_cells, double step)
