"""Files that the first release wrote. They are never made again: every release must read them."""

import csv
import io
import json
import shutil

import numpy as np
import pytest

import lgpc
from lgpc.api.notices import notice
from lgpc.store.writer import RunWriter
from lgpc.trials.traces import outputs_of
from lgpc_protocol.bytecode import decode
from lgpc_realtime.rig import open_rig
from lgpc_realtime.rig.file import read_rig_file
from lgpc_realtime.rig.zeros import Zeros
from lgpc_realtime.server import Server
from tests.release.surface import V1, command

EXPECTED = json.loads((V1 / "expected.json").read_text())
RUNS = ["finished", "unfinished", "paper", "on-a-rig"]


@pytest.fixture
def run(name, tmp_path):
    return shutil.copytree(V1 / name, tmp_path / name)


def rows_of(run):
    return list(csv.DictReader(io.StringIO(command("export", run, "--to=csv"))))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_and_exports(name, run):
    expected, opened = EXPECTED[name], lgpc.Run(run)
    assert [row["J"] for row in rows_of(run)] == expected["costs"]
    assert (opened.finished, opened.best.J_checked) == (expected["finished"], expected["J_checked"])
    assert opened.best.law == opened.experiment.law(expected["law"])
    assert opened.best.law.text in command("show", run)
    assert len(opened.signals(1)["x"]) == 40
    for language in ("python", "c", "matlab", "latex"):
        assert command("export", run, "--to", language)
    assert (run / "run.sqlite").read_bytes() == (V1 / name / "run.sqlite").read_bytes()


@pytest.mark.parametrize("name", ["unfinished"])
def test_a_run_gets_its_report_also_while_it_is_being_written(name, run):
    with RunWriter(run):
        written = json.loads(command("report", run, "--json"))
    assert len(written["figures"]) > 8 and not written["warnings"]


@pytest.mark.parametrize("name", ["on-a-rig"])
def test_resuming_a_finished_run_writes_the_report_that_a_kill_prevented(name, run):
    assert lgpc.resume(run, progress=False).trial_count == len(EXPECTED[name]["costs"])
    assert (run / "report.html").is_file()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes(name, run):
    before = rows_of(run)
    with Server(open_rig(V1 / "rig.toml"), "tcp://127.0.0.1:0", b"", notify=notice) as server:
        rig = server.url if name == "on-a-rig" else None
        resumed = lgpc.resume(run, budget=44, rig=rig, jobs=1, report=False, progress=False)
    assert rows_of(run)[: len(before)] == before
    assert resumed.finished and 36 < resumed.trial_count <= 44 and resumed.best.J_checked < 1


def test_the_experiment_file_gives_the_same_cost():
    (score,) = lgpc.evaluate(V1 / "experiment.toml", EXPECTED["finished"]["law"], jobs=1)
    assert pytest.approx(EXPECTED["finished"]["J"], rel=1e-9) == score.J


def test_the_rig_files_and_their_zeros():
    rig = read_rig_file(V1 / "rig.toml")
    assert Zeros(V1 / "rig.toml", rig.sensors).values == [0.125, -0.25]
    rig = read_rig_file(V1 / "rig-ni.toml")
    assert (rig.sensors["s2"].gain, rig.valves["b"].max_open) == (50, 2)


def test_bytecode_with_every_operator_computes_the_same():
    sample = json.loads((V1 / "bytecode.json").read_text())
    program = decode(bytes.fromhex(sample["program"]))
    assert [op for op, _, _ in program.instructions] == list(range(1, 22))
    outputs = outputs_of(program, np.array(sample["inputs"]), sample["step"])
    np.testing.assert_allclose(outputs, list(sample["outputs"].values()), rtol=1e-13)
