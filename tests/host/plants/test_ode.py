"""Plants that are typed in as equations, against published and closed-form values."""

import math

import numpy as np
import pytest

import lgpc
from tests.support.commands import lgpc as command
from tests.support.commands import lgpc_json
from tests.support.own_plants import EXAMPLES, learn_quietly

OSCILLATORS = EXAMPLES / "oscillators-ode.toml"


def costs(experiment, laws, **options):
    return [score.J for score in lgpc.evaluate(experiment, laws, **options)]


def ode(plant, sensors=("x",), inputs=None, **trial):
    return lgpc.Experiment(
        {
            "plant": {"kind": "ode", **plant},
            "trial": {"step": 0.01, "duration": 2, **trial},
            "inputs": {"sensors": sensors, **(inputs or {})},
            "actuators": {"b": {"kind": "analog"}},
            "cost": {"terms": {"Ja": "x^2"}, "total": "Ja"},
        }
    )


def signals(experiment, law="0", **options):
    return lgpc.evaluate(experiment, law, signals=True, **options)[0].signals


def test_mean_field_matches_xmlc():
    # From xMLC 0.10 (Cornejo Maceda, Lusseyran and Noack), which does not hold the command.
    xmlc = {
        "0": 0.100000,
        "cos(10*t)": 0.00612929,
        "0.1 + 0.3*a4": 0.0440526,
        "3*cos(10*t)": 0.00953198,
    }
    fine = lgpc.Experiment.load("mean-field", {"trial.step": "2*pi/20000"})
    assert costs(fine, xmlc) == pytest.approx(list(xmlc.values()), rel=0.01)


def test_learning_on_mean_field_beats_the_cosine():
    best = learn_quietly("mean-field", budget=500).best
    assert max(best.J, best.J_checked) < costs("mean-field", "cos(10*t)")[0]


def test_typed_oscillators_match_the_built_in_ones():
    laws = ["0", "0.07*h3", "0.07*h2", "-0.37*sin(-0.18*h3)", "-a4"]
    laws.append("tanh(sin(tanh(3*a2*h1*h3 - a4)))")
    assert costs(OSCILLATORS, laws) == pytest.approx(costs("oscillators", laws), rel=1e-9)


def test_the_papers_alternative_growth_rate():
    change = {"plant.define.sigma1": "0.1 - energy1 + energy2/100 - energy3"}
    experiment = lgpc.Experiment.load(OSCILLATORS, change)
    assert costs(experiment, ["0.07*h3", "-a4"]) == pytest.approx([0.0313856, 0.990285], rel=1e-5)


def test_parameters_and_sensors():
    plant = {
        "parameters": {"k": 1, "twice": "2*k"},
        "states": {"x": {"initial": "twice", "rate": "-k*x"}},
        "sensors": {"y": "x^2 + t"},
    }
    found = signals(ode(plant, ["y"]).changed({"plant.parameters.k": 3}), "0*y")
    assert found["x"] == pytest.approx(6 * np.exp(-3 * found["t"]), rel=1e-7)
    assert found["y"] == pytest.approx(found["x"] ** 2 + found["t"])
    with pytest.raises(lgpc.InputError, match="'x'"):
        ode(plant, ["y"]).law("-x")


def test_substeps_integrate_a_stiff_plant_under_a_held_command():
    plant = {"states": {"x": {"initial": 1, "rate": "-1000*x + 1000*b"}}}
    assert lgpc.evaluate(ode(plant), "t")[0].status == "diverged"
    found = signals(ode({**plant, "substeps": 50}), "t")
    assert found["x"][3:] == pytest.approx(found["b"][2:-1], abs=1e-6)


def test_initial_conditions_are_averaged():
    def starting(initial):
        return ode({"states": {"x": {"initial": initial, "rate": "x - x^3 + b"}}})

    apart = [costs(starting(initial), ["0.3", "-x"]) for initial in (-2, 0.1, 3)]
    assert costs(starting([-2, 0.1, 3]), ["0.3", "-x"]) == pytest.approx(np.mean(apart, axis=0))


def test_noise_has_its_size_and_follows_the_seed():
    plant = {
        "states": {"x": {"rate": "-x", "noise": 0.5}},
        "sensors": {"y": {"value": "x", "noise": 0.2}},
    }
    experiment = ode(plant, inputs={"noise": ["n"]}, duration=2000)
    found = signals(experiment, "n", seed=1)
    assert found["x"].var() == pytest.approx(0.5**2 / 2, rel=0.1)
    assert (found["y"] - found["x"]).std() == pytest.approx(0.2, rel=0.01)
    assert found["b"].std() == pytest.approx(1, rel=0.01)
    assert abs(np.corrcoef(found["n"], found["y"] - found["x"])[0, 1]) < 0.01
    first, second = costs(experiment, ["0", "0"], seed=1)
    assert first != second
    assert costs(experiment, ["0", "0"], seed=1, jobs=1) == [first, second]
    assert costs(experiment, "0", seed=2) != [first]


def test_delayed_sensors_and_filters():
    plant = {"states": {"x": {"rate": "cos(t)"}}}
    experiment = ode(plant, inputs={"delays": [0.25]}, duration=40)
    found = signals(experiment, "x_d1")
    assert np.array_equal(found["b"][25:], found["x"][:-25])
    assert np.array_equal(signals(experiment, "delay(x, 0.25)")["b"], found["b"])

    # At their corner frequency, both pass 1/sqrt(2), an eighth of a turn late or early.
    late = found["t"][2000:]
    for law, shift in [("lowpass(x, 1)", -math.pi / 4), ("highpass(x, 1)", math.pi / 4)]:
        expected = np.sin(late + shift) / math.sqrt(2)
        assert signals(experiment, law)["b"][2000:] == pytest.approx(expected, abs=0.01)


def test_memory_is_reset_for_each_trial():
    experiment = ode({"states": {"x": {"initial": 1, "rate": "b"}}})
    law = "-lowpass(delay(x, 0.3), 0.5)"
    assert len({*costs(experiment, [law] * 70, jobs=1), *costs(experiment, law)}) == 1


def test_a_long_step_is_warned_of():
    long_step = [EXAMPLES / "two-actuators.toml", "--set", "trial.step=0.5"]
    assert lgpc_json("eval", "mean-field", "--law", "0")["warnings"] == []
    (warning,) = lgpc_json("eval", *long_step, "--law", "b1 = 0; b2 = 0")["warnings"]
    assert warning.startswith("Halving the step moves the unforced Ja from")

    done = command("learn", *long_step, "--budget", 20, "--no-report", "--out", "run")
    assert f"Warning: {warning}" in done.stderr
    assert lgpc.Run("run").trial_count <= 20


def test_a_step_that_alone_diverges_is_warned_of(capsys):
    lgpc.evaluate(ode({"states": {"x": {"initial": 1, "rate": "-500*x"}}}), "0")
    assert "diverges at this step, but not at half" in capsys.readouterr().err
