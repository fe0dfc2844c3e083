"""Progress on a terminal and in a log, and stopping with Ctrl-C."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import LGPC, lgpc_json

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a terminal and /proc")
ENDLESS = [*LGPC, "learn", "mean-field", "--budget=1000000", "--jobs=1", "--out", "my run"]
PROGRESS = re.compile(r"[\d,]+ of 1,000,000 trials, .* left, best J [\d.e-]+")


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [child for path in lists for child in path.read_text().split()]
    return [*children, *(it for child in children for it in descendants(child))]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def interrupted(folder, reader, writer, stop):
    """What an endless run writes, when its process group is signalled after some progress."""
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with (
        subprocess.Popen(
            ENDLESS,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=writer,
            env=environment,
            start_new_session=True,
            # A shell starts background jobs with Ctrl-C ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
        os.fdopen(reader, "rb", buffering=0) as stream,
    ):
        os.close(writer)
        try:
            text = ""
            while not PROGRESS.search(text):
                text += (chunk := stream.read(4096)).decode(errors="replace")
                assert chunk, text
            started = descendants(process.pid)
            os.killpg(process.pid, stop)
            while "resume" not in text or not text.endswith("\n"):
                text += (chunk := stream.read(4096)).decode(errors="replace")
                assert chunk, text
            assert process.wait(60) == 130
        finally:
            process.kill()
        assert process.stdout.read() == b""
    assert started
    assert not list(filter(is_running, started))
    assert shlex.split(text.rpartition("To go on:")[2]) == ["lgpc", "resume", "my run"]
    return text


def test_a_terminal_gets_live_progress_and_its_cursor_back(tmp_path):
    text = interrupted(tmp_path, *os.openpty(), signal.SIGINT)
    assert "law (rounded):" in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")
    shown = lgpc_json("show", tmp_path / "my run")
    assert shown["trials"] > 0
    assert not shown["finished"]


def test_a_log_gets_plain_lines(tmp_path):
    text = interrupted(tmp_path, *os.pipe(), signal.SIGTERM)
    assert "\x1b" not in text
    assert "\r" not in text
