"""Runs a program over recorded signals, with ticks in the lanes."""

from libc.string cimport memcpy

from lgpc_realtime.kernels.kernel cimport find_kernel, flush_subnormals, restore_subnormals
from lgpc_realtime.vm.memory cimport Arena
from lgpc_realtime.vm.rows cimport RowProgram, load_rows


cdef enum:
    LONGEST_BLOCK = 256
    WIDEST_VECTOR = 8


def run_series(program, const double[:, ::1] inputs, double[:, ::1] outputs, double step):
    """Fill `outputs` from `inputs`. Both have a row for each signal and a column for each tick.

    The program must be one that `decode` would accept.
    """
    cdef Py_ssize_t ticks = outputs.shape[1], done = 0, count
    if (inputs.shape[0], outputs.shape[0], inputs.shape[1]) != (
        program.inputs, len(program.outputs), ticks
    ):
        raise ValueError("The arrays do not have the program's shape.")
    cdef int row, rows = inputs.shape[0]
    cdef int block = min(LONGEST_BLOCK, (ticks // WIDEST_VECTOR + 1) * WIDEST_VECTOR)
    cdef Arena arena = Arena()
    cdef double *staged = <double *> arena.take(rows * block, sizeof(double))
    cdef RowProgram loaded = load_rows(program, find_kernel(None), staged, block, block, step, True)
    saved = flush_subnormals()
    while done < ticks:
        count = min(block, ticks - done)
        for row in range(rows):
            memcpy(staged + row * block, &inputs[row, done], count * sizeof(double))
        loaded.run()
        for row in range(outputs.shape[0]):
            memcpy(&outputs[row, done], loaded.outputs[row], count * sizeof(double))
        done += count
    restore_subnormals(saved)
