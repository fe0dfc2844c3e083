/* A stand-in for NI-DAQmx's C library, with just what nidaqmx and the loop call. It checks the
   order and arguments of calls. It knows nothing of the real driver's timing or device rules. */
#include "device.h"

#include <fcntl.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum Kind { EMPTY, AI = 10100, AO = 10102, DO = 10153, WATCHDOG };
enum { POLL = 12524, READ_WAIT_MODE = 0x2232 };
enum { SINGLE_POINT = 12522, FINITE = 10178, HIGH = 10192, CLEAR_EXPIRATION = 1, COMMIT = 3 };
enum {
    BAD_VALUE = -200077, BAD_TASK = -200088, NO_CHANNEL = -200170, NO_ATTRIBUTE = -200197,
    NO_DEVICE = -200220, SMALL_BUFFER = -200229, TIMEOUT = -200284, TOO_FAST = -200332,
    MIXED_TASK = -200559, CANNOT_RESET = -200644, NO_WATCHDOG = -200662, EXPIRED = -200678,
    NOT_STARTED = -200983, NO_SINGLE_POINT = -209857, MISSED_SAMPLES = 209802,
    WAIT_MODES_DIFFER = -200988, OTHERS_RESERVED = -201477,
};
static const double TIMEBASE = 100e6, FASTEST_CONVERSION = 1e6;

typedef struct {
    enum Kind kind;
    int count, channel[INPUTS], reserved, running, read_polls, clock_polls;
    char names[2048];
    int64_t period, started, timeout;
} Task;

/* Only this library exports it, so a test can tell that no real valve will move. */
const int lgpc_stand_in_size = sizeof(Device);
static Device *device;
static int reserved_tasks; /* but for watchdogs */
static __thread char error_text[200];

__attribute__((constructor)) static void map_device(void) {
    const char *path = getenv("LGPC_STAND_IN");
    int file = path ? open(path, O_RDWR) : -1;
    device = mmap(NULL, sizeof(Device), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file, 0);
    if (device == MAP_FAILED) abort();
    close(file);
}

static int64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

static void sleep_until(int64_t time) {
    struct timespec until = {time / 1000000000, time % 1000000000};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL)) {}
}

static int fail(int status, const char *call) {
    snprintf(error_text, sizeof error_text, "The stand-in refused %s.\n\nStatus Code: %d", call,
             status);
    return status;
}

static int injected(const char *call) {
    if (!__atomic_load_n(&device->failures_left, __ATOMIC_ACQUIRE) ||
        strncmp(call, device->failing_call, strlen(device->failing_call)))
        return 0;
    if (device->failures_left > 0) device->failures_left--;
    return fail(device->failure, call);
}

#define REQUIRE(condition, status) if (!(condition)) return fail(status, __func__)
#define ENTER for (int status = injected(__func__); status;) return status
#define ARGUMENTS(last) va_list more; va_start(more, last)
#define ANSWER(type, value) { *va_arg(more, type *) = (value); return 0; }
#define ANSWER_TEXT(text) { char *buffer = va_arg(more, char *); \
    return copy_text(buffer, va_arg(more, uint32_t), text); }

static int copy_text(char *buffer, uint32_t size, const char *text) {
    if (!size) return (int)strlen(text) + 1;
    snprintf(buffer, size, "%s", text);
    return 0;
}

static int has_expired(void) {
    if (device->watchdog_deadline && now() > device->watchdog_deadline && !device->expired) {
        device->expired = 1;
        device->now.lines = (device->now.lines & ~device->watchdog_lines) | device->watchdog_levels;
    }
    return device->expired;
}

/* The first and last number in a name such as Dev1/ai0:15. */
static int parse(const char *name, const char *stem, int available, int *first, int *last) {
    REQUIRE(!strncmp(name, "Dev1/", 5), NO_DEVICE);
    REQUIRE(!strncmp(name + 5, stem, strlen(stem)), NO_CHANNEL);
    int numbers = sscanf(name + 5 + strlen(stem), "%d:%d", first, last);
    if (numbers == 1) *last = *first;
    REQUIRE(numbers > 0 && *first <= *last && *last < available, NO_CHANNEL);
    return 0;
}

