/* Runge-Kutta steps across lanes. */

#ifdef __GNUC__
#define EACH_STATE _Pragma("GCC unroll 6") for (int i = 0; i < 6; i++)
#else
#define EACH_STATE for (int i = 0; i < 6; i++)
#endif

/* The three coupled oscillators of Li et al., at frequencies 1, pi and pi^2. */
INLINE void oscillator_rates(const vec a[6], vec b, vec rate[6]) {
    const double pi = 3.141592653589793;
    vec energy1 = a[0] * a[0] + a[1] * a[1];
    vec energy2 = a[2] * a[2] + a[3] * a[3];
    vec energy3 = a[4] * a[4] + a[5] * a[5];
    vec growth1 = energy2 - energy1 - energy3, growth2 = 0.1 - energy2;
    rate[0] = growth1 * a[0] - a[1];
    rate[1] = growth1 * a[1] + a[0];
    rate[2] = growth2 * a[2] - pi * a[3];
    rate[3] = growth2 * a[3] + pi * a[2] + b;
    rate[4] = -0.1 * a[4] - (pi * pi) * a[5];
    rate[5] = -0.1 * a[5] + (pi * pi) * a[4] + b;
}

static TARGET void oscillators(double *states, int stride, const double *forcing, double step,
                               int lanes) {
    for (int lane = 0; lane < lanes; lane += WIDTH) {
        vec state[6], probe[6], rate[6], total[6], b = load(forcing + lane);
        EACH_STATE state[i] = load(states + i * stride + lane);
        oscillator_rates(state, b, total);
        EACH_STATE probe[i] = state[i] + (step / 2) * total[i];
        oscillator_rates(probe, b, rate);
        EACH_STATE probe[i] = state[i] + (step / 2) * rate[i], total[i] += rate[i] + rate[i];
        oscillator_rates(probe, b, rate);
        EACH_STATE probe[i] = state[i] + step * rate[i], total[i] += rate[i] + rate[i];
        oscillator_rates(probe, b, rate);
        EACH_STATE store(states + i * stride + lane, state[i] + (step / 6) * (total[i] + rate[i]));
    }
}

static TARGET void rk4_stage(int stage, double step, double *state, const double *rate,
                             double *total, double *probe, int lanes) {
    double reach = stage < 2 ? step / 2 : stage == 2 ? step : step / 6;
    for (int lane = 0; lane < lanes; lane += WIDTH) {
        vec slope = load(rate + lane);
        if (stage == 0) store(total + lane, slope);
        else if (stage < 3) store(total + lane, load(total + lane) + (slope + slope));
        else slope = load(total + lane) + slope;
        vec next = load(state + lane) + reach * slope;
        store(probe + lane, next);
        if (stage == 3) store(state + lane, next);
    }
}
