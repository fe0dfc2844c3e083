"""`lgpc eval`, `scan`, `init` and `show`, as a user runs them."""

import math
import os
import subprocess
import sys

import pytest

from tests.support.commands import lgpc, lgpc_json

HELD = {
    "0": 1,
    "0.07*sin(pi^2*t)": 0.0315189,
    "0.07*sin(pi*t)": 1.84229,
    "-0.37*sin(-0.18*h3)": 0.0305040,
    "tanh(sin(tanh(3*a2*h1*h3 - a4)))": 0.00251722,
    "-a4": 0.0108330,
}
LGPC_2 = "tanh(sin(tanh(tanh(tanh((ln(a4) + 5.8/(a6/(1 - a6))*a4)*a4)))))"


def test_the_papers_laws_have_their_reference_costs(tmp_path):
    """The references come from separate code, with the command held between samples."""
    (tmp_path / "laws").write_text("\n".join(HELD))
    document = lgpc_json("eval", "oscillators", "--law", LGPC_2, "--laws", tmp_path / "laws")
    sensitive, *costs = (result["J"] for result in document["results"])
    assert costs == pytest.approx(list(HELD.values()), rel=5e-6)
    assert 0.0038 < sensitive < 0.0095


def test_a_failed_law_is_a_result_with_a_null_cost():
    laws = ["--law", "sqrt(-1 - t)", "--law", "1e6*a4 + 1"]
    results = lgpc_json("eval", "oscillators", *laws)["results"]
    assert [(it["status"], it["J"]) for it in results] == [("nonfinite", None), ("diverged", None)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["eval", "oscillators"], "no law to score"),
        (["eval", "oscillators", "--law", "a1 + a7"], "column 6"),
        (["eval", "oscillators", "--law", "0", "--set", "cost.total=Ja/Jb_unforced"], "of zero"),
        (["eval", "ahmed", "--law", "0", "--set", "plant.kind=rig"], "--rig"),
        (["eval", "oscillators", "--lwa", "0"], "--law"),
        (["learn", "oscillators", "--time-budget", "soon"], "90s"),
        (["show", "nowhere"], "nowhere"),
        (["init", "meanfield"], "Did you mean 'mean-field'"),
        (["init", "ahmed", "no/such/folder.toml"], "Cannot write"),
    ],
)
def test_wrong_input_exits_with_2_and_leaves_nothing(arguments, words, tmp_path):
    done = lgpc(*arguments, status=2, cwd=tmp_path)
    assert words in done.stderr
    assert done.stdout == ""
    assert list(tmp_path.iterdir()) == []


def test_init_writes_a_working_file_and_never_overwrites(tmp_path):
    lgpc("init", "mean-field", cwd=tmp_path)
    (result,) = lgpc_json("eval", "mean-field.toml", "--law", "0", cwd=tmp_path)["results"]
    assert result["J"] == pytest.approx(0.1)
    (tmp_path / "mean-field.toml").write_text("mine")
    assert "exists" in lgpc("init", "mean-field", status=2, cwd=tmp_path).stderr
    assert (tmp_path / "mean-field.toml").read_text() == "mine"


def test_scan_finds_the_papers_minimum_and_show_repeats_it(tmp_path):
    grid = ["--set", 'scan.omega={from="3.12*pi", to="3.16*pi", step="0.01*pi"}']
    grid += ["--set", "scan.amplitude=[0.06, 0.07, 0.08]"]
    best = lgpc_json("scan", "oscillators", *grid, "--out", tmp_path / "run")["best"]
    assert best["amplitude"] == 0.07
    assert (best["omega"], best["J"]) == pytest.approx((3.14 * math.pi, 0.0315202), rel=5e-6)
    assert lgpc_json("show", tmp_path / "run")["best"] == best
    assert best["law"] in lgpc("show", tmp_path / "run").stdout


@pytest.mark.parametrize("arguments", [["--help"], ["eval", "mean-field", "--law", "a4"]])
def test_quick_commands_import_no_heavy_library(arguments):
    """The variable reaches the simulator's process too."""
    log = lgpc(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "lgpc_protocol.errors" in imported
    assert not imported & {"numpy", "scipy", "matplotlib", "sympy", "distributed", "sqlite3"}
    assert not imported & {"pydantic", "rich", "argparse", "importlib.metadata", "serial"}
    assert ("msgspec" in imported) == (arguments != ["--help"])


def test_eval_starts_the_simulator_before_it_loads_itself():
    watch = "lambda event, _: event == 'subprocess.Popen' and print('msgspec' in sys.modules)"
    code = f"import sys; sys.addaudithook({watch}); from lgpc.cli import main; main()"
    command = [sys.executable, "-c", code, "eval", "oscillators", "--law", "-a4"]
    assert subprocess.check_output(command, text=True).splitlines()[:2] == ["False", "-a4"]