static int add(Task *task, enum Kind kind, const char *name, const char *stem, int available) {
    int first, last, status = parse(name, stem, available, &first, &last);
    if (status) return status;
    REQUIRE(task->kind == EMPTY || task->kind == kind, MIXED_TASK);
    REQUIRE(task->count + last - first < INPUTS, BAD_VALUE);
    for (task->kind = kind; first <= last; first++) {
        char *end = task->names + strlen(task->names);
        sprintf(end, "%sDev1/%s%d", task->count ? ", " : "", stem, first);
        task->channel[task->count++] = first;
    }
    return 0;
}

/* ------------------------------------------------------------------------------------- Set-up */

int DAQmxCreateTask(const char *name, Task **task) {
    ENTER;
    *task = calloc(1, sizeof(Task));
    device->open_tasks++;
    return 0;
}

int DAQmxCreateAIVoltageChan(Task *task, const char *name, const char *alias, int terminal,
                             double low, double high, int units, const char *scale) {
    ENTER;
    int before = task->count, status = add(task, AI, name, "ai", INPUTS);
    REQUIRE(-10 <= low && low < high && high <= 10, BAD_VALUE);
    for (; before < task->count; before++) {
        int channel = task->channel[before];
        device->low[channel] = low, device->high[channel] = high;
        device->terminal[channel] = terminal;
    }
    device->convert_rate = 1 / (1 / FASTEST_CONVERSION + 10e-6);
    return status;
}

int DAQmxCreateDOChan(Task *task, const char *name, const char *alias, int grouping) {
    ENTER;
    REQUIRE(grouping == 0, BAD_VALUE);
    return add(task, DO, name, "port0/line", LINES);
}

int DAQmxCreateAOVoltageChan(Task *task, const char *name, const char *alias, double low,
                             double high, int units, const char *scale) {
    ENTER;
    REQUIRE(-10 <= low && low < high && high <= 10, BAD_VALUE);
    return add(task, AO, name, "ao", ANALOG_OUTPUTS);
}

int DAQmxCfgSampClkTiming(Task *task, const char *source, double rate, int edge, int mode,
                          uint64_t samples) {
    ENTER;
    REQUIRE(task->kind == AI && mode == SINGLE_POINT && device->single_point, NO_SINGLE_POINT);
    REQUIRE(rate * task->count <= FASTEST_CONVERSION, TOO_FAST);
    task->period = (int64_t)(TIMEBASE / rate) * (int64_t)(1e9 / TIMEBASE);
    return 0;
}

int DAQmxSetRealTimeReportMissedSamp(Task *task, uint32_t on) { return injected(__func__); }
int DAQmxSetRealTimeConvLateErrorsToWarnings(Task *task, uint32_t on) { return injected(__func__); }

int DAQmxSetRealTimeWaitForNextSampClkWaitMode(Task *task, int mode) {
    task->clock_polls = mode == POLL;
    return injected(__func__);
}

int DAQmxSetReadAttribute(Task *task, int attribute, ...) {
    ARGUMENTS(attribute);
    REQUIRE(attribute == READ_WAIT_MODE, NO_ATTRIBUTE);
    task->read_polls = va_arg(more, int) == POLL;
    return injected(__func__);
}

/* Two rules of the stricter devices, as the driver's error texts give them. */
static int reserve(Task *task) {
    if (task->reserved) return 0;
    REQUIRE(task->read_polls == task->clock_polls, WAIT_MODES_DIFFER);
    REQUIRE(task->kind != WATCHDOG || !reserved_tasks, OTHERS_RESERVED);
    task->reserved = 1;
    reserved_tasks += task->kind != WATCHDOG;
    return 0;
}

int DAQmxTaskControl(Task *task, int action) {
    ENTER;
    return action == COMMIT ? reserve(task) : 0;
}

int DAQmxStartTask(Task *task) {
    ENTER;
    int status = reserve(task);
    if (status) return status;
    task->running = 1;
    task->started = now();
    if (task->kind == AI) device->sample = 0;
    if (task->kind == WATCHDOG) device->watchdog_deadline = now() + task->timeout;
    return 0;
}

int DAQmxStopTask(Task *task) {
    if (task->kind == WATCHDOG && task->running && !has_expired()) device->watchdog_deadline = 0;
    task->running = 0;
    return injected(__func__);
}

int DAQmxClearTask(Task *task) {
    DAQmxStopTask(task);
    device->open_tasks--;
    reserved_tasks -= task->reserved && task->kind != WATCHDOG;
    free(task);
    return injected(__func__);
}

