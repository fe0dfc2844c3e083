"""Tells laws apart by what they do on the probe, after the output stage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lgpc.search.probe import Probe
from lgpc.trials.traces import Array
from lgpc_protocol.bytecode import Program

_PROJECTIONS = 8
_NICHE_PROJECTIONS = 5
_NICHE_WIDTH = 1.0
# Laws that differ by less than this share of their size count as one. Noise hides more.
_RESOLUTION, _NOISY_RESOLUTION = 0.002, 0.05


class Behaviour(NamedTuple):
    fingerprint: int
    niche: int
    usable: bool
    """It acts, and all its commands are finite."""


class Behaviours:
    """Projects the actuation onto a few fixed random signals, and rounds finely or coarsely."""

    def __init__(self, probe: Probe, actuators: int, *, noisy: bool) -> None:
        self._probe = probe
        samples = actuators * probe.inputs.shape[1]
        random = np.random.default_rng(0)
        self._directions = random.standard_normal((samples, _PROJECTIONS)) / np.sqrt(samples)
        self._mixers = random.integers(2**62, size=_PROJECTIONS + 1) * 2 + 1
        self._resolution = _NOISY_RESOLUTION if noisy else _RESOLUTION

    def of(self, programs: Sequence[Program]) -> tuple[list[Behaviour], Array]:
        """Each law's behaviour, and its actuation by law, actuator and tick."""
        commands = self._probe.commands(programs)
        finite = (np.abs(commands) < 1e100).all(axis=(1, 2))
        commands[~finite] = 0
        applied = self._probe.applied(commands)
        flat = applied.reshape(len(programs), -1)
        size = np.sqrt(np.einsum("ij,ij->i", flat, flat) / flat.shape[1])
        usable = finite & (size > 0)
        size[~usable] = 1
        # einsum, because the last bits of a BLAS product depend on its threads.
        shape = np.einsum("ij,jk->ik", flat, self._directions) / size[:, None]
        place = np.column_stack([np.log(size), shape])
        fine = self._cells(place / self._resolution)
        coarse = self._cells(place[:, : 1 + _NICHE_PROJECTIONS] / _NICHE_WIDTH)
        return list(map(Behaviour, fine, coarse, usable.tolist())), applied

    def _cells(self, place: Array) -> list[int]:
        cells = np.rint(place).astype(np.int64) * self._mixers[: place.shape[1]]
        return cells.sum(axis=1).tolist()  # type: ignore[no-any-return]
