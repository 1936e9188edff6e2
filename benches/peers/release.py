"""The whole paper, beside another build of the command."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

from .common import Ahb, Ratio


def _cpu_seconds(ahb: Ahb, data: Path) -> float:
    out = ahb.scratch / "paper"
    shutil.rmtree(out, ignore_errors=True)
    before = os.times()
    ahb.run("reproduce", "--data-dir", data, "--out", out)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def compare(ahb: Ahb, other: Path, data: Path) -> Ratio:
    theirs = _cpu_seconds(replace(ahb, program=other), data)
    return Ratio(
        "reproduce, CPU time", "the paper's", other.name, theirs, _cpu_seconds(ahb, data), 1.25
    )
