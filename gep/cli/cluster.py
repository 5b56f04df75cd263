"""The connection to a Dask cluster, for sampling with `--scheduler`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gep.errors import InputError

_TIMEOUT_S = 5  # This is the wait for the scheduler, and again for its first worker.


@contextmanager
def connect_cluster(address: str | None) -> Iterator[dict[str, Any]]:
    """Connect to the Dask scheduler, and yield the run options that send the sampling to it.

    Without an address, yield no options, so that sampling stays on this machine.
    """
    if address is None:
        yield {}
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In gep\'s folder, run: pip install ".[cluster]"'
        ) from None
    # Dask logs tracebacks when it loses its scheduler, which gep reports in a warning of its own.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. "
            "Check the address, or start one: dask scheduler"
        ) from error
    try:
        try:
            client.wait_for_workers(1, timeout=_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        yield {
            # With pure=False, Dask runs every task instead of merging those that look identical.
            "executor": client.get_executor(pure=False),
            "workers": sum(client.nthreads().values()),
        }
    finally:
        # A scheduler that has gone or frozen must not cost the user the finished result.
        with suppress(Exception):
            client.close(timeout=_TIMEOUT_S)
