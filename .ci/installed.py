"""For try-package: checks the installed package's licences, and runs the given pages' Python."""

import ast
import re
import sys
from importlib import metadata
from pathlib import Path

LICENCES = ["LICENSE-MIT", "LICENSE-APACHE"]
# `ahb.torch` and the like are not among these: they need an extra.
INSTALLED = {"numpy", "ahb", *sys.stdlib_module_names}


def imports(code: str) -> set[str]:
    modules: set[str] = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            modules.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            modules.add(node.module)
    return {name if name.startswith("ahb.") else name.partition(".")[0] for name in modules}


def check_licences() -> None:
    files = {file.name: file for file in metadata.files("ahb") or []}
    for name in LICENCES:
        original = (Path(__file__).parents[1] / name).read_text(encoding="utf-8")
        if name not in files or files[name].read_text(encoding="utf-8") != original:
            sys.exit(f"error: the package does not carry {name}")


def run_examples(page: Path) -> None:
    blocks = re.findall(r"^```python\b.*?\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    runnable = [code for code in blocks if imports(code) <= INSTALLED]
    if not runnable:
        sys.exit(f"error: {page} has no example that needs only numpy and ahb")
    print(f"== {page}: {len(runnable)} of {len(blocks)} examples", flush=True)
    names: dict[str, object] = {}
    for code in runnable:
        exec(compile(code, f"an example of {page}", "exec"), names)


if __name__ == "__main__":
    check_licences()
    for argument in sys.argv[1:]:
        run_examples(Path(argument))
