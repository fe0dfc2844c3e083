"""Runs the real `lgpc` command."""

import json
import subprocess
import sys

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
