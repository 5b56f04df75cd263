"""Runs on a Dask cluster: a real scheduler and two worker processes, on the loopback interface."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster

import gep
from gep.sampling.workers import Workers

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local_cluster:
        yield local_cluster


def test_a_cluster_gives_the_same_results_as_one_process(cluster, run):
    arguments = "evaluate", "rts79-hydro", "--beta", 0.05, "--no-cache", "--json"
    tasks_before = cluster.scheduler.n_tasks
    assert (
        run(*arguments, "--scheduler", cluster.scheduler_address).json
        == run(*arguments, "--workers", 1).json
    )
    assert cluster.scheduler.n_tasks > tasks_before


@pytest.mark.slow
def test_killing_a_worker_does_not_change_the_results(cluster):
    options, killed = {"metrics": "lolc", "samples": 80_000, "cache": False}, []

    def kill_a_worker(_, done, total):
        if done > total / 4 and not killed:
            killed.append(next(iter(cluster.workers.values())).process.process)
            killed[0].kill()

    with Client(cluster) as client:
        assessment = gep.evaluate(
            "rts79", executor=client.get_executor(pure=False), progress=kill_a_worker, **options
        )
    assert killed[0].exitcode
    assert assessment.to_dict() == gep.evaluate("rts79", workers=1, **options).to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(("victim", "reason"), [("worker", "no workers"), ("scheduler", "Dask")])
def test_a_command_that_loses_its_cluster_finishes_on_this_machine(victim, reason, run, tmp_path):
    def start(*arguments, **pipes):
        command = [sys.executable, "-m", *map(str, arguments)]
        process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        stack.callback(process.kill)
        return process

    arguments = "evaluate", "rts79", "--samples", 80_000, "--no-cache", "--json"
    expected = run(*arguments).json
    local = "--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "scheduler.json"
    with ExitStack() as stack:
        http = "--dashboard-address", "127.0.0.1:0"
        processes = {
            "scheduler": start("dask", "scheduler", "--port", 0, *http, *local),
            "worker": start("dask", "worker", "--no-nanny", "--nthreads", 1, *http, *local),
        }
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            command = start("gep", *arguments, "--scheduler", client.scheduler.address, **pipes)
            while command.poll() is None and not any(client.processing().values()):
                time.sleep(0.01)
        processes[victim].kill()
        out, err = command.communicate(timeout=120)
    assert command.returncode == 0, err
    assert "Traceback" not in err
    document = json.loads(out)
    (warning,) = document["warnings"]
    assert reason in warning
    assert f"Warning: {warning}" in err
    assert document["metrics"] == expected["metrics"]


def test_threads_take_over_from_an_executor_that_breaks():
    class BreaksAtFive(ThreadPoolExecutor):
        def submit(self, function, item):
            if item < 5:
                return super().submit(function, item)
            future = Future()
            future.set_exception(BrokenExecutor())
            return future

    warnings = []
    with BreaksAtFive(2) as executor, Workers(2, executor, warnings.append) as workers:
        for _ in range(2):
            assert list(workers.map(str, range(30))) == [str(item) for item in range(30)]
    assert len(warnings) == 1
    assert "on this machine" in warnings[0]


def test_an_error_in_the_work_is_not_taken_for_a_lost_cluster(cluster):
    warnings = []
    with (
        Client(cluster) as client,
        Workers(2, client.get_executor(pure=False), warnings.append) as workers,
        pytest.raises(ValueError, match="invalid literal"),
    ):
        list(workers.map(int, ["1", "x"]))
    assert not warnings


def test_an_unreachable_scheduler_is_a_clear_error(run):
    with socket.socket() as unused_socket:
        unused_socket.bind(("127.0.0.1", 0))
        result = run(
            "evaluate", "rts79", "--scheduler", f"tcp://127.0.0.1:{unused_socket.getsockname()[1]}"
        )
    assert result.status == 2
    assert "No Dask scheduler answers" in result.err
