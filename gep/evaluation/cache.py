"""The evaluation cache: evaluated years in an SQLite file that all runs share.

A damaged or inaccessible cache never stops a run. It causes a warning, and the results are computed
again.
"""

import json
import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from gep.errors import InputError
from gep.sampling.estimate import Estimate, Evaluation

# The name includes the format's version, so that no release misreads another's file.
_FILE_NAME = "evaluations-1.sqlite"
_DEFAULT_LIMIT_MB = 500
# `used` is the Unix time of an entry's last use, and `size` is in bytes.
_SCHEMA = """CREATE TABLE IF NOT EXISTS evaluations
    (key TEXT PRIMARY KEY, used REAL NOT NULL, size INTEGER NOT NULL, value BLOB NOT NULL)"""
# This deletes the least recently used entries, so that the rest fit in a given number of bytes.
_DROP_OLDEST = """DELETE FROM evaluations WHERE key IN (SELECT key FROM
    (SELECT key, SUM(size) OVER (ORDER BY used DESC, key) AS newer FROM evaluations) WHERE newer > ?)"""
_ROW_OVERHEAD_BYTES = 200  # an allowance for each entry's key and SQLite's bookkeeping


def find_cache_path() -> Path:
    """Return the path of the cache file, in GEP_CACHE_DIR or else in the user's cache folder."""
    return (
        Path(os.environ.get("GEP_CACHE_DIR") or user_cache_path("gep", appauthor=False))
        / _FILE_NAME
    )


def read_limit_bytes() -> float:
    """Return the cache's maximum size in bytes, which GEP_CACHE_MB sets in megabytes."""
    text = os.environ.get("GEP_CACHE_MB") or _DEFAULT_LIMIT_MB
    try:
        return 1e6 * float(text)
    except ValueError:
        raise InputError(f"GEP_CACHE_MB is '{text}'. Set it to a number of megabytes.") from None


