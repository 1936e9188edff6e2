import doctest
import os
import subprocess
import sys
from importlib import import_module

import pytest

LONG_STUDY = """ahb.study(iterations=10**9, record=dict(points=2),
    problem=dict(kind="random", n=50),
    method=dict(kind="heavy-ball", alpha="1/L", beta=1), progress=False)"""


def run(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_it_imports_nothing_but_numpy():
    others = {"scipy", "sklearn", "pandas", "polars", "torch", "transformers", "lightning"}
    run(f"import sys, ahb; assert not {others} & set(sys.modules)")


@pytest.mark.parametrize("extra", ["torch", "transformers", "lightning"])
def test_a_missing_extra_is_named(extra):
    script = f"""
import sys
sys.modules["torch"] = None
try:
    import ahb.{extra}
except ImportError as error:
    print(error)
"""
    assert f"ahb[{extra}]" in run(script).stdout


def test_the_stubs_agree(tmp_path):
    (tmp_path / "mypy.ini").write_text("[mypy]\nignore_missing_imports = True\n")
    stubtest = [
        sys.executable,
        "-m",
        "mypy.stubtest",
        "ahb._native",
        "--mypy-config-file",
        "mypy.ini",
    ]
    subprocess.run(stubtest, check=True, cwd=tmp_path)


@pytest.mark.parametrize(
    "name", ["_advice", "_average", "_minimize", "_study", "sklearn", "torch._average"]
)
def test_the_examples_in_the_docstrings(name):
    failed, tried = doctest.testmod(import_module(f"ahb.{name}"))
    assert tried and not failed


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize(
    "work",
    [LONG_STUDY, "ahb.minimize(np.sum, [1.0], jac=np.sin, alpha=0.1, maxiter=10**15, gtol=0)"],
)
def test_other_threads_run_and_ctrl_c_stops_it(work):
    script = f"""
import os, signal, threading, numpy as np, ahb
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {work}
except KeyboardInterrupt:
    print("stopped")
"""
    assert run(script).stdout == "stopped\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it forks, and counts threads in /proc")
def test_it_works_after_a_fork_and_keeps_to_the_limit_on_threads():
    script = """
import os, time, ahb
def threads():
    time.sleep(0.2)
    count = lambda: len(os.listdir("/proc/self/task"))
    before, seen = count(), []
    function = lambda x: seen.append(count()) or (x @ x, 2 * x)
    problem = dict(kind="function", function=function, start=[1])
    ahb.study(iterations=3, problem=problem, method=dict(kind="gradient-descent", alpha=0.1))
    return max(seen) - before
assert threads() == 1
if os.fork() == 0:
    os._exit(threads() != 1)
assert os.wait()[1] == 0
"""
    run(script, OMP_NUM_THREADS="1", RAYON_NUM_THREADS="")
