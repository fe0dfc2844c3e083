"""`lgpc eval --trace` when its file exists."""

import csv

from tests.host.rig.test_learning_on_a_rig import SHORT
from tests.support.commands import lgpc
from tests.support.rig_server import RigServer, simulated_rig_file


def last_valve_state(path):
    with path.open(newline="") as file:
        return [row[-1] for row in csv.reader(file)][-1]


def test_a_measurement_keeps_the_one_before_and_a_simulation_does_not(tmp_path):
    trace, earlier = tmp_path / "t.csv", tmp_path / "t-earlier-1.csv"
    trace.write_text("overwritten")
    lgpc("eval", "ahmed", "--law=0", "--trace", trace, *SHORT)
    first = trace.read_bytes()
    assert not earlier.exists()
    with RigServer(simulated_rig_file(tmp_path)) as server:
        for law in ("1", "0"):
            lgpc("eval", "ahmed", "--law", law, "--trace", trace, "--rig", server.url, *SHORT)
    assert earlier.read_bytes() == first
    assert (
        last_valve_state(tmp_path / "t-earlier-2.csv") == "1.0" and last_valve_state(trace) == "0.0"
    )
