/* The stand-in's one device, Dev1. It lives in a mapped file, so that a test can set it up, inject
   errors and read the writes, also after the server has been killed. device.py mirrors it. */
#include <stdint.h>

enum { INPUTS = 32, LINES = 32, ANALOG_OUTPUTS = 2, LOGGED_WRITES = 1 << 18 };

typedef struct {
    int64_t time;   /* nanoseconds on CLOCK_MONOTONIC */
    int64_t sample; /* the number of the last sample read */
    double analog[ANALOG_OUTPUTS];
    uint32_t lines; /* all of port0, after the write */
    uint32_t digital;
} Write;

typedef struct {
    /* Set by tests. */
    double volts[INPUTS];
    int32_t wired_to[INPUTS]; /* 0: nothing; 1 + n: line n, at 5 V; 1 + LINES + n: ao n */
    char failing_call[40];    /* every call whose name starts like this returns `failure` */
    int32_t failure;
    int32_t failures_left; /* negative: for ever */
    int32_t single_point, has_watchdog;
    int64_t stall; /* the next read takes this many nanoseconds, or times out */
    int64_t hang;  /* while set, reads block whatever their timeout */

    /* Set by the driver. */
    double low[INPUTS], high[INPUTS], convert_rate;
    int32_t terminal[INPUTS];
    int64_t sample;
    int64_t watchdog_deadline; /* 0: not armed */
    uint32_t watchdog_lines, watchdog_levels;
    int32_t expired, open_tasks;
    Write now;
    int64_t write_count;
    Write writes[LOGGED_WRITES]; /* a ring */
} Device;
