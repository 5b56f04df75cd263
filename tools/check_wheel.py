"""Install gep as a user would, outside the checkout, and run it from a read-only install."""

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
    venv.create(home / "env", with_pip=True)
    scripts = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    own = {"GEP_CACHE_DIR": str(home / "evaluations"), "XDG_CACHE_HOME": str(home / "cache")}
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    } | own

    def run(program, *arguments):
        command = [str(scripts / program), *map(str, arguments)]
        return subprocess.run(
            command, cwd=home, env=environment, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    def pip(*arguments):
        run("python", "-m", "pip", "--disable-pip-version-check", *arguments, "-q")

    def plan_a_study(how):
        site = Path(run("python", "-c", "import gep; print(gep.__path__[0])").strip()).parent
        assert home in site.parents, site
        # Permissions do not bind root, so a file stands where each cache folder would go.
        packages = [init.parent for init in site.glob("gep*/**/__init__.py")]
        for package in packages:
            shutil.rmtree(package / "__pycache__", ignore_errors=True)  # left by an earlier run
            (package / "__pycache__").touch()
        before = set(site.glob("gep*/**/*"))
        plugins = json.loads(run("gep", "plugins", "--json"))["plugins"]
        assert not [plugin for plugin in plugins if plugin["error"]]
        assert {item["name"] for plugin in plugins for item in plugin["provides"]} >= EVALUATORS
        cases = {case["name"] for case in json.loads(run("gep", "cases", "--json"))["cases"]}
        assert cases == {origin.parent.name for origin in ROOT.glob("cases/gep_cases/*/ORIGIN.md")}
        plans = json.loads(run("gep", "plan", "rts79-expansion", "--json", "-o", "results.xlsx"))[
            "plans"
        ]
        assert plans[0]["cost"]["total"] < 0.96 * 3_635.1e6
        assert set(site.glob("gep*/**/*")) == before
        for package in packages:
            (package / "__pycache__").unlink()
        print(f"{how}: a study is planned from a read-only install")

    subprocess.run(["git", "clone", "-q", str(ROOT), str(home / "clone")], check=True)
    pip("wheel", "--no-deps", "-w", "dist", home / "clone")
    (wheel,) = (home / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert all(name.startswith("gep") for name in archive.namelist())
        assert "gep/py.typed" in archive.namelist()
    pip("install", "--no-compile", wheel)
    environment["PYTHONDONTWRITEBYTECODE"] = "1"
    plan_a_study("wheel")

    run("gep", "new-plugin", "fresh")
    pip("install", home / "fresh", home / "clone" / "examples" / "land_plugin")
    for evaluator in ("fresh", "snapshots"):
        lole = json.loads(run("gep", "evaluate", "rts79", "--evaluator", evaluator, "--json"))[
            "metrics"
        ]["lole"]
        assert abs(lole["value"] - 9.394175) <= 4 * lole["std_error"] + 1e-6
    print("a new plugin and the example install, and are found")

    pip("uninstall", "-y", "gep-planner")
    pip("install", "--no-compile", f"git+{(home / 'clone').as_uri()}")
    environment["GEP_CACHE_DIR"] = str(home / "another store")
    plan_a_study("git URL")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(check(Path(folder).resolve()))
