"""Memory for the kernels."""

from libc.stdint cimport uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset


cdef enum:
    CACHE_LINE = 64


cdef class Arena:
    cdef void *take(self, size_t count, size_t size) except NULL:
        # Each block starts with a pointer to the one before it.
        cdef size_t total = count * size + sizeof(void *) + CACHE_LINE
        cdef char *block = <char *> malloc(total)
        if block == NULL:
            raise MemoryError
        memset(block, 0, total)
        (<void **> block)[0] = self.last_block
        self.last_block = block
        block += sizeof(void *)
        return block + (CACHE_LINE - <uintptr_t> block % CACHE_LINE) % CACHE_LINE

    def __dealloc__(self):
        cdef void *block
        while self.last_block != NULL:
            block = self.last_block
            self.last_block = (<void **> block)[0]
            free(block)
