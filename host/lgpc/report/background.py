"""The process that refreshes a report. It prints the processor time that it took."""

import os
import sys
import threading
import time
from pathlib import Path

_NICENESS = 15


def _exit_with_the_host() -> None:
    """The host never writes to this pipe, and the system closes it however the host ends."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_exit_with_the_host, daemon=True).start()
    from lgpc.report.run_report import write_report

    write_report(Path(sys.argv[1]))
    print(time.process_time())


if __name__ == "__main__":
    main()