class EvaluationCache:
    """A thread-safe cache of evaluations by key, which drops the least recently used when full.

    Problems with the file are reported through the `warn` callback.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.path = find_cache_path()
        self._limit_bytes = read_limit_bytes()
        self._warn = warn
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._usable = True
        self._was_replaced = False  # A damaged file is replaced only once in a run.
        self._unpruned_bytes = 0  # written since the last pruning

    def get(self, key: str) -> Evaluation | None:
        """Return the evaluation cached under the key, or None if it is missing or damaged."""
        rows = self._execute("SELECT value FROM evaluations WHERE key = ?", key)
        if not rows:
            return None
        try:
            evaluation = _decode(key, rows[0][0])
        except (zlib.error, ValueError, TypeError, KeyError):
            self._warn(
                f"An entry in the evaluation cache {self.path} is damaged, so it is computed again."
            )
            return None
        self._execute("UPDATE evaluations SET used = ? WHERE key = ?", time.time(), key)
        return evaluation

    def put(self, key: str, evaluation: Evaluation) -> None:
        """Cache the evaluation. Prune the cache whenever 5% of its maximum size has been written."""
        value = _encode(key, evaluation)
        size = len(value) + _ROW_OVERHEAD_BYTES
        self._execute("REPLACE INTO evaluations VALUES (?, ?, ?, ?)", key, time.time(), size, value)
        self._unpruned_bytes += size
        if self._unpruned_bytes > self._limit_bytes / 20:
            self._prune()

    def size(self) -> tuple[int, int]:
        """Return the number of entries and their total size in bytes."""
        rows = self._execute("SELECT COUNT(*), COALESCE(SUM(size), 0) FROM evaluations")
        return rows[0] if rows else (0, 0)

    def clear(self) -> None:
        """Delete all entries, and any damaged file that was set aside."""
        self._execute("DELETE FROM evaluations")
        self._execute("VACUUM")
        with suppress(OSError):
            self.path.with_suffix(".damaged").unlink()

    def close(self) -> None:
        """Prune the cache if anything was added, and close the connection for good."""
        if self._unpruned_bytes:
            self._prune()
        with self._lock:
            self._usable = False
            self._disconnect()

    def _prune(self) -> None:
        """Delete the least recently used entries, down to 90% of the maximum size."""
        self._unpruned_bytes = 0
        self._execute(_DROP_OLDEST, 0.9 * self._limit_bytes)

    def _execute(self, statement: str, *values: Any) -> list[Any]:
        """Execute an SQL statement and return its rows, or no rows if the cache cannot be used."""
        with self._lock:
            while self._usable:
                try:
                    return self._connect().execute(statement, values).fetchall()
                # SQLite's message quotes a damaged schema, which Python may fail to decode.
                except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
                    self._recover(error)
            return []

    def _connect(self) -> sqlite3.Connection:
        """Return the connection. On first use, open it and create any missing file and table."""
        if self._connection is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(
                self.path, timeout=30, isolation_level=None, check_same_thread=False
            )
            # Two runs may race to switch the journal mode, and SQLite does not wait for that lock.
            with suppress(sqlite3.OperationalError):
                self._connection.execute("PRAGMA auto_vacuum = FULL")
                self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = NORMAL")
            self._connection.execute(_SCHEMA)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _recover(self, error: Exception) -> None:
        """Set a damaged file aside so that a new one is made, or else stop using the cache."""
        self._disconnect()
        damage_codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
        # The low byte of an extended SQLite error code is its primary code.
        is_damaged = getattr(error, "sqlite_errorcode", 0) & 0xFF in damage_codes
        if (is_damaged or isinstance(error, UnicodeDecodeError)) and not self._was_replaced:
            self._was_replaced = True
            with suppress(OSError):
                damaged_path = self.path.replace(self.path.with_suffix(".damaged"))
                for journal in ("-wal", "-shm"):
                    Path(f"{self.path}{journal}").unlink(missing_ok=True)
                self._warn(f"The evaluation cache is damaged. It was set aside as {damaged_path}.")
                return
        self._usable = False
        self._warn(
            f"The evaluation cache {self.path} cannot be used ({error}); "
            "this run goes on without it."
        )


def _encode(key: str, evaluation: Evaluation) -> bytes:
    """Return a compressed entry: a line of JSON, then the annual values as little-endian doubles.

    The zlib format adds a checksum, by which a damaged entry is detected.
    """

    def to_tuples(metrics: Any) -> dict[str, tuple]:
        return {name: astuple(estimate) for name, estimate in metrics.items()}

    header = {
        "key": key,
        "metrics": to_tuples(evaluation.metrics),
        "parts": [(*part, to_tuples(metrics)) for part, metrics in evaluation.parts.items()],
        "annual": {name: len(values) for name, values in evaluation.annual.items()},
        "details": dict(evaluation.details),
        "notes": evaluation.notes,
        "slopes": dict(evaluation.slopes),
    }
    # `default` converts NumPy scalars, which JSON cannot hold.
    line = json.dumps(header, default=lambda number: number.item()).encode()
    annual = b"".join(np.asarray(values, "<f8").tobytes() for values in evaluation.annual.values())
    return zlib.compress(line + b"\n" + annual, level=1)


def _decode(key: str, value: bytes) -> Evaluation:
    """Return the evaluation in an entry from `_encode`. Raise `KeyError` if it has another key."""

    def to_estimates(tuples: Any) -> dict[str, Estimate]:
        return {name: Estimate(*fields) for name, fields in tuples.items()}

    line, _, annual_bytes = zlib.decompress(value).partition(b"\n")
    header = json.loads(line)
    if header["key"] != key:
        raise KeyError(key)
    ends = np.cumsum(list(header["annual"].values()), dtype=int)
    # Splitting at every end leaves an empty last piece, which `zip` drops.
    annual = np.split(np.frombuffer(annual_bytes, "<f8"), ends)
    return Evaluation(
        to_estimates(header["metrics"]),
        dict(zip(header["annual"], annual, strict=False)),
        {(kind, name): to_estimates(metrics) for kind, name, metrics in header["parts"]},
        header["details"],
        tuple(header["notes"]),
        header.get("slopes", {}),
    )
