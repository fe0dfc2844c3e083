import random

import pytest

from lgpc_realtime.loop.pacer import Pacer

PERIOD = 500_000


def test_missed_ticks_are_skipped_and_the_grid_stays():
    pacer = Pacer(2000, 0)
    pacer.replay(PERIOD + 7, sampled=False)
    assert (pacer.tick, pacer.lateness) == (1, 7)
    pacer.replay(round(12.5 * PERIOD), sampled=False)
    assert (pacer.tick, pacer.lateness) == (12, 10.5 * PERIOD)
    pacer.replay(13 * PERIOD + 3, sampled=False)
    assert (pacer.tick, pacer.lateness) == (13, 3)


def test_elastic_time_misses_nothing_and_does_not_catch_up():
    pacer = Pacer(2000, 0, "elastic")
    pacer.replay(round(12.5 * PERIOD), sampled=False)
    assert (pacer.tick, pacer.lateness) == (1, 11.5 * PERIOD)
    pacer.replay(13 * PERIOD + 3, sampled=False)
    assert (pacer.tick, pacer.lateness) == (2, 3)


def test_a_period_of_no_whole_nanoseconds_does_not_drift():
    pacer = Pacer(3000, 0)
    for tick in range(1, 300_001):
        pacer.replay(tick * 10**9 // 3000 + 100, sampled=False)
    assert pacer.tick == 300_000
    assert pacer.lateness == pytest.approx(100, abs=1)


@pytest.mark.parametrize("clock_error", [-500e-6, 0, 500e-6])
@pytest.mark.parametrize("phase", [0.05, 0.5, 0.95])
def test_ticks_follow_a_drifting_sample_clock_through_jitter_and_stalls(clock_error, phase):
    pacer, chance = Pacer(2000, 0), random.Random(1)
    edge, slips, lateness = 0, set(), []
    for sample in range(20_000):
        missed = chance.randrange(1, 40) if chance.random() < 0.01 else 0
        edge += 1 + missed
        delay = chance.uniform(0, 0.8) if missed else min(0.8, chance.expovariate(50))
        assert pacer.replay(round((edge + phase + delay) * PERIOD * (1 + clock_error)), True)
        if sample > 200:
            slips.add(pacer.tick - edge)
            lateness.append(abs(pacer.lateness / PERIOD - missed - delay))
    assert len(slips) == 1
    assert max(lateness) < 0.06


def test_a_second_sample_within_one_tick_is_not_a_tick():
    pacer = Pacer(2000, 0)
    for edge in range(1, 201):
        pacer.replay(edge * PERIOD, sampled=True)
    assert pacer.replay(round(201.95 * PERIOD), sampled=True)
    assert not pacer.replay(202 * PERIOD, sampled=True)
    assert pacer.replay(203 * PERIOD, sampled=True)
    assert pacer.tick == 203
