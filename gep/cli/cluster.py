"""Sampling on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gep.errors import InputError

_TIMEOUT_S = 5


@contextmanager
def cluster_options(address: str | None) -> Iterator[dict[str, Any]]:
    """The options that send a run's batches to the scheduler at this address; none without one."""
    if address is None:
        yield {}
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In gep\'s folder, run: pip install ".[cluster]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        message = f"No Dask scheduler answers at {address}. Check the address, or start one: dask scheduler"
        raise InputError(message) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        yield {
            "executor": client.get_executor(pure=False),
            "workers": sum(client.nthreads().values()),
        }
