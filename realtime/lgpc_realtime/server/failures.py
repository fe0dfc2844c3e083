"""How an exception in the back end reaches the host."""

from lgpc_protocol.errors import LgpcError
from lgpc_protocol.messages.replies import Failure


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, LgpcError):
        return Failure.of(error)
    if isinstance(error, MemoryError):
        cause = "The real-time side ran out of memory."
        return Failure.of(LgpcError(cause, "Ask for fewer trials or a shorter trace at a time."))
    import traceback

    place = traceback.extract_tb(error.__traceback__)[-1]
    return Failure.of(
        LgpcError(
            f"The real-time side failed in {place.name} ({place.filename}, line {place.lineno}): "
            f"{error!r}.",
            "This is a bug in lgpc. Please report it, with this message.",
        )
    )
