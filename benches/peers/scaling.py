"""Time and memory at ten times the rows."""

import shutil
import subprocess
import time
from pathlib import Path

from . import generated, grid
from .common import Ahb


def report(ahb: Ahb, original: Path) -> None:
    # A child's own peak is only to be had from a small parent; Python's would be counted in.
    timer = shutil.which("time")
    if timer is None:
        print("GNU time is not installed, so the scaling is left out")
        return
    print("\n| Command | Data | Time | Peak memory |\n|---|---|---|---|")
    for data in (original, generated.tenfold(original, ahb.scratch)):
        for name in ("inspect", "fit", "grid, 200 iterations"):
            runs = []
            for _ in range(3):
                study = ahb.study_arguments(grid.spec(data, 200))
                arguments = study if name.startswith("grid") else [name, data]
                started = time.perf_counter()
                command = [timer, "-f", "%M", ahb.program, *arguments]
                log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
                runs.append((time.perf_counter() - started, int(log.split()[-1]) / 1024))
            seconds, memory = min(runs)
            print(f"| {name} | {data.name} | {seconds:.2f} s | {memory:.0f} MiB |")
