"""What the benchmarks share: timing, peers in environments of their own, and the verdicts."""

import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent


def best_seconds(function, repeats=3):
    """The quickest of a few runs, after one that warms the caches."""
    function()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def run_peer(requirement, script, arguments):
    """Run a script of peers/ beside a package whose pins clash with ours. JSON in, JSON out."""
    home = ROOT / f".venv-{requirement.partition('=')[0]}"
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (home / "installed").exists():
        venv.create(home, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", requirement], check=True)
        (home / "installed").touch()
    done = subprocess.run(
        [python, "-W", "ignore", Path(__file__).parent / "peers" / script],
        input=json.dumps(arguments),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def run_gep(*arguments, **environment):
    """Run the command in a scratch folder: its output, wall seconds and peak megabytes (POSIX)."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "gep", *map(str, arguments)],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"GEP_CACHE_DIR": folder} | environment,
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"gep {' '.join(map(str, arguments))} failed")
        return output, time.perf_counter() - started, usage.ru_maxrss / 1024


def report(what, value, least=None, most=None):
    target = f"at least {least}" if least is not None else f"at most {most}"
    met = (least is None or value >= least) and (most is None or value <= most)
    verdict = (
        "" if least is None and most is None else f"  ({target}: {'met' if met else 'MISSED'})"
    )
    print(f"{what:<68}{value:>14,.{0 if abs(value) >= 100 else 3}f}{verdict}", flush=True)
