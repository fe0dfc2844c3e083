import time

import pytest

from tests.support.rig_trials import FOREVER, at_rest, perform, request


def test_a_silent_host_ends_the_trial_but_not_the_next(client, rig):
    if rig.facts["pacing"].startswith("none"):
        pytest.skip("the rig is free-running")
    run = request(rig, at_rest(rig), ticks=FOREVER, traced=False)
    client.submit(run)
    time.sleep(rig.host_timeout + 0.5)
    (result,) = client.results(run.key)
    assert result.status == "aborted"
    assert "silent" in result.detail
    assert 0 < result.timing.ticks <= rig.host_timeout * rig.rate
    longer = request(
        rig, at_rest(rig), ticks=round(1.2 * rig.host_timeout * rig.rate), traced=False
    )
    assert perform(client, longer).status == "ok"
