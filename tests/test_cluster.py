"""Runs on a Dask cluster: a real scheduler and two worker processes, on the loopback interface."""

import socket

import pytest
from distributed import Client, LocalCluster

import gep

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


def test_an_unreachable_scheduler_is_a_clear_error(run):
    with socket.socket() as unused_socket:
        unused_socket.bind(("127.0.0.1", 0))
        result = run(
            "evaluate", "rts79", "--scheduler", f"tcp://127.0.0.1:{unused_socket.getsockname()[1]}"
        )
    assert result.status == 2
    assert "No Dask scheduler answers" in result.err
