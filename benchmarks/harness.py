"""Shared benchmark functions: time a call, run gep or a peer tool, and print a measurement."""

import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent

# A child's `ru_maxrss` includes its parent's memory at the fork, and a benchmark script can hold
# hundreds of MB. This small program therefore starts the command in a fresh process. It writes the
# command's wall seconds and peak memory, in kB, to the file named by its first argument.
_LAUNCHER = """
import resource, subprocess, sys, time

started = time.perf_counter()
status = subprocess.call(sys.argv[2:])
seconds = time.perf_counter() - started
with open(sys.argv[1], "w") as file:
    print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=file)
sys.exit(status)
"""


def time_fastest_run(function, repeats=3):
    """Return the seconds of the fastest of `repeats` calls, after one call to warm the caches."""
    function()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def run_peer(requirement, script, arguments):
    """Run a script in peers/ with `arguments` as JSON input, and return its parsed JSON output.

    The pip `requirement` is installed in its own virtual environment, because the peer tools pin
    versions that conflict with gep's.
    """
    venv_folder = ROOT / f".venv-{requirement.partition('=')[0]}"
    python = venv_folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (venv_folder / "installed").exists():
        venv.create(venv_folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", requirement], check=True)
        (venv_folder / "installed").touch()
    process = subprocess.run(
        [python, "-W", "ignore", Path(__file__).parent / "peers" / script],
        input=json.dumps(arguments),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(process.stdout.splitlines()[-1])


def run_gep(*arguments, **environment):
    """Run a gep command in a scratch folder, with an empty evaluation cache (Linux only).

    Keyword arguments set environment variables. Return the standard output, the wall time in
    seconds, and the peak resident memory of the command's largest process in MB.
    """
    arguments = [str(argument) for argument in arguments]
    with tempfile.TemporaryDirectory() as folder:
        usage_file = Path(folder) / "usage.txt"
        process = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, usage_file, sys.executable, "-m", "gep", *arguments],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"GEP_CACHE_DIR": folder} | environment,
            check=False,
        )
        if process.returncode:
            raise SystemExit(f"gep {' '.join(arguments)} failed")
        seconds, kilobytes = map(float, usage_file.read_text().split())
    return process.stdout, seconds, kilobytes / 1024


def report(label, value, minimum=None, maximum=None):
    """Print a measured value and, if a bound is given, whether it is within the expected range."""
    decimals = 0 if abs(value) >= 100 else 3
    line = f"{label:<68}{value:>14,.{decimals}f}"
    bounds = []
    if minimum is not None:
        bounds.append(f"at least {minimum}")
    if maximum is not None:
        bounds.append(f"at most {maximum}")
    if bounds:
        is_within = (minimum is None or value >= minimum) and (maximum is None or value <= maximum)
        position = "within" if is_within else "outside"
        line += f"  ({position} the expected range: {' and '.join(bounds)})"
    print(line, flush=True)
