"""Chooses where trials run, and connects to it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.trials.child import local_simulator
from lgpc.trials.rig import RigRunner, fitted_to_rig
from lgpc.trials.runner import Notify, Runner
from lgpc.trials.simulated import SimulatorRunner
from lgpc.trials.starts import AveragedStarts
from lgpc_protocol.errors import InputError
from lgpc_protocol.link import Client


class Venue(NamedTuple):
    """A rig, a cluster, or else this machine."""

    rig: str | None = None
    jobs: int | None = None
    cluster: str | None = None


class Connected(NamedTuple):
    runner: Runner
    experiment: CompiledExperiment
    """As it will run there: a rig's clock may adjust the rate."""


@contextmanager
def connect(
    experiment: CompiledExperiment, venue: Venue, notify: Notify, folder: Path | None = None
) -> Iterator[Connected]:
    """`folder` is where trials may leave files."""
    if venue.jobs is not None and venue.jobs < 1:
        raise InputError(f"Cannot run {venue.jobs} jobs.", "Give 1 or more.")
    if venue.rig is not None:
        if venue.cluster is not None or experiment.is_external:
            raise InputError(
                "--rig does not go with --cluster, or with a python or command plant.",
                "Leave one out.",
            )
        with Client(venue.rig, notify=notify) as client:
            runner = AveragedStarts(RigRunner(client, notify))
            yield Connected(runner, fitted_to_rig(experiment, client))
    elif experiment.settings.plant is None:
        raise InputError(
            'The plant is of kind "rig", and no rig is given.', "Add --rig tcp://HOST:PORT."
        )
    else:
        with local_simulator(venue.jobs or available_cores()) as client:
            yield Connected(AveragedStarts(SimulatorRunner(client)), experiment)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
