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
    out = ahb.scratch / "grid"
    for data in (original, generated.tenfold(original, ahb.scratch)):
        commands: dict[str, list[str | Path]] = {
            "inspect": ["inspect", data],
            "fit": ["fit", data, "--l2", "1e-3"],
            "grid, 200 iterations": ["run", grid.write_spec(ahb.scratch, data, 200), "--out", out],
        }
        for name, arguments in commands.items():
            runs = []
            for _ in range(3):
                shutil.rmtree(out, ignore_errors=True)
                started = time.perf_counter()
                command = [timer, "-f", "%M", ahb.program, *arguments]
                log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
                runs.append((time.perf_counter() - started, int(log.split()[-1]) / 1024))
            seconds, memory = min(runs)
            print(f"| {name} | {data.name} | {seconds:.2f} s | {memory:.0f} MiB |")
