"""Runs the examples of the manual, and compares what they print with what the pages show.

A page's blocks run in order, in an empty folder that has a copy of `docs/recipes`.

| Fence                    | What is done with it                                                |
|--------------------------|---------------------------------------------------------------------|
| `console`                | Each `$ ` line runs in bash. The lines under it are what it prints. |
| `python`, `sql`          | It runs. A `text` block right after it is what it prints.           |
| `toml title="NAME"` etc. | It is saved as the file NAME.                                       |
| `rust`                   | Nothing here: `xtask/src/manual.rs` makes it a doctest.             |
| `sh`                     | Nothing: it installs, downloads or takes minutes.                   |

In what is shown, `…` stands for any text or lines, and spacing does not count.
"""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from conftest import PROGRAM, ROOT

# The examples of an earlier release's manual must succeed, but may print other results.
RELEASED = os.environ.get("AHB_RELEASED_MANUAL")
MANUAL = Path(RELEASED or ROOT)
PAGES = [
    *(MANUAL / name for name in ["README.md", "CONTRIBUTING.md", "CHANGELOG.md"]),
    *sorted(MANUAL.glob("docs/*.md")),
    *sorted(MANUAL.glob("crates/*/README.md")),
]
FENCE = re.compile(
    r'^```(\w+)(?: title="(.+?)")?[^\n]*\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?', re.S | re.M
)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
FRACTION = re.compile(r"(-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+))")
# L and f* can differ in their last digit between machines, and a gap magnifies that.
RELATIVE, ROUNDING = 1e-3, 1e-12


@dataclass
class Block:
    language: str
    file: str
    code: str
    output: str


def squeezed(text):
    return " ".join(text.split())


def agrees(shown, printed):
    """Words and whole numbers must be the same, and other numbers near."""
    parts = [FRACTION.split(part.strip()) for part in squeezed(shown).split("…")]
    pattern = ".*?".join(f"({NUMBER})".join(map(re.escape, part[::2])) for part in parts)
    found = re.fullmatch(pattern, squeezed(printed))
    expected = [float(number) for part in parts for number in part[1::2]]
    near = pytest.approx(expected, rel=RELATIVE, abs=ROUNDING)
    return found is not None and [float(number) for number in found.groups()] == near


def run_console(code):
    for step in re.split(r"^\$ ", code, flags=re.M)[1:]:
        line, shown = re.match(r"((?:[^\n]*\\\n)*[^\n]*)\n(.*)", step, re.S).groups()
        done = subprocess.run(
            ["bash", "-c", f'ahb() {{ "$AHB_COMMAND" "$@"; }}; exec 2>&1; {line}'],
            env=os.environ | {"AHB_COMMAND": str(PROGRAM)},
            stdout=subprocess.PIPE,
            text=True,
        )
        assert (done.returncode != 0) == ("error:" in shown), f"{line}\n{done.stdout}"
        assert RELEASED or agrees(shown, done.stdout), f"{line} prints:\n{done.stdout}"


def named(page):
    return str(page.relative_to(MANUAL))


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_the_examples_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AHB_DATA_DIR", raising=False)
    shutil.copytree(MANUAL / "docs/recipes", "docs/recipes")
    names = {}
    for block in (Block(*found) for found in FENCE.findall(page.read_text(encoding="utf-8"))):
        if block.file:
            Path(block.file).write_text(block.code, encoding="utf-8")
        elif block.language == "console":
            run_console(block.code)
        elif block.language in ("python", "sql"):
            if block.language == "python":
                exec(block.code, names)
            else:
                print(pytest.importorskip("duckdb").sql(block.code))
            printed = capsys.readouterr().out
            is_compared = block.output and not RELEASED
            assert not is_compared or agrees(block.output, printed), f"It prints:\n{printed}"


def test_other_output_does_not_agree():
    assert agrees("gap  1.5e-3\n…\nat 12", "gap 0.0015000001\nmore\nlines\nat 12\n")
    assert not agrees("gap 1.5e-3", "gap 1.6e-3")
    assert not agrees("at 12", "at 13")
    assert not agrees("converged", "converged\nwarning")
    assert not agrees("a … c", "a b d")


def anchors(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.+)", prose, re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_the_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!https://)([^)\s]+)\)", prose):
        assert "crates" not in named(page), f"{link} would not work in a published package"
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_each_page_with_rust_is_a_doctest():
    listed = (ROOT / "xtask/src/manual.rs").read_text()
    with_rust = [page for page in PAGES if "```rust\n" in page.read_text(encoding="utf-8")]
    assert with_rust and [page for page in with_rust if f'"{named(page)}"' not in listed] == []


def test_the_manual_has_every_averaging(command):
    forms = re.search(r"One of (none, .*)", command("deviation --help").decode())[1]
    names = re.findall(r"(?:^|, )([a-z-]+)(?=[:, ]|$)", re.sub(r"\(.*?\)|\[.*", "", forms))
    page = (ROOT / "docs/studies.md").read_text(encoding="utf-8")
    assert "from" in names and [name for name in names if f"`{name}" not in page] == []
