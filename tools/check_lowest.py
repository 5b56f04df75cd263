"""Install the lowest version of each dependency that pyproject.toml allows, and test gep on those.

Use the oldest Python that gep supports, since the oldest libraries have no wheels for a newer one.
Any arguments replace the default choice of tests.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv-lowest"
# Of the development tools, the tests need only these.
TEST_TOOLS = ("pypower", "pytest", "pytest-xdist")
# Between them, these use each dependency: the command line, workbooks, frames, plots, the solver,
# the kernels and their cache, plugins, sparse matrices and the cluster.
TESTS = (
    "cache_faults",
    "cli",
    "cluster",
    "compatibility",
    "interrupts",
    "large_networks",
    "master_problem",
    "reading_forms",
    "scripting",
    "solver_faults",
    "workbooks",
)


def list_lowest_versions(project: dict) -> list[str]:
    """Return a pin, such as "numpy==2", for each dependency, each extra and each test tool."""
    extras = dict(project["optional-dependencies"])
    tools = [each for each in extras.pop("dev") if re.split("[<>=]", each)[0] in TEST_TOOLS]
    pins = []
    for requirements in (project["dependencies"], *extras.values(), tools):
        for requirement in requirements:
            if not (match := re.fullmatch(r"([\w.-]+)>=([\w.]+)(,<[\w.]+)?", requirement)):
                sys.exit(f"pyproject.toml: Write '{requirement}' as NAME>=LOWEST,<LIMIT.")
            pins.append(f"{match[1]}=={match[2]}")
    return pins


def check(tests: list[str]) -> int:
    """Make the environment afresh, run the tests in it, and return pytest's exit status."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = list_lowest_versions(project)
    print("Installing", *pins, flush=True)
    venv.create(ENVIRONMENT, with_pip=True, clear=True)
    python = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin") / "python"
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables["NUMBA_CACHE_DIR"] = str(ENVIRONMENT / "kernels")
    install = (
        "pip",
        "install",
        "-q",
        "--disable-pip-version-check",
        "--only-binary=:all:",
        "-e",
        ".",
    )
    for command in ([*install, *pins], ["pytest", "-q", "-m", "not slow", *tests]):
        if status := subprocess.call([python, "-m", *command], cwd=ROOT, env=variables):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(check(sys.argv[1:] or [f"tests/test_{name}.py" for name in TESTS]))
