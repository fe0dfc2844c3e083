"""The VM for a batch of different laws. docs/kernel.md explains the method."""

cimport cython

from lgpc_realtime.kernels.kernel cimport COPY, OPERATOR_CODES
from lgpc_realtime.vm.filters cimport is_stateful, prepare_filter, run_filter
from lgpc_realtime.vm.merge cimport Node, merge


cdef enum:
    WIDEST_VECTOR = 8
    LEVELS_AHEAD = 64   # how far a round looks for work, or very deep laws take minutes to load


@cython.final
cdef class Schedule:
    cdef void run(self) noexcept nogil:
        cdef Leg *leg
        cdef double *filtered
        cdef int number, index
        for number in range(self.leg_count):
            leg = self.legs + number
            self.kernel.gathered(
                self.stretches + leg.first_stretch,
                leg.stretches,
                leg.operands,
                self.cells,
                self.cells + leg.first_result,
            )
            filtered = self.cells + leg.first_filtered
            for index in range(leg.filter_count):
                filtered[index] = run_filter(leg.filters + index, filtered[index])

    cdef int place_nodes(self) except -1:
        """List scheduling, in as many rounds as the deepest law has levels.

        A round runs the nodes that can wait no longer, fills their vectors with others that are
        ready, and adds full vectors up to an even share of the work that is left. So few lanes
        idle, and there is other work to do while a deep law waits for its last result.
        """
        cdef Node *nodes = self.graph.nodes
        cdef int count = self.graph.count, width = self.kernel.width
        cdef Arena scratch = Arena()
        cdef int *height = <int *> scratch.take(count, sizeof(int))
        cdef int *waiting = <int *> scratch.take(count, sizeof(int))
        cdef int *ready = <int *> scratch.take(OPERATOR_CODES * count, sizeof(int))
        cdef int found[OPERATOR_CODES]
        cdef int taken[OPERATOR_CODES]
        cdef int node, index, op, best, left, share, rounds, seen
        cdef Term term

        for node in reversed(range(count)):
            for term in nodes[node].operands[:nodes[node].arity]:
                if term.source >= 0:
                    height[term.source] = max(height[term.source], height[node] + 1)
        left = 0
        for _, node in sorted([(-height[n], n) for n in range(count) if nodes[n].arity]):
            waiting[left] = node
            left += 1

        while left:
            rounds = height[waiting[0]] + 1
            for op in range(OPERATOR_CODES):
                found[op] = taken[op] = 0
            seen = 0
            while seen < left and height[waiting[seen]] + LEVELS_AHEAD >= rounds:
                node = waiting[seen]
                seen += 1
                if is_ready(self, nodes + node):
                    op = nodes[node].op
                    ready[op * count + found[op]] = node
                    found[op] += 1
                    taken[op] += height[node] + 1 == rounds
            share = left // rounds
            for op in range(OPERATOR_CODES):
                taken[op] = min(found[op], (taken[op] + width - 1) // width * width)
                share -= taken[op]
            while share > 0:
                best = COPY
                for op in range(OPERATOR_CODES):
                    if found[op] - taken[op] >= width and (
                        best == COPY
                        or height[ready[op * count + taken[op]]]
                        > height[ready[best * count + taken[best]]]
                    ):
                        best = op
                if best == COPY:
                    break
                taken[best] += width
                share -= width
            for op in range(OPERATOR_CODES):
                if taken[op]:
                    self.place(op, ready + op * count, taken[op])
            for index in reversed(range(seen)):
                if not self.node_cells[waiting[index]]:
                    seen -= 1
                    waiting[seen] = waiting[index]
            waiting, left = waiting + seen, left - seen
        return 0

    cdef int place(self, int op, const int *nodes, int count) except -1:
        cdef Node *graph = self.graph.nodes
        cdef int width = self.kernel.width, vectors = (count + width - 1) // width
        cdef int first_cell = self.cell_count, vector, index, filled
        cdef int arity = graph[nodes[0]].arity, side
        cdef Term terms[WIDEST_VECTOR]
        cdef Leg *leg = self.legs + self.leg_count - 1
        for vector in range(vectors):
            filled = min(width, count - vector * width)
            for side in range(arity):
                if side == 2:
                    for index in range(filled):
                        self.next_scale[index] = graph[nodes[vector * width + index]].parameter
                    self.next_scale += width
                for index in range(filled):
                    terms[index] = graph[nodes[vector * width + index]].operands[side]
                self.add_operands(terms, filled)
        for index in range(count):
            self.node_cells[nodes[index]] = first_cell + index
        self.add_stretch(COPY if is_stateful(op) else op, vectors)
        if is_stateful(op):
            leg.filters = <Filter *> self.arena.take(count, sizeof(Filter))
            leg.filter_count, leg.first_filtered = count, first_cell
            for index in range(count):
                prepare_filter(
                    leg.filters + index, op, graph[nodes[index]].parameter, self.step, self.arena
                )
            self.start_leg()
        return 0

    cdef void add_operands(self, const Term *terms, int count) noexcept:
        """Append one vector of operands. Idle lanes compute on the constant one."""
        cdef Term term
        cdef int index
        for index in range(self.kernel.width):
            term = terms[index] if index < count else Term(self.graph.one, 1)
            self.next_cell[index] = (
                self.node_cells[term.source] if term.source >= 0 else -1 - term.source
            )
            self.next_scale[index] = term.scale
        self.next_cell += self.kernel.width
        self.next_scale += self.kernel.width

    cdef void add_stretch(self, int op, int vectors) noexcept:
        self.stretches[self.stretch_count] = Stretch(op, vectors)
        self.stretch_count += 1
        self.legs[self.leg_count - 1].stretches += 1
        self.cell_count += vectors * self.kernel.width

    cdef void start_leg(self) noexcept:
        cdef Leg *leg = self.legs + self.leg_count
        leg.first_stretch, leg.first_result = self.stretch_count, self.cell_count
        leg.operands = Operands(self.next_cell, self.next_scale)
        self.leg_count += 1


cdef inline bint is_ready(Schedule self, const Node *node) noexcept:
    cdef int side, source
    for side in range(node.arity):
        source = node.operands[side].source
        if source >= 0 and not self.node_cells[source]:
            return False
    return True


cdef Schedule load_schedule(list programs, const Kernel *kernel, int lanes, int stride,
                            const bint *clocks, int signal_cells, double step):
    cdef Schedule self = Schedule()
    cdef Arena arena = Arena()
    self.kernel, self.arena, self.step = kernel, arena, step
    self.graph = merge(programs, lanes, stride, clocks, signal_cells, step)
    self.cell_count = signal_cells + kernel.width

    # At worst every node has a vector to itself. A fused one takes the room of both.
    cdef int count = self.graph.count, commands = len(programs[0].outputs) * lanes, vector
    cdef int most_operands = 2 * kernel.width * count + commands
    self.legs = <Leg *> arena.take(count + 1, sizeof(Leg))
    self.stretches = <Stretch *> arena.take(count + 1, sizeof(Stretch))
    self.next_cell = <int32_t *> arena.take(most_operands, sizeof(int32_t))
    self.next_scale = <double *> arena.take(most_operands, sizeof(double))
    self.node_cells = <int *> arena.take(count, sizeof(int))
    self.start_leg()
    self.place_nodes()

    self.first_command = self.cell_count
    for vector in range(commands // kernel.width):
        self.add_operands(self.graph.commands + vector * kernel.width, kernel.width)
    self.add_stretch(COPY, commands // kernel.width)
    self.graph = None
    return self
