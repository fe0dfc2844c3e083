"""Times and frequencies, as whole ticks and exact fractions."""

import math
from fractions import Fraction

from lgpc.experiment.schema import HarmonicInput, TrialSection
from lgpc.experiment.values import nonnegative, positive
from lgpc_protocol import limits
from lgpc_protocol.errors import InputError
from lgpc_protocol.messages.trial import Harmonic


def step_of(trial: TrialSection) -> float:
    if trial.step is not None and trial.rate is None:
        return positive(trial.step, "trial.step")
    if trial.rate is not None and trial.step is None:
        return 1 / positive(trial.rate, "trial.rate")
    raise InputError("[trial] needs either step or rate.", "Give exactly one of them.")


def ticks_of(trial: TrialSection, step: float) -> tuple[int, int, int]:
    """The lead-in, the settling time and the scored time."""
    lead_in, settle, scored = (
        nonnegative(getattr(trial, key), f"trial.{key}") / step
        for key in ("lead_in", "settle", "duration")
    )
    if lead_in + settle + scored > limits.TRIAL_TICKS:
        raise InputError(
            f"A trial would have more than {limits.TRIAL_TICKS:.2g} ticks.",
            "Shorten it, or lengthen trial.step.",
        )
    if round(scored) < 1:
        raise InputError("trial.duration is shorter than one step.", "Lengthen it.")
    return round(lead_in), round(settle), round(scored)


def harmonic_of(harmonic: HarmonicInput, place: str, step: float) -> Harmonic:
    if harmonic.omega is not None and harmonic.hz is None:
        hz = positive(harmonic.omega, f"{place}.omega") / math.tau
    elif harmonic.hz is not None and harmonic.omega is None:
        hz = positive(harmonic.hz, f"{place}.hz")
    else:
        raise InputError(f"{place} needs either omega or hz.", "Give exactly one of them.")
    check_nyquist(hz, step, place)
    # Recover the ratio that was meant, such as 1/200, from under a few roundings.
    cycles = Fraction(hz * step)
    simple = cycles.limit_denominator(10**7)
    if abs(simple - cycles) > cycles * Fraction(1, 10**15):
        simple = cycles.limit_denominator(2**60)
    return Harmonic(simple.numerator, simple.denominator)


def check_nyquist(hz: float, step: float, place: str) -> None:
    if hz * step >= 0.5 - 1e-12:
        raise InputError(
            f"{place} is {hz:g} Hz (omega {hz * math.tau:g}), which is not below the Nyquist "
            f"frequency of {0.5 / step:g} Hz, so its samples would alias.",
            "Lower the frequency, or raise the sample rate in [trial].",
        )
