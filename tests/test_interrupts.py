"""Ctrl-C ends a solve, a simulation or a command at once, and leaves no partial file."""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pyomo.environ as pyo
import pytest
from hard_model import build_hard_model
from numba.core import event
from studies import growing

import gep
from gep.interrupts import enforce_interrupts
from gep.planning.model.highs import SilentHighs
from gep.planning.model.solver import Solver, SolverLimits, write_model
from gep.plugin import Evaluator, SampleSizes, SampleStatistics, metrics, sample

pytestmark = pytest.mark.skipif(os.name == "nt", reason="It sends POSIX signals.")
PATIENCE_S = 60  # Only a test that fails waits this long.


@pytest.fixture(autouse=True)
def default_handler():
    """Handle Ctrl-C as a terminal's process does. A background job starts with it ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press_ctrl_c():
    """Send the signal to this thread. If that is not the main thread, it wakes no wait there."""
    signal.raise_signal(signal.SIGINT)


def test_a_solve_is_interrupted_and_the_solver_stops(monkeypatch):
    run, has_stopped = SilentHighs._run, threading.Event()

    def run_and_interrupt(highs):
        threading.Timer(0.2, press_ctrl_c).start()
        run(highs)
        statuses.append(highs._solver_model.getModelStatus().name)
        has_stopped.set()

    statuses = []
    monkeypatch.setattr(SilentHighs, "_run", run_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        Solver(build_hard_model()).solve(SolverLimits(time_s=PATIENCE_S))
    assert has_stopped.wait(PATIENCE_S)
    assert statuses == ["kInterrupt"]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("study", [gep.evaluate, gep.plan])
def test_an_interrupt_does_not_wait_for_the_running_batches(study, workers):
    first, may_finish, threads, finished = threading.Lock(), threading.Event(), [], []

    def draw(samples):
        threads.append(threading.current_thread())
        if first.acquire(blocking=False):
            press_ctrl_c()
        may_finish.wait(PATIENCE_S)
        finished.append(samples)
        return SampleStatistics.of([0.0] * len(samples))

    class Endless(Evaluator):
        name = "endless"

        def metrics(self, case):
            return [metrics.LOLE]

        def evaluate(self, system, request):
            return sample(draw, None, request, SampleSizes(10, 5, 10))

    with pytest.raises(KeyboardInterrupt):
        study(growing(), evaluator=Endless(), workers=workers, cache=False)
    assert not finished
    assert threading.main_thread() not in threads  # A kernel there could not be interrupted.
    may_finish.set()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_compiling_is_interrupted_and_the_kernel_still_works_afterwards():
    class PressCtrlC(event.Listener):
        def on_start(self, _):
            press_ctrl_c()
            may_finish.wait(PATIENCE_S)
            threads.append(threading.current_thread())

        def on_end(self, _):
            has_finished.set()

    may_finish, has_finished, threads = threading.Event(), threading.Event(), []
    double = gep.plugin.kernel(eval("lambda value: 2 * value"))  # With no file, it is not cached.
    with event.install_listener("numba:compile", PressCtrlC()):
        with pytest.raises(KeyboardInterrupt):
            double(21)
        assert not threads
        may_finish.set()
        assert has_finished.wait(PATIENCE_S)
    assert double(value=21) == 42


def test_a_kernel_can_be_called_while_its_module_is_imported(tmp_path, monkeypatch):
    source = "from gep.plugin import kernel\nanswer = kernel(lambda value: 2 * value)(21)"
    (tmp_path / "eager_kernel.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for _ in ("compiled", "loaded"):
        assert importlib.import_module("eager_kernel").answer == 42
        del sys.modules["eager_kernel"]


@pytest.mark.parametrize("then", ["goes on", "fails", "returns"])
def test_an_interrupt_that_a_library_swallows_is_raised_again(then):
    def work():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        if then == "fails":
            raise RuntimeError
        for _ in range(100 * PATIENCE_S if then == "goes on" else 0):
            time.sleep(0.01)
        finished.append(then)

    finished = []
    with pytest.raises(KeyboardInterrupt), enforce_interrupts():
        work()
    assert finished == (["returns"] if then == "returns" else [])


def test_an_interrupt_while_writing_the_model_keeps_the_earlier_file(tmp_path, monkeypatch):
    write = pyo.ConcreteModel.write

    def write_and_interrupt(*arguments, **options):
        write(*arguments, **options)
        raise KeyboardInterrupt

    (path := tmp_path / "model.lp").write_text("earlier")
    monkeypatch.setattr(pyo.ConcreteModel, "write", write_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_model(build_hard_model(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["Compiling", "Sampling"])
def test_an_interrupted_command_exits_with_status_130_and_writes_nothing(stage, tmp_path):
    (folder := tmp_path / "work").mkdir()
    arguments = "evaluate", "rts79", "--samples", "1000000000", "--no-cache", "-o", "out.xlsx"
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")} if stage == "Compiling" else {}
    with subprocess.Popen(
        [sys.executable, "-m", "gep", *arguments],
        cwd=folder,
        env=os.environ | cold,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            next(line for line in process.stderr if line.startswith(stage))
            process.send_signal(signal.SIGINT)
            err = process.communicate(timeout=PATIENCE_S)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert err.endswith("Interrupted.\n")
    assert not list(folder.iterdir())
