"""Runs in a trial's folder: compiles the solver with that trial's law.c, and starts it."""

import json
import subprocess
from pathlib import Path

trial = json.loads(Path("trial.json").read_text(encoding="utf-8"))
source = Path(trial["plant_folder"], "solver.c")
subprocess.run(["cc", "-I.", source, "-o", "solver", "-lm"], check=True)
numbers = [trial["ticks"], trial["first_scored"], trial["parameters"]["damping"]]
subprocess.run(["./solver", *map(str, numbers)], check=True)
