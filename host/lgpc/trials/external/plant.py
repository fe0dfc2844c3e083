"""Turns orders into the tasks of a python or command plant."""

import hashlib
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import msgspec

from lgpc.experiment import schema
from lgpc.experiment.compiled import CompiledExperiment
from lgpc.store.faults import explained, printable
from lgpc.store.folder import RUNS
from lgpc.trials.external.answers import LAW_SOURCE, LAW_TEXT, SETTINGS
from lgpc.trials.external.files import PlantFiles, function_of
from lgpc.trials.external.tasks import CommandTask, ExternalTask, Function, PythonTask, Setup
from lgpc.trials.pooled import Pool, PooledRunner, Reply
from lgpc.trials.runner import Notify, Order
from lgpc_protocol.bytecode import decode
from lgpc_protocol.errors import InputError
from lgpc_protocol.messages.trial import Job, Recording

TRIAL_FILE_VERSION = 1


class ExternalPlant:
    def __init__(
        self, experiment: CompiledExperiment, notify: Notify, run: Path | None = None
    ) -> None:
        """`run` is the folder of a run that is being resumed."""
        plant = experiment.file.plant
        assert isinstance(plant, schema.PythonPlant | schema.CommandPlant)
        self._plant, self._name, self._notify, self._run = plant, experiment.name, notify, run
        if run is None:
            self._files = PlantFiles.named_by(experiment)
        else:
            self._files = PlantFiles.of_run(run, experiment, lambda text: notify(printable(text)))
            notify(f"This run's plant is code. About to run: {self._description()}")

    def move_into(self, run: Path) -> None:
        """Take a new run's folder for the trials, and keep copies of the plant's files there."""
        self._run = run
        self._files.keep_in(run)

    def check_runs_here(self) -> None:
        if isinstance(self._plant, schema.CommandPlant) and not shutil.which(self._command[0]):
            raise InputError(
                f"plant.command: {self._command[0]!r} is not a program that can be run.",
                "Give the program and each argument apart, as there is no shell: "
                '["python", "solver.py"]. A file of your own must be executable.',
            )

    def tasks(self, order: Order) -> Iterator[tuple[int, ExternalTask]]:
        for position, (label, job) in enumerate(zip(order.labels, order.jobs, strict=True)):
            setup = setup_of(order.experiment, job, order.recording)
            if isinstance(self._plant, schema.PythonPlant):
                yield position, PythonTask(setup, self._function(self._plant), self._plant.timeout)
            else:
                yield position, self._command_task(order, label, setup, self._plant.timeout)

    def _description(self) -> str:
        if isinstance(self._plant, schema.PythonPlant):
            function = self._function(self._plant)
            text = f"{function.name}() of {function.file}"
        else:
            text = shlex.join(self._command)
        return printable(text)

    def _function(self, plant: schema.PythonPlant) -> Function:
        file, name = function_of(plant)
        return Function(str(self._files.folder / file), name, str(self._files.folder))

    @cached_property
    def _command(self) -> list[str]:
        assert isinstance(self._plant, schema.CommandPlant)
        files = self._files
        command = [
            str(files.folder / it) if it in files.digests else it for it in self._plant.command
        ]
        if any("\0" in argument for argument in command):
            raise InputError("plant.command holds a null character.", "Remove it.")
        return [sys.executable, *command[1:]] if command[0] == "python" else command

    def _command_task(self, order: Order, label: str, setup: Setup, timeout: float) -> CommandTask:
        from lgpc.export import c_source

        files = {
            LAW_TEXT: setup.text + "\n",
            LAW_SOURCE: c_source(order.experiment, decode(setup.job.law)),
            SETTINGS: _trial_file(label, setup, self._files.folder),
        }
        sameness = [order.run, label, setup.settings, setup.job, self._files.digests]
        return CommandTask(
            setup,
            self._command,
            timeout,
            str(self._run_folder().absolute()),
            f"trials/{label:0>6}",
            files,
            hashlib.sha256(msgspec.msgpack.encode(sameness)).hexdigest()[:16],
        )

    def _run_folder(self) -> Path:
        """Outside a run too, a solver's output is worth keeping."""
        if self._run is None:
            with explained(RUNS):
                RUNS.mkdir(exist_ok=True)
                self._run = Path(tempfile.mkdtemp(prefix=f"{self._name}-eval-", dir=RUNS))
            self._notify(f"Trial folders: {self._run / 'trials'}")
        return self._run


class ExternalRunner(PooledRunner[ExternalTask, Reply]):
    def __init__(self, pool: Pool[ExternalTask, Reply], plant: ExternalPlant) -> None:
        super().__init__(pool, plant.tasks)
        self.plant = plant


def setup_of(experiment: CompiledExperiment, job: Job, recording: Recording | None) -> Setup:
    plant = experiment.file.plant
    return Setup(
        experiment.settings,
        job,
        recording,
        experiment.cost.names,
        experiment.format_law(decode(job.law)),
        plant.parameters if isinstance(plant, schema.PythonPlant | schema.CommandPlant) else {},
    )


def _trial_file(label: str, setup: Setup, plant_folder: Path) -> str:
    settings = setup.settings
    document = {
        "version": TRIAL_FILE_VERSION,
        "trial": int(label),
        "law": setup.text,
        "step": settings.step,
        "ticks": settings.ticks,
        "lead_in": settings.lead_in,
        "first_scored": settings.lead_in + settings.settle,
        "seed": setup.job.seed,
        "sensors": settings.sensors,
        "actuators": [actuator.name for actuator in settings.actuators],
        "terms": setup.terms,
        "parameters": setup.parameters,
        "plant_folder": str(plant_folder),
    }
    return msgspec.json.format(msgspec.json.encode(document)).decode() + "\n"
