"""Install gep as a user would, outside the checkout, and run it from a read-only installation."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EVALUATORS = {
    "analytic",
    "sequential",
    "non-sequential",
    "pseudo-chronological",
    "cross-entropy",
    "load-flow",
    "distribution",
}


def check(home: Path) -> None:
    """Check the wheel, two plugins and an installation from a git URL, in the folder `home`."""
    venv.create(home / "env", with_pip=True)
    scripts = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    cache_variables = {
        "GEP_CACHE_DIR": str(home / "evaluations"),
        "XDG_CACHE_HOME": str(home / "cache"),
    }
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    } | cache_variables

    def run(program, *arguments):
        """Run a program of the new virtual environment, and return its standard output."""
        command = [str(scripts / program), *map(str, arguments)]
        return subprocess.run(
            command, cwd=home, env=environment, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    def pip(*arguments):
        run("python", "-m", "pip", "--disable-pip-version-check", *arguments, "-q")

    def check_installation(source):
        """Check the plugins, the cases and a study, and that gep writes nothing to its packages."""
        site = Path(run("python", "-c", "import gep; print(gep.__path__[0])").strip()).parent
        assert home in site.parents, site
        # Root ignores permissions, so block each __pycache__ folder with a file of that name.
        packages = [init.parent for init in site.glob("gep*/**/__init__.py")]
        for package in packages:
            # An earlier run may have left the folder.
            shutil.rmtree(package / "__pycache__", ignore_errors=True)
            (package / "__pycache__").touch()
        before = set(site.glob("gep*/**/*"))
        plugins = json.loads(run("gep", "plugins", "--json"))["plugins"]
        assert not [plugin for plugin in plugins if plugin["error"]]
        assert {item["name"] for plugin in plugins for item in plugin["provides"]} >= EVALUATORS
        cases = {case["name"] for case in json.loads(run("gep", "cases", "--json"))["cases"]}
        assert cases == {origin.parent.name for origin in ROOT.glob("cases/gep_cases/*/ORIGIN.md")}
        output = run("gep", "plan", "rts79-expansion", "--json", "-o", "results.xlsx")
        plans = json.loads(output)["plans"]
        # The best plan must cost at least 4% less than the thesis's optimum.
        assert plans[0]["cost"]["total"] < 0.96 * 3_635.1e6
        assert set(site.glob("gep*/**/*")) == before
        for package in packages:
            (package / "__pycache__").unlink()
        print(f"{source}: planned a study from a read-only installation")

    subprocess.run(["git", "clone", "-q", str(ROOT), str(home / "clone")], check=True)
    pip("wheel", "--no-deps", "-w", "dist", home / "clone")
    (wheel,) = (home / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert all(name.startswith("gep") for name in archive.namelist())
        assert "gep/py.typed" in archive.namelist()
    pip("install", "--no-compile", wheel)
    environment["PYTHONDONTWRITEBYTECODE"] = "1"
    check_installation("wheel")

    run("gep", "new-plugin", "fresh")
    pip("install", home / "fresh", home / "clone" / "examples" / "land_plugin")
    for evaluator in ("fresh", "snapshots"):
        output = run("gep", "evaluate", "rts79", "--evaluator", evaluator, "--json")
        lole = json.loads(output)["metrics"]["lole"]
        # The reference is the analytic loss-of-load expectation of RTS-79, in h/yr.
        assert abs(lole["value"] - 9.394175) <= 4 * lole["std_error"] + 1e-6
    print("plugins: installed and ran a new plugin and the example plugin")

    pip("uninstall", "-y", "gep-planner")
    pip("install", "--no-compile", f"git+{(home / 'clone').as_uri()}")
    environment["GEP_CACHE_DIR"] = str(home / "other evaluations")
    check_installation("git URL")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(check(Path(folder).resolve()))
