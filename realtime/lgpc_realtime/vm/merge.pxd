from lgpc_realtime.vm.memory cimport Arena


cdef struct Term:
    # An operand: a value times a scale. Constants, negation and products with a constant cost
    # nothing this way, and round exactly as the instruction would have.
    int source          # a node, or -1 - cell for a signal or the constant one
    double scale


cdef struct Node:
    int op
    int arity           # 0 once it is fused into its only reader
    Term operands[3]
    double parameter    # the time of a filter, or the scale between two fused instructions


cdef class Merged:
    """The instructions of a batch of laws, as one graph in which operands come first."""
    cdef Arena arena
    cdef Node *nodes
    cdef int count
    cdef int one        # the source of the constant one
    cdef Term *commands     # [actuator * lanes + lane]
    cdef dict shared_nodes

    cdef Term add(self, int op, Term a, Term b, bint shared) except *
    cdef int fuse(self, int commands) except -1


# Input i of the law in `lane` is the cell i * stride + lane, or i * stride where `clocks[i]`.
cdef Merged merge(list programs, int lanes, int stride, const bint *clocks, int one_cell,
                  double step)
