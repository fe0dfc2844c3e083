/* The least that a paced loop can be: sleep, spin, note the lateness. For loop_timing.py.
   Usage: bare_loop RATE TICKS SPIN_NS PRIORITY CPU. Prints each tick's lateness in nanoseconds. */
#define _GNU_SOURCE
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>

static int64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

int main(int count, char **arguments) {
    if (count != 6) return 2;
    int64_t period = 1000000000 / atol(arguments[1]), ticks = atol(arguments[2]);
    int64_t spin = atol(arguments[3]), ran = 0, *lateness = malloc(ticks * sizeof *lateness);
    struct sched_param priority = {.sched_priority = atoi(arguments[4])};
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(atoi(arguments[5]), &cpus);
    memset(lateness, 1, ticks * sizeof *lateness);
    mlockall(MCL_CURRENT);
    prctl(PR_SET_TIMERSLACK, 1UL);
    if (sched_setaffinity(0, sizeof cpus, &cpus)) return 1;
    if (priority.sched_priority && sched_setscheduler(0, SCHED_FIFO, &priority)) return 1;

    for (int64_t start = now(), tick = 1; tick <= ticks;) {
        int64_t due = start + tick * period, woke;
        struct timespec until = {(due - spin) / 1000000000, (due - spin) % 1000000000};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
        while ((woke = now()) < due) {}
        lateness[ran++] = woke - due;
        tick += 1 + (woke - due) / period;
    }
    for (int64_t index = 0; index < ran; index++) printf("%ld\n", (long)lateness[index]);
    return 0;
}
