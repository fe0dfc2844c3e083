/* A stabilised state decays into subnormal numbers, which many processors handle slowly.
 * Every thread that runs a kernel treats them as zero meanwhile. */
#pragma once
#include <stdint.h>

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define FLUSH_FLAGS 0x8040u /* flush to zero, and denormals are zero */
static inline uint64_t read_flags(void) { return _mm_getcsr(); }
static inline void restore_subnormals(uint64_t saved) { _mm_setcsr((unsigned)saved); }
#elif defined(__aarch64__)
#define FLUSH_FLAGS (1u << 24)
static inline uint64_t read_flags(void) {
    uint64_t flags;
    __asm__ volatile("mrs %0, fpcr" : "=r"(flags));
    return flags;
}
static inline void restore_subnormals(uint64_t saved) {
    __asm__ volatile("msr fpcr, %0" : : "r"(saved) : "memory");
}
#else
#define FLUSH_FLAGS 0u
static inline uint64_t read_flags(void) { return 0; }
static inline void restore_subnormals(uint64_t saved) { (void)saved; }
#endif

static inline uint64_t flush_subnormals(void) {
    uint64_t saved = read_flags();
    restore_subnormals(saved | FLUSH_FLAGS);
    return saved;
}
