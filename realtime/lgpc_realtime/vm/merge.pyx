"""Merges the laws of a batch into one graph, ready to be scheduled."""

cimport cython
from libc.math cimport fabs

from lgpc_realtime.kernels.kernel cimport ADD_THEN_ADD, OP_ADD, OP_MUL, OP_NEG, OP_SUB
from lgpc_realtime.vm.filters cimport is_stateful
from lgpc_realtime.vm.rows cimport flushed

from lgpc_protocol.bytecode import ARITY

from lgpc_realtime.vm.filters import check_delays


@cython.final
cdef class Merged:
    cdef Term add(self, int op, Term a, Term b, bint shared) except *:
        cdef Term other
        cdef double scales[2]
        if op == OP_NEG:
            return Term(a.source, -a.scale)
        if op == OP_SUB:
            op, b.scale = OP_ADD, -b.scale
        if op == OP_MUL and a.source == self.one:
            other = a
            a = b
            b = other
        if op == OP_MUL and b.source == self.one and fabs(a.scale) == 1:
            return Term(a.source, a.scale * b.scale)
        if shared:
            # As bytes, because 0.0 and -0.0 are equal keys but different scales.
            scales[0], scales[1] = a.scale, b.scale
            key = (op, a.source, b.source, (<char *> scales)[:sizeof(scales)])
            known = self.shared_nodes.setdefault(key, self.count)
            if known != self.count:
                return Term(known, 1)
        cdef Node *node = self.nodes + self.count
        node.op, node.arity = op, 1 if is_stateful(op) else ARITY[op]
        node.operands[0], node.operands[1], node.parameter = a, b, b.scale
        self.count += 1
        return Term(self.count - 1, 1)

    cdef int fuse(self, int commands) except -1:
        """Fuse each sum or product that has one reader into it, if that is one too."""
        cdef int *readers = <int *> self.arena.take(self.count, sizeof(int))
        cdef int index, side
        cdef Node *node
        cdef Node *inner
        cdef Term term
        for term in self.commands[:commands]:
            if term.source >= 0:
                readers[term.source] += 2
        for index in range(self.count):
            for term in self.nodes[index].operands[:self.nodes[index].arity]:
                if term.source >= 0:
                    readers[term.source] += 1
        for index in range(self.count):
            node = self.nodes + index
            for side in range(2):
                term = node.operands[side]
                if is_fusable(node) and term.source >= 0 and readers[term.source] == 1:
                    inner = self.nodes + term.source
                    if is_fusable(inner):
                        node.op = ADD_THEN_ADD + 2 * (inner.op == OP_MUL) + (node.op == OP_MUL)
                        node.operands[2] = node.operands[1 - side]
                        node.operands[0], node.operands[1] = inner.operands[0], inner.operands[1]
                        node.arity, node.parameter, inner.arity = 3, term.scale, 0
        return 0


cdef inline bint is_fusable(const Node *node) noexcept:
    return node.op == OP_ADD or node.op == OP_MUL


cdef Merged merge(list programs, int lanes, int stride, const bint *clocks, int one_cell,
                  double step):
    cdef Merged self = Merged()
    cdef int actuators = len(programs[0].outputs), lane, register, op, a, b
    cdef int most_registers = max([p.first_result + len(p.instructions) for p in programs])
    cdef bint has_filter
    self.arena, self.one, self.shared_nodes = Arena(), -1 - one_cell, {}
    self.nodes = <Node *> self.arena.take(
        sum([len(p.instructions) for p in programs]), sizeof(Node)
    )
    self.commands = <Term *> self.arena.take(actuators * lanes, sizeof(Term))
    for lane in range(actuators * lanes):
        self.commands[lane] = Term(self.one, 0)
    cdef Term *terms = <Term *> self.arena.take(most_registers, sizeof(Term))
    cdef bint *shared = <bint *> self.arena.take(most_registers, sizeof(bint))

    for lane, program in enumerate(programs):
        for register in range(program.inputs):
            shared[register] = clocks[register]
            terms[register] = Term(-1 - register * stride - (0 if clocks[register] else lane), 1)
        register, has_filter = program.inputs, False
        for constant in program.constants:
            terms[register], shared[register] = Term(self.one, flushed(constant)), True
            register += 1
        for op, a, b in program.instructions:
            shared[register] = shared[a] and shared[b]
            terms[register] = self.add(op, terms[a], terms[b], shared[register])
            has_filter |= is_stateful(op)
            register += 1
        if has_filter:
            check_delays(program, step)
        for a, register in enumerate(program.outputs):
            self.commands[a * lanes + lane] = terms[register]
    self.fuse(actuators * lanes)
    return self
