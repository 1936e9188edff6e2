"""The whole paper, beside another build of the command."""

import os
import shutil
import subprocess
from pathlib import Path

from .common import Ahb, Ratio


def _start(program: Path, data: Path, out: Path) -> subprocess.Popen[bytes]:
    shutil.rmtree(out, ignore_errors=True)
    options = ["--data-dir", str(data), "--out", str(out), "--threads", "1"]
    quiet = subprocess.DEVNULL
    return subprocess.Popen([program, "reproduce", *options], stdout=quiet, stderr=quiet)


def _cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    before = os.times()
    if process.wait():
        raise SystemExit(f"{process.args!r} failed")
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def compare(ahb: Ahb, other: Path, data: Path) -> Ratio:
    """At the same time and on a thread each, so that a slow spell of the machine meets both."""
    ours = _start(ahb.program, data, ahb.scratch / "ours")
    theirs = _start(other, data, ahb.scratch / "theirs")
    times = _cpu_seconds(theirs), _cpu_seconds(ours)
    return Ratio("reproduce, CPU time", "the paper's", other.name, *times, 1.25)
