cdef class Arena:
    """Owns C memory, and frees it all when it is collected."""
    cdef void *last_block

    # Zeroed, touched and aligned to a cache line.
    cdef void *take(self, size_t count, size_t size) except NULL
