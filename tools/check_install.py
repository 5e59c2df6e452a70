"""Installs the last commit as a stranger would, in new environments outside the checkout.

    python tools/check_install.py [wheel] [git] [lowest] [clone] [--python PYTHON]

It needs git, a package index and a POSIX system. Each check takes a few minutes.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Between them, these reach every dependency.
SAMPLE = [
    "tests/case/test_table_file.py",
    "tests/opendss/test_elements.py",
    "tests/release/test_stored_files.py",
    "tests/release/test_surface.py",
    "tests/report/test_figures.py",
    "tests/results/test_command.py",
    "tests/socp/test_outcomes.py",
    "tests/solver/test_limits.py",
    "tests/study/test_cluster.py",
]
# The whole test extra would rule out both the oldest NumPy and the newest pandas.
TEST_TOOLS = ["hypothesis", "openpyxl", "pytest"]
# Root ignores permissions until it gives up this capability.
OBEYING_PERMISSIONS = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def run(*command: str | Path, expect: int = 0) -> str:
    """The command's output. Any other exit code than the expected one ends the check."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    words = shlex.join(map(str, command))
    require(done.returncode == expect, f"{words} ended with {done.returncode}:\n{done.stdout}")
    return done.stdout


def require(holds: bool, fault: str) -> None:
    if not holds:
        sys.exit(fault)


def install(*requirements: str | Path) -> None:
    run("env/bin/pip", "install", "--prefer-binary", *requirements)
    versions = run("env/bin/pip", "freeze").split()
    print(" ", *(v for v in versions if v.startswith(("numba==", "numpy==", "pandas=="))))


def solve_example(*prefix: str) -> None:
    """The first run says that it compiles, the second has no need to, and both write a report."""
    for out in ("first", "second"):
        before = os.times()
        said = run(*prefix, "env/bin/dlmc", "solve", "--out", out)
        cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
        print(f"  the {out} solve took {cpu_s:.1f} s of CPU")
        require(("Compiling" in said) == (out == "first"), f"The {out} solve said:\n{said}")
        require(Path(out, "report.html").is_file(), f"The {out} solve wrote no report.")


def run_sample() -> None:
    os.chdir("clone")
    print(" ", run("../env/bin/pytest", "-q", *SAMPLE).splitlines()[-1])


def wheel() -> None:
    """A wheel without extras, in a read-only folder."""
    run("env/bin/pip", "wheel", "--no-deps", "--wheel-dir", "dist", "./clone")
    install(*Path("dist").glob("*.whl"))
    run("chmod", "-R", "a-w", "env")
    run(*OBEYING_PERMISSIONS, "touch", "env/probe", expect=1)
    solve_example(*OBEYING_PERMISSIONS)
    said = run("env/bin/dlmc", "study", "clone/tests/fixtures/format-1/study.toml", expect=2)
    require("pip install" in said, f"A study without its extra said:\n{said}")


def git() -> None:
    """A git URL, then a sample of the tests, with the newest dependencies."""
    install(f"git+{Path('clone').resolve().as_uri()}")
    solve_example()
    install("dask", "distributed", "pyarrow", *TEST_TOOLS)
    run_sample()


def lowest() -> None:
    """A sample of the tests, with each dependency at its lower bound."""
    project = tomllib.loads(Path("clone/pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    bounds = [*project["dependencies"], *extras["pandapower"], *extras["study"]]
    install("./clone", *TEST_TOOLS, *(bound.replace(">=", "==") for bound in bounds))
    run_sample()


def clone() -> None:
    """`make test`, on a sample and from cold kernels, with no data beside the clone."""
    # Every file is collected. Both workers compile, and some tests lack their data.
    os.environ["PYTEST_ADDOPTS"] = "-k 'stored_files or test_wheel or test_prices or test_public_'"
    python = Path("env/bin/python").absolute()
    said = run("make", "-C", "clone", "test", f"PYTHON={python}", "PINS=.ci/versions.txt")
    require("is not in DLMC_SHARED" in said, f"No test said why it was skipped:\n{said}")
    print(" ", *(line for line in said.splitlines() if " passed" in line))


def main() -> None:
    checks = {check.__name__: check for check in (wheel, git, lowest, clone)}
    parser = argparse.ArgumentParser(description="Check that the last commit installs and runs.")
    parser.add_argument("names", nargs="*", help=f"of {', '.join(checks)}; by default all")
    parser.add_argument("--python", default=sys.executable, help="the interpreter to install for")
    arguments = parser.parse_args()
    require(set(arguments.names) <= set(checks), parser.format_help())
    for variable in ("DLMC_SHARED", "DLMC_REQUIRE_ALL", "NUMBA_CACHE_DIR", "PYTHONPATH"):
        os.environ.pop(variable, None)
    os.environ.setdefault("PIP_CACHE_DIR", str(Path("~/.cache/pip").expanduser()))
    for name in arguments.names or checks:
        print(f"{name}: {checks[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            os.environ["XDG_CACHE_HOME"] = str(Path(folder, "cache"))
            run("git", "clone", ROOT, "clone")
            run(arguments.python, "-m", "venv", "env")
            checks[name]()
            os.chdir(ROOT)
    print("All passed.")


if __name__ == "__main__":
    main()
