"""Runs ahb and its peers on the same work, checks that they agree, and prints the ratios."""

import argparse
import bz2
import gzip
import lzma
import os
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_info

from . import (
    decay,
    estimator,
    fit,
    generated,
    grid,
    kernels,
    loops,
    minimize,
    noise,
    optimizers,
    package,
    questions,
    release,
    scaling,
    sgd,
    table,
    verdict,
)
from .common import Ahb, Data, Ratio
from .fit_peers import Task, programs
from .grid_peers import EVERY

PARTS = [
    "kernels",
    "step",
    "fit",
    "grid",
    "noise",
    "optimizers",
    "loops",
    "sgd",
    "table",
    "python",
    "estimator",
    "torch",
    "scaling",
    "minimize",
]
# A finding about the methods and not about speed, which runs only if it is named.
DECAY = "decay"
# What an average does for Adam, and a restart for β, likewise.
QUESTIONS = "questions"
# A long search for where we lose, which likewise runs only if it is named.
CLIFFS = "cliffs"
# How often a study's verdict holds, likewise.
VERDICT = "verdict"
PAPER = ["a9a", "phishing", "w8a"]
GENERATED = generated.SETS | generated.SKEWED
# What a quick run measures. Without the paper's sets, `one-hot` stands in for them.
QUICK = {
    "a9a": ["kernels", "fit", "grid", "python"],
    "phishing": ["noise"],
    "counts": ["fit", "sgd"],
    "dense": ["table"],
}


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
    if name in GENERATED:
        made, source = scratch / name, Path(generated.__file__)
        is_fresh = made.exists() and made.stat().st_mtime > source.stat().st_mtime
        return made if is_fresh else GENERATED[name](scratch)
    path = next((path for path in (folder / name, Path(name)) if path.is_file()), None)
    if path is None:
        raise SystemExit(f"no data set {name}, here or in {folder}")
    for suffix, module in {".bz2": bz2, ".gz": gzip, ".xz": lzma}.items():
        if path.suffix == suffix:
            (scratch / path.stem).write_bytes(module.decompress(path.read_bytes()))
            return scratch / path.stem
    return path.resolve()


def parts_for(name: str, asked: list[str]) -> list[str]:
    """Those that say something on this set."""
    is_plain = name not in generated.SKEWED
    suits = {
        "kernels": is_plain,
        "grid": (is_plain or name == "counts") and name != "unscaled",
        "sgd": name in [*sgd.MUSTS, *sgd.EDGES, "one-hot"],
        CLIFFS: True,
        "noise": name in [*noise.MUSTS, "one-hot"],
        "optimizers": name in [*optimizers.MUSTS, "one-hot"],
        "table": name == "dense",
        "python": name in [*package.FITTED, "one-hot"],
    }
    return [part for part in asked if suits.get(part, part == "fit")]


def measure(ahb: Ahb, data: Data, parts: list[str], iterations: int | None) -> Iterator[Ratio]:
    name = data.path.name
    if "kernels" in parts:
        yield from kernels.compare(ahb, data, is_general=name not in PAPER)
    for task in fit.TASKS if name in generated.SKEWED and not ahb.is_quick else [Task()]:
        yield from fit.compare(ahb, data, task) if "fit" in parts else []
    if "grid" in parts:
        yield from grid.compare(ahb, data, iterations)
    if "noise" in parts:
        yield from noise.compare(ahb, data)
    if "optimizers" in parts:
        yield from optimizers.compare(data, ahb.rounds(3))
    if "sgd" in parts:
        yield from sgd.compare(ahb, data)
    if CLIFFS in parts:
        yield from sgd.cliffs(data)
    if "table" in parts:
        yield from table.compare(ahb, data)
    if "python" in parts:
        yield from (package.compare_fit if name in package.FITTED else package.compare_study)(
            ahb, data
        )


