"""A real scheduler and two worker processes, on loopback."""

import socket

import pytest
from distributed import Client, LocalCluster

import gep

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


def test_the_command_gives_the_same_numbers_as_one_process(cluster, run):
    arguments = "evaluate", "rts79-hydro", "--beta", 0.05, "--no-cache", "--json"
    assert (
        run(*arguments, "--scheduler", cluster.scheduler_address).json
        == run(*arguments, "--workers", 1).json
    )


@pytest.mark.slow
def test_so_does_a_run_in_which_a_worker_is_killed(cluster):
    options, killed = {"metrics": "lolc", "samples": 80_000, "cache": False}, []

    def kill_a_worker(_, done, total):
        if done > total / 4 and not killed:
            killed.append(next(iter(cluster.workers.values())).process.process)
            killed[0].kill()

    with Client(cluster) as client:
        found = gep.evaluate(
            "rts79", executor=client.get_executor(pure=False), progress=kill_a_worker, **options
        )
    assert killed[0].exitcode
    assert found.to_dict() == gep.evaluate("rts79", workers=1, **options).to_dict()


def test_an_unreachable_scheduler_is_a_clear_error(run):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = run("evaluate", "rts79", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert done.status == 2
    assert "No Dask scheduler answers" in done.err
