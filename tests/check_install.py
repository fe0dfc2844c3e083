"""Installs the last commit as a user would, and runs the main job outside the checkout.

Once from a wheel built from the sdist, and once from a git URL. Arguments go to `lgpc learn`.
"""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).parent.parent


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def wheel_from_sdist(folder):
    run("git", "clone", "--quiet", CHECKOUT, "clone", cwd=folder)
    build_sdist = "from setuptools import build_meta; build_meta.build_sdist('..')"
    run(sys.executable, "-c", build_sdist, cwd=folder / "clone")
    (sdist,) = folder.glob("*.tar.gz")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", sdist, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return wheel


def check(requirement, folder):
    venv.create(folder, with_pip=True, symlinks=True)
    programs = folder / "bin"
    run(programs / "pip", "install", "--quiet", "--no-compile", requirement, cwd=folder)
    learn = [programs / "lgpc", "learn", "oscillators", "--out", "run", "--json", *sys.argv[1:]]
    result = json.loads(run(*learn, cwd=folder))
    processes = run("ps", "-A", "-ww", "-o", "pid,args", cwd=folder).splitlines()
    left = [line for line in processes if str(programs) in line]
    assert not left, f"still running: {left}"
    assert result["best"]["J"] < result["J_unforced"], result
    assert (folder / "run" / "report.html").is_file()
    assert "lgpc_law" in run(programs / "lgpc", "export", "run", "--to", "c", cwd=folder)
    run(programs / "lgpc-rt", "--help", cwd=folder)
    print(f"{requirement}: J = {result['best']['J']:.5g} in {result['trials']} trials", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        check(wheel_from_sdist(Path(temporary)), Path(temporary, "from-wheel"))
        check(f"git+{CHECKOUT.as_uri()}", Path(temporary, "from-git"))