def measure_all(ahb: Ahb, names: list[str], options: argparse.Namespace) -> Iterator[Ratio]:
    for name in names:
        parts = parts_for(Path(name).stem, options.only)
        if ahb.is_quick and not options.data and name not in options.more:
            stands_in = name == "one-hot" and "a9a" not in names
            chosen = [*QUICK["a9a"], "noise"] if stands_in else QUICK.get(name, [])
            parts = [part for part in parts if part in chosen]
        if parts:
            data = Data.load(locate(name, options.data_dir, ahb.scratch), ahb.scratch)
            yield from measure(ahb, data, parts, options.iterations)
    if "step" in options.only:
        yield from kernels.compare_steps(ahb)
    if "loops" in options.only:
        yield from loops.compare(ahb.scratch, ahb.rounds(2) + 1)
    if CLIFFS in options.only and not options.data:
        yield from loops.cliffs(ahb.scratch)
    if "python" in options.only:
        yield from package.compare_loops()
    if "estimator" in options.only:
        yield from estimator.compare(ahb)
    if options.against:
        yield release.compare(ahb, options.against, options.data_dir)
    if "torch" in options.only:
        # Last, and only now: PyTorch brings threads of its own.
        from . import networks

        yield from networks.compare(ahb.scratch)


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask bench", description=__doc__)
    parser.add_argument("--build-dir", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--data-dir", type=Path, default=os.environ.get("AHB_DATA_DIR", "datasets"))
    sets = "instead of the generated sets and those of the paper's that are there"
    parser.add_argument("--more", nargs="+", default=[], help="further LIBSVM files")
    parser.add_argument("--data", help=sets, nargs="+")
    parser.add_argument(
        "--only", nargs="+", choices=[*PARTS, DECAY, QUESTIONS, CLIFFS, VERDICT], default=PARTS
    )
    parser.add_argument("--iterations", type=int, help="of the grid")
    parser.add_argument("--against", type=Path, help="another build of ahb, to run the paper with")
    parser.add_argument("--released", type=Path, help="a folder with the package of 0.2.0")
    parser.add_argument("--quick", action="store_true", help="fewer sets, peers and rounds")
    parser.add_argument("--avx2", action="store_true", help="keep both sides from AVX-512")
    options = parser.parse_args()
    if options.iterations and (options.iterations < grid.PART or options.iterations % EVERY):
        parser.error(f"--iterations must be a multiple of {EVERY}, from {grid.PART} up")
    present = [name for name in PAPER if (options.data_dir / name).is_file()]
    names = options.data or [*GENERATED, *present]

    ahb = Ahb(
        options.build_dir / "ahb", options.build_dir.parent / "peers" / "scratch", options.quick
    )
    ahb.scratch.mkdir(parents=True, exist_ok=True)
    if not programs(Task()):
        print("liblinear's train is not installed, and is left out")
    blas = {library.get("architecture") for library in threadpool_info()} - {None}
    print(f"NumPy's BLAS kernels: {', '.join(blas)}", flush=True)
    rows = []
    for row in measure_all(ahb, names + options.more, options):
        print(f"  {line(row)}", flush=True)
        rows.append(row)

    works = [row.work for row in rows]
    if rows:
        print(
            "\n| Work | Data | Peer | Peer's time | Ours | Ratio | Must reach |\n"
            + "|---" * 7
            + "|"
        )
        print("\n".join(map(line, sorted(rows, key=lambda row: works.index(row.work)))))
    if "minimize" in options.only:
        minimize.report(options.quick)
    if {DECAY, QUESTIONS, VERDICT} & set(options.only):
        real = (options.data or present) + options.more
        files = [locate(name, options.data_dir, ahb.scratch) for name in real]
        if DECAY in options.only:
            decay.report(files)
        if QUESTIONS in options.only:
            questions.report(files)
        if VERDICT in options.only:
            verdict.report(files, options.released)
    if "scaling" in options.only and not options.quick:
        last = names[-1] if options.data or present else "one-hot"
        scaling.report(ahb, locate(last, options.data_dir, ahb.scratch))


if __name__ == "__main__":
    main()