/* ----------------------------------------------------------------------------------- Watchdog */

int DAQmxCreateWatchdogTimerTaskEx(const char *owner, const char *name, Task **task,
                                   double timeout) {
    ENTER;
    REQUIRE(!strcmp(owner, "Dev1"), NO_DEVICE);
    REQUIRE(device->has_watchdog, NO_WATCHDOG);
    int status = DAQmxCreateTask(name, task);
    if (!status) **task = (Task){.kind = WATCHDOG, .timeout = (int64_t)(timeout * 1e9)};
    return status;
}

int DAQmxCfgWatchdogDOExpirStates(Task *task, const char *names, const int *levels,
                                  uint32_t count) {
    ENTER;
    uint32_t lines = 0, high = 0, used = 0;
    for (const char *name = names; name; name = strchr(name, ',')) {
        int first, last, status;
        name += strspn(name, ", ");
        if ((status = parse(name, "port0/line", LINES, &first, &last))) return status;
        for (; first <= last; first++) {
            REQUIRE(used < count, BAD_VALUE);
            lines |= 1u << first;
            high |= (uint32_t)(levels[used++] == HIGH) << first;
        }
    }
    device->watchdog_lines = lines, device->watchdog_levels = high;
    return 0;
}

/* As on X Series boards, it does not cover analog outputs. */
int DAQmxCfgWatchdogAOExpirStates(Task *task, ...) { return fail(NO_ATTRIBUTE, __func__); }

int DAQmxControlWatchdogTask(Task *task, int action) {
    ENTER;
    REQUIRE(task->kind == WATCHDOG, BAD_TASK);
    if (action == CLEAR_EXPIRATION) {
        if (has_expired()) device->expired = 0, device->watchdog_deadline = 0;
        return 0;
    }
    REQUIRE(task->running, NOT_STARTED);
    REQUIRE(!has_expired(), CANNOT_RESET);
    device->watchdog_deadline = now() + task->timeout;
    return 0;
}

/* ------------------------------------------------------------------------ Reading and writing */

int DAQmxReadAnalogF64(Task *task, int samples, double timeout, uint32_t layout, double *values,
                       uint32_t size, int *read, void *reserved) {
    ENTER;
    REQUIRE(task->kind == AI && samples == 1 && !reserved, BAD_TASK);
    REQUIRE(size >= (uint32_t)task->count, SMALL_BUFFER);
    REQUIRE(task->running, NOT_STARTED);
    while (__atomic_load_n(&device->hang, __ATOMIC_ACQUIRE)) sleep_until(now() + 1000000);
    if (device->stall) {
        int64_t stall = device->stall, longest = (int64_t)(timeout * 1e9);
        device->stall = 0;
        sleep_until(now() + (stall < longest ? stall : longest));
        REQUIRE(stall < longest, TIMEOUT);
    }
    int64_t sample = device->sample + 1;
    if (task->period) {
        if (now() < task->started + sample * task->period)
            sleep_until(task->started + sample * task->period);
        sample = (now() - task->started) / task->period;
    }
    for (int index = 0; index < task->count; index++) {
        int channel = task->channel[index], wire = device->wired_to[channel] - 1;
        double volts = wire < 0       ? device->volts[channel]
                       : wire < LINES ? 5.0 * (device->now.lines >> wire & 1)
                                      : device->now.analog[wire - LINES];
        volts = volts < device->low[channel] ? device->low[channel] : volts;
        values[index] = volts > device->high[channel] ? device->high[channel] : volts;
    }
    int status = sample > device->sample + 1 ? MISSED_SAMPLES : 0;
    device->sample = sample;
    *read = 1;
    return status;
}

static int log_write(int digital, int *written) {
    device->now.time = now(), device->now.sample = device->sample, device->now.digital = digital;
    device->writes[device->write_count % LOGGED_WRITES] = device->now;
    __atomic_store_n(&device->write_count, device->write_count + 1, __ATOMIC_RELEASE);
    *written = 1;
    return 0;
}

