"""Expected faults. Each names its cause and its remedy, and is shown without a traceback."""


class LgpcError(Exception):
    """A fault that the user can act on."""

    exit_status = 1

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}\n{self.remedy}" if self.remedy else self.cause


class InputError(LgpcError):
    """A file, formula or option is wrong."""

    exit_status = 2


class LinkError(LgpcError):
    """The other side cannot be reached, or does not follow the protocol."""


class RigError(LgpcError):
    """The rig or its driver has a fault."""
