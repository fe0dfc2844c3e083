"""u_t = -(speed + u)*u_x - u_xx - u_xxxx + forcing, on a ring, by exponential Euler steps.

There are two Gaussian actuators a quarter of the ring apart, and a sensor of u under each.
"""

import numpy as np

POINTS = 32
PLACES = [0, POINTS // 4]


def simulate(law):
    length, speed = law.parameters["length"], law.parameters["speed"]
    x = np.arange(POINTS) * length / POINTS
    k = 2 * np.pi * np.fft.rfftfreq(POINTS, length / POINTS)
    growth = np.where(k > 0, k**2 - k**4 - 1j * speed * k, -1)
    decay, gain = np.exp(growth * law.step), np.expm1(growth * law.step) / growth
    gain[0] = gain[POINTS // 3 :] = 0  # the mean stays zero, and the top third would alias

    distances = (x - x[PLACES, None] + length / 2) % length - length / 2
    shapes = np.fft.rfft(np.exp(-(distances**2)))
    modes = np.fft.rfft(np.cos(2 * np.pi * x / length + 1))

    energy = effort = 0.0
    for tick in range(law.ticks):
        u = np.fft.irfft(modes)
        b1, b2 = law(u[PLACES])
        if tick >= law.first_scored:
            energy += u @ u / POINTS
            effort += b1**2 + b2**2
        forcing = b1 * shapes[0] + b2 * shapes[1]
        modes = decay * modes + gain * (forcing - 0.5j * k * np.fft.rfft(u * u))
    scored = law.ticks - law.first_scored
    return {"Ja": energy / scored, "Jb": effort / scored}
