"""The seed and the plant's clock for each trial of a run."""

from hashlib import blake2b

from lgpc.experiment.compiled import CompiledExperiment
from lgpc_protocol.messages.trial import Job


def job_for(
    experiment: CompiledExperiment, law: bytes, number: int, limit: float | None = None
) -> Job:
    """Trial `number` follows the ones before it, and has noise of its own."""
    if not experiment.is_noisy:
        return Job(law, limit=limit)
    name = f"{experiment.file.search.seed or 0}/{number}"
    seed = int.from_bytes(blake2b(name.encode(), digest_size=8).digest()) >> 1
    return Job(law, seed, clock=(number - 1) * experiment.trial_time)
