import json
import signal
import sys
import time

import pytest

from tests.support.commands import lgpc, lgpc_json
from tests.support.relay import Relay
from tests.support.rig_server import RigServer, finish, simulated_rig_file, start_lgpc

QUICK = ["--set=trial.lead_in=0", "--set=trial.settle=0", "--set=trial.duration=0.2"]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    edits = [("max_open = 2.0", "max_open = 0.3"), ("s2 = {}", 's2 = { unit = "[b]Pa" }')]
    with RigServer(simulated_rig_file(tmp_path_factory.mktemp("rig"), *edits)) as server:
        yield server.url


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run that was learnt in simulation, and its best law."""
    folder = tmp_path_factory.mktemp("runs") / "run"
    options = ["--budget=20", "--seed=1", "--jobs=1", "--mode=lgpc1", "--out", folder]
    return folder, lgpc_json("learn", "ahmed", *QUICK, *options)["best"]["law"]


def test_check_describes_the_rig(url):
    output = lgpc("check", "--rig", url, "--duration=0.2s", "--pulse=b").stdout
    for expected in ("simulated", "2000 Hz", "[b]Pa", "at most 0.3 s", "400 ticks", "Pulsed b"):
        assert expected in output
    assert output.endswith("The rig is ready.\n")


def test_check_refuses_an_unknown_output(url):
    assert "Did you mean 'b'" in lgpc("check", "--rig", url, "--pulse=bb", status=2).stderr


def test_deploy_runs_the_best_law(url, run):
    folder, law = run
    deployed = lgpc_json("deploy", folder, "--rig", url, "--duration=0.2s")
    assert (deployed["law"], deployed["status"]) == (law, "ok")
    assert deployed["timing"]["ticks"] == 400


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_deploy_runs_until_it_is_stopped(url, run):
    host = start_lgpc("deploy", run[0], "--rig", url, "--law=h9", "--json")
    assert "Ctrl-C" in host.stderr.readline()
    time.sleep(1)
    host.send_signal(signal.SIGINT)
    deployed = json.loads(finish(host, status=130)[0])
    assert deployed["status"] == "stopped"
    assert deployed["terms"]["duty"] == pytest.approx(0.25, abs=0.05)


def test_deploy_does_not_restart_a_law_that_the_rig_ended(url, run):
    errors = lgpc("deploy", run[0], "--rig", url, "--law=1", status=1).stderr
    assert "held b open for more than 0.3 s" in errors


def test_deploy_of_an_experiment_needs_a_law(url):
    assert "--law" in lgpc("deploy", "ahmed", "--rig", url, status=2).stderr


def test_deploy_goes_on_after_a_dropped_link(url, run):
    with Relay(url) as relay:
        host = start_lgpc(
            "deploy", run[0], "--rig", relay.url, "--law=h9", "--duration=1.5s", "--json"
        )
        assert "Ctrl-C" in host.stderr.readline()
        time.sleep(0.3)
        relay.cut_after = 0
        output, errors = finish(host)
    assert "starts again" in errors
    assert json.loads(output)["status"] == "ok"