int DAQmxWriteDigitalLines(Task *task, int samples, uint32_t auto_start, double timeout,
                           uint32_t layout, const uint8_t *values, int *written, void *reserved) {
    ENTER;
    REQUIRE(task->kind == DO && samples == 1 && !reserved, BAD_TASK);
    REQUIRE(task->running || auto_start, NOT_STARTED);
    REQUIRE(!has_expired(), EXPIRED);
    uint32_t lines = device->now.lines;
    for (int index = 0; index < task->count; index++) {
        uint32_t bit = 1u << task->channel[index];
        lines = values[index] ? lines | bit : lines & ~bit;
    }
    device->now.lines = lines;
    return log_write(1, written);
}

int DAQmxWriteAnalogF64(Task *task, int samples, uint32_t auto_start, double timeout,
                        uint32_t layout, const double *values, int *written, void *reserved) {
    ENTER;
    REQUIRE(task->kind == AO && samples == 1 && !reserved, BAD_TASK);
    REQUIRE(task->running || auto_start, NOT_STARTED);
    for (int index = 0; index < task->count; index++) {
        REQUIRE(fabs(values[index]) <= 10, BAD_VALUE);
        device->now.analog[task->channel[index]] = values[index];
    }
    return log_write(0, written);
}

int DAQmxGetExtendedErrorInfo(char *text, uint32_t size) {
    return copy_text(text, size, error_text);
}

int DAQmxGetErrorString(int status, char *text, uint32_t size) {
    return copy_text(text, size, "A warning from the stand-in.");
}

/* --------------------------------------------------------------------------------- Attributes */

int DAQmxGetSystemInfoAttribute(int attribute, ...) {
    ARGUMENTS(attribute);
    ANSWER(uint32_t, 0) /* each part of the version */
}

int DAQmxGetDeviceAttribute(const char *name, int attribute, ...) {
    ENTER;
    ARGUMENTS(attribute);
    REQUIRE(!strcmp(name, "Dev1"), NO_DEVICE);
    if (attribute == 0x0631) ANSWER_TEXT("stand-in")   /* product type */
    if (attribute == 0x22CA) ANSWER(uint32_t, 0)       /* is simulated */
    REQUIRE(attribute == 0x2FDC, NO_ATTRIBUTE);        /* AI sample modes */
    int *modes = va_arg(more, int *);
    if (!va_arg(more, uint32_t)) return 1;
    *modes = device->single_point ? SINGLE_POINT : FINITE;
    return 0;
}

int DAQmxGetTaskAttribute(Task *task, int attribute, ...) {
    ARGUMENTS(attribute);
    if (attribute == 0x1276) ANSWER_TEXT("task")          /* name */
    if (attribute == 0x1273) ANSWER_TEXT(task->names)     /* channels */
    if (attribute == 0x2181) ANSWER(uint32_t, task->count)
    return fail(NO_ATTRIBUTE, __func__);
}

int DAQmxGetChanAttribute(Task *task, const char *channel, int attribute, ...) {
    ARGUMENTS(attribute);
    if (attribute == 0x187F) ANSWER(int, task->kind)
    if (attribute == 0x0695) ANSWER(int, 10322) /* it measures a voltage */
    return fail(NO_ATTRIBUTE, __func__);
}

int DAQmxGetReadAttribute(Task *task, int attribute, ...) {
    ARGUMENTS(attribute);
    if (attribute == 0x1823) ANSWER_TEXT(task->names) /* channels to read */
    return fail(NO_ATTRIBUTE, __func__);
}

int DAQmxGetWriteAttribute(Task *task, int attribute, ...) {
    ARGUMENTS(attribute);
    if (attribute == 0x217F) ANSWER(uint32_t, 1) /* lines in a channel */
    return fail(NO_ATTRIBUTE, __func__);
}

int DAQmxGetTimingAttribute(Task *task, int attribute, ...) {
    ARGUMENTS(attribute);
    if (attribute == 0x1344) ANSWER(double, 1e9 / task->period) /* sample rate */
    if (attribute == 0x1848) ANSWER(double, device->convert_rate)
    if (attribute == 0x22C9) ANSWER(double, FASTEST_CONVERSION)
    return fail(NO_ATTRIBUTE, __func__);
}

int DAQmxSetTimingAttribute(Task *task, int attribute, ...) {
    ARGUMENTS(attribute);
    REQUIRE(attribute == 0x1848, NO_ATTRIBUTE); /* convert rate */
    double rate = va_arg(more, double);
    REQUIRE(rate <= FASTEST_CONVERSION, BAD_VALUE);
    device->convert_rate = rate;
    return 0;
}
