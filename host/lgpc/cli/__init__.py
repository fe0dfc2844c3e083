"""The `lgpc` command. A command imports what it needs only when it runs."""

import os
import signal
import sys
from types import FrameType

import click

from lgpc.cli import check, deploy, evaluate, export, init, learn, report, show
from lgpc_protocol.errors import LgpcError
from lgpc_protocol.version import SOFTWARE

_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order of their use, and not of the alphabet."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # Click would exit with 1
            ctx.exit(_INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[
        init.init,
        learn.learn,
        learn.resume,
        evaluate.evaluate,
        learn.scan,
        show.show,
        report.report,
        export.export,
        check.check,
        deploy.deploy,
    ],
)
@click.version_option(SOFTWARE, message="%(version)s", help="Show the version.")
def app() -> None:
    """Linear genetic programming control: find a control law by trying laws on a plant."""


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main() -> None:
    signal.signal(signal.SIGTERM, _interrupt)
    # The host's matrices are small, and idle BLAS threads would spin on the simulator's cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="lgpc")
    except LgpcError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except (OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'Out of memory.'}", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
