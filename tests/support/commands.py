"""Runs the real `lgpc` command."""

import json
import os
import shutil
import subprocess
import sys

import pytest

LGPC = [sys.executable, "-m", "lgpc"]


def lgpc(*arguments, status=0, **options):
    done = subprocess.run(
        [*LGPC, *map(str, arguments)], capture_output=True, text=True, timeout=170, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def lgpc_json(*arguments, **options):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(lgpc(*arguments, "--json", **options).stdout, parse_constant=refuse)


def require_tool(name):
    """Skip without the program. CI installs every one, so there its absence is a failure."""
    if shutil.which(name) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return name
