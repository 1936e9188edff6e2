"""Prints the licences of the crates that are linked into one of ours, for a platform.

usage: python3 .ci/notices.py PACKAGE TARGET
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
# Anywhere in a crate, since one that carries a C library has that library's licence beside it.
NOTICE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)", re.IGNORECASE)
SOURCE_SUFFIXES = {".rs", ".py", ".c", ".h"}
RULE = "=" * 79

Package = dict[str, Any]


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked"]
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8")


def linked(package: str, target: str) -> list[Package]:
    """`metadata` alone would add what other members of the workspace ask for."""
    choice = ["--package", package, "--target", target, "--edges", "normal,no-proc-macro"]
    tree = cargo("tree", *choice, "--prefix", "none", "--format", "{p}")
    wanted = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = cargo("metadata", "--format-version", "1", "--filter-platform", target)
    crates = [crate for crate in json.loads(metadata)["packages"] if crate["source"]]
    return [crate for crate in crates if (crate["name"], f"v{crate['version']}") in wanted]


def texts(crate: Package) -> list[str]:
    files = [
        path
        for path in Path(crate["manifest_path"]).parent.rglob("*")
        if NOTICE.match(path.name) and path.is_file() and path.suffix not in SOURCE_SUFFIXES
    ]
    return sorted({path.read_text("utf-8", "replace").strip() for path in files})


def entry(crate: Package, has_text: bool) -> str:
    line = f"{crate['name']} {crate['version']}: {crate['license']}"
    if has_text:
        return line
    authors = ", ".join(crate["authors"]) or "its contributors"
    return f"{line}\n    It comes with no licence file. By {authors}; see {crate['repository']}"


def notices(crates: list[Package]) -> str:
    """A list of the crates, and then each text once, under the crates that have it."""
    entries = []
    holders: dict[str, list[str]] = {}
    for crate in crates:
        found = texts(crate)
        if not found and not crate["license"]:
            sys.exit(f"error: {crate['name']} has no licence")
        entries.append(entry(crate, bool(found)))
        for text in found:
            holders.setdefault(text, []).append(crate["name"])
    opening = (
        "This program contains Rust's standard library (MIT OR Apache-2.0) and the crates below.\n"
        "The source of each is on crates.io. The texts of their licences follow the list.\n"
    )
    sections = [f"{RULE}\n{', '.join(names)}\n{RULE}\n\n{text}" for text, names in holders.items()]
    return "\n\n".join([opening + "\n" + "\n".join(entries), *sections]) + "\n"


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.stdout.buffer.write(notices(linked(*sys.argv[1:])).encode())
