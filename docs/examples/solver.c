// A van der Pol oscillator, standing in for a flow solver. Usage: solver TICKS FIRST_SCORED DAMPING
#include <stdio.h>
#include <stdlib.h>

#include "law.c"  // lgpc writes it into each trial's folder

int main(int argc, char **argv) {
    if (argc != 4) return 2;
    long ticks = atol(argv[1]), first_scored = atol(argv[2]);
    double damping = atof(argv[3]), x = 2, v = 0, Ja = 0, Jb = 0;
    static double memory[LGPC_MEMORY];

    FILE *sensors = fopen("sensors.csv", "w");  // optional: it tells the search their sizes
    if (!sensors) return 1;
    fprintf(sensors, "x,v\n");
    for (long tick = 0; tick < ticks; tick++) {
        double inputs[] = {x, v}, b;
        fprintf(sensors, "%.17g,%.17g\n", x, v);
        if (!lgpc_law(tick, inputs, memory, &b)) {
            Ja = NAN;  // the law has failed, and gets no cost
            break;
        }
        if (tick >= first_scored) Ja += x * x + v * v, Jb += b * b;
        v += LGPC_STEP * (damping * (1 - x * x) * v - x + b);
        x += LGPC_STEP * v;
    }

    FILE *terms = fopen("terms.txt", "w");
    if (!terms) return 1;
    double scored = (double)(ticks - first_scored);
    fprintf(terms, "Ja = %.17g\nJb = %.17g\n", Ja / scored, Jb / scored);
    return fclose(terms) != 0 || fclose(sensors) != 0;
}
