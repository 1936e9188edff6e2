"""Runs ahb and its peers on the same work, checks that they agree, and prints the ratios."""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_info

from . import fit, generated, grid, kernels, scaling
from .common import Ahb, Data, Ratio
from .grid_peers import EVERY

PARTS = ["kernels", "step", "fit", "grid", "scaling"]


def duration(seconds: float) -> str:
    scale, unit = next(
        (scale, unit)
        for scale, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
        if seconds >= scale or unit == "ns"
    )
    return f"{float(f'{seconds / scale:.3g}'):g} {unit}"


def line(row: Ratio) -> str:
    ratio = row.theirs / row.ours
    must = "" if row.must is None else f"{row.must:g}×{'' if ratio >= row.must else ', missed'}"
    times = f"{duration(row.theirs)} | {duration(row.ours)}"
    return f"| {row.work} | {row.data} | {row.peer} | {times} | {ratio:.3g}× | {must} |"


def measure(ahb: Ahb, paths: list[Path], parts: list[str], iterations: int) -> Iterator[Ratio]:
    for data in map(Data.load, paths):
        if "kernels" in parts:
            yield from kernels.compare(ahb, data, is_general=False)
        if "fit" in parts:
            yield fit.compare(ahb, data, 1000, must=1.5)
            yield fit.compare(ahb, data, 100_000, must=0.7)
        if "grid" in parts:
            yield from grid.compare(ahb, data, iterations)
    if "kernels" in parts:
        for generate in (generated.wide, generated.dense):
            yield from kernels.compare(ahb, Data.load(generate(ahb.scratch)), is_general=True)
    if "step" in parts:
        yield from kernels.compare_steps(ahb)


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask bench", description=__doc__)
    parser.add_argument("--build-dir", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--data-dir", type=Path, default=os.environ.get("AHB_DATA_DIR", "datasets"))
    parser.add_argument("--data", nargs="+", default=["a9a", "phishing", "w8a"])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--iterations", type=int, default=5000, help="of the grid")
    options = parser.parse_args()
    if options.iterations < grid.PART or options.iterations % EVERY:
        parser.error(f"--iterations must be a multiple of {EVERY}, from {grid.PART} up")
    paths = [(options.data_dir / name).resolve() for name in options.data]
    if missing := [str(path) for path in paths if not path.is_file()]:
        parser.error(f"no {', '.join(missing)}; run `cargo xtask reproduce --quick --download`")

    ahb = Ahb(options.build_dir / "ahb", options.build_dir.parent / "peers" / "scratch")
    ahb.scratch.mkdir(parents=True, exist_ok=True)
    blas = {library.get("architecture") for library in threadpool_info()} - {None}
    print(f"NumPy's BLAS kernels: {', '.join(blas)}", flush=True)
    rows = []
    for row in measure(ahb, paths, options.only, options.iterations):
        print(f"  {line(row)}", flush=True)
        rows.append(row)

    works = [row.work for row in rows]
    print("\n| Work | Data | Peer | Peer's time | Ours | Ratio | Must reach |\n" + "|---" * 7 + "|")
    print("\n".join(map(line, sorted(rows, key=lambda row: works.index(row.work)))))
    if "scaling" in options.only:
        scaling.report(ahb, paths[-1])


main()
