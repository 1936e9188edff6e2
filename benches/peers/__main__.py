"""Runs ahb and its peers on the same work, checks that they agree, and prints the ratios."""

import argparse
import bz2
import gzip
import lzma
import os
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_info

from . import fit, generated, grid, kernels, noise, scaling
from .common import Ahb, Data, Ratio
from .grid_peers import EVERY

PARTS = ["kernels", "step", "fit", "grid", "noise", "scaling"]
PAPER = ["a9a", "phishing", "w8a"]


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


def locate(name: str, folder: Path, scratch: Path) -> Path:
    """A generated set, a name in the data folder or a path. Both sides read plain text."""
    if name in generated.SETS:
        return generated.SETS[name](scratch)
    path = next((path for path in (folder / name, Path(name)) if path.is_file()), None)
    if path is None:
        raise SystemExit(f"no data set {name}, here or in {folder}")
    for suffix, module in {".bz2": bz2, ".gz": gzip, ".xz": lzma}.items():
        if path.suffix == suffix:
            (scratch / path.stem).write_bytes(module.decompress(path.read_bytes()))
            return scratch / path.stem
    return path.resolve()


def measure(
    ahb: Ahb, paths: list[Path], parts: list[str], iterations: int | None
) -> Iterator[Ratio]:
    for path in paths:
        data = Data.load(path, ahb.scratch)
        if "kernels" in parts:
            yield from kernels.compare(ahb, data, is_general=path.name not in PAPER)
        if "fit" in parts:
            yield from fit.compare(ahb, data)
        if "grid" in parts and path.name != "unscaled":
            yield from grid.compare(ahb, data, iterations)
        if "noise" in parts and path.name in [*PAPER, "one-hot"]:
            yield from noise.compare(ahb, data)
    if "step" in parts:
        yield from kernels.compare_steps(ahb)


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask bench", description=__doc__)
    parser.add_argument("--build-dir", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--data-dir", type=Path, default=os.environ.get("AHB_DATA_DIR", "datasets"))
    sets = "instead of the generated sets and those of the paper's that are there"
    parser.add_argument("--more", nargs="+", default=[], help="further LIBSVM files")
    parser.add_argument("--data", help=sets, nargs="+")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--iterations", type=int, help="of the grid")
    options = parser.parse_args()
    if options.iterations and (options.iterations < grid.PART or options.iterations % EVERY):
        parser.error(f"--iterations must be a multiple of {EVERY}, from {grid.PART} up")
    present = [name for name in PAPER if (options.data_dir / name).is_file()]
    names = options.data or [*generated.SETS, *present]

    ahb = Ahb(options.build_dir / "ahb", options.build_dir.parent / "peers" / "scratch")
    ahb.scratch.mkdir(parents=True, exist_ok=True)
    paths = [locate(name, options.data_dir, ahb.scratch) for name in names + options.more]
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
        scaling.report(ahb, paths[len(names) - 1])


if __name__ == "__main__":
    main()
