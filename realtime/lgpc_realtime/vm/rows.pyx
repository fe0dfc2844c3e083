"""The VM for one program: a law in the fixed-rate loop, or a plant or cost across a batch."""

cimport cython

from lgpc_realtime.vm.filters cimport is_stateful, prepare_filter, run_filter

from lgpc_realtime.vm.filters import check_delays


@cython.final
cdef class RowProgram:
    cdef void run(self) noexcept nogil:
        cdef int index, lane, done = 0, spacing = not self.lanes_are_ticks
        cdef RowOp *op
        if self.stateful:
            for index in range(self.count):
                if self.filters[index] != NULL:
                    self.kernel.rows(self.ops + done, index - done, self.lanes)
                    done = index + 1
                    op = self.ops + index
                    for lane in range(self.lanes):
                        op.result[lane] = run_filter(
                            self.filters[index] + lane * spacing, op.a[lane]
                        )
        if done < self.count:
            self.kernel.rows(self.ops + done, self.count - done, self.lanes)


cdef RowProgram load_rows(program, const Kernel *kernel, const double *inputs, int stride,
                          int lanes, double step, bint lanes_are_ticks=False):
    cdef RowProgram self = RowProgram()
    cdef Arena arena = Arena()
    cdef tuple constants = program.constants, instructions = program.instructions
    cdef int input_count = program.inputs, first = input_count + len(constants)
    cdef int count = len(instructions), index, lane, op, a, b, filters, spare_count = 0
    self.kernel, self.arena, self.count, self.lanes = kernel, arena, count, lanes
    self.lanes_are_ticks = lanes_are_ticks
    self.ops = <RowOp *> arena.take(count, sizeof(RowOp))
    self.filters = <Filter **> arena.take(count, sizeof(Filter *))
    self.outputs = <const double **> arena.take(len(program.outputs), sizeof(double *))

    cdef double **rows = <double **> arena.take(first + count, sizeof(double *))
    for index in range(input_count):
        rows[index] = <double *> inputs + index * stride
    for index in range(input_count, first):
        rows[index] = <double *> arena.take(lanes, sizeof(double))
        rows[index][0] = flushed(constants[index - input_count])
        for lane in range(lanes):
            rows[index][lane] = rows[index][0]

    # A result's row is used again after its last reader, to stay in the first-level cache.
    cdef int *last_reader = <int *> arena.take(first + count, sizeof(int))
    cdef double **spare = <double **> arena.take(count, sizeof(double *))
    for index in range(count):
        op, a, b = instructions[index]
        last_reader[a] = last_reader[b] = index
    for a in program.outputs:
        last_reader[a] = count

    for index in range(count):
        op, a, b = instructions[index]
        if a >= first and last_reader[a] == index:
            spare[spare_count] = rows[a]
            spare_count += 1
        if b >= first and b != a and last_reader[b] == index:
            spare[spare_count] = rows[b]
            spare_count += 1
        if spare_count:
            spare_count -= 1
            rows[first + index] = spare[spare_count]
        else:
            rows[first + index] = <double *> arena.take(lanes, sizeof(double))
        self.ops[index] = RowOp(op, rows[first + index], rows[a], rows[b])
        if is_stateful(op):
            if not self.stateful:
                check_delays(program, step)
            self.stateful = True
            filters = 1 if lanes_are_ticks else lanes
            self.filters[index] = <Filter *> arena.take(filters, sizeof(Filter))
            for lane in range(filters):
                prepare_filter(
                    self.filters[index] + lane, op, constants[b - input_count], step, arena
                )
    for index, a in enumerate(program.outputs):
        self.outputs[index] = rows[a]
    return self
