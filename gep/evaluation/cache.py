"""Evaluated years on disk, shared by runs. Whatever goes wrong here costs only time."""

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

# The format's version is in the name, so that releases never read each other's files amiss.
_FILE_NAME = "evaluations-1.sqlite"
_DEFAULT_LIMIT_MB = 500
_SCHEMA = """CREATE TABLE IF NOT EXISTS evaluations
    (key TEXT PRIMARY KEY, used REAL NOT NULL, size INTEGER NOT NULL, value BLOB NOT NULL)"""
_DROP_OLDEST = """DELETE FROM evaluations WHERE key IN (SELECT key FROM
    (SELECT key, SUM(size) OVER (ORDER BY used DESC, key) AS newer FROM evaluations) WHERE newer > ?)"""
_ROW_OVERHEAD_BYTES = 200


def cache_path() -> Path:
    return Path(os.environ.get("GEP_CACHE_DIR") or user_cache_path("gep", False)) / _FILE_NAME


def limit_bytes() -> float:
    text = os.environ.get("GEP_CACHE_MB") or _DEFAULT_LIMIT_MB
    try:
        return 1e6 * float(text)
    except ValueError:
        raise InputError(f"GEP_CACHE_MB is '{text}'. Set it to a number of megabytes.") from None


class EvaluationCache:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.path, self._limit_bytes, self._warn = cache_path(), limit_bytes(), warn
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._usable, self._was_replaced, self._unpruned_bytes = True, False, 0

    def get(self, key: str) -> Evaluation | None:
        rows = self._run("SELECT value FROM evaluations WHERE key = ?", key)
        if not rows:
            return None
        try:
            evaluation = _decoded(key, rows[0][0])
        except (zlib.error, ValueError, TypeError, KeyError):
            self._warn(f"An entry of the store {self.path} is damaged; it is computed again.")
            return None
        self._run("UPDATE evaluations SET used = ? WHERE key = ?", time.time(), key)
        return evaluation

    def put(self, key: str, evaluation: Evaluation) -> None:
        value = _encoded(key, evaluation)
        size = len(value) + _ROW_OVERHEAD_BYTES
        self._run("REPLACE INTO evaluations VALUES (?, ?, ?, ?)", key, time.time(), size, value)
        self._unpruned_bytes += size
        if self._unpruned_bytes > self._limit_bytes / 20:
            self._prune()

    def size(self) -> tuple[int, int]:
        """Entries and bytes."""
        rows = self._run("SELECT COUNT(*), COALESCE(SUM(size), 0) FROM evaluations")
        return rows[0] if rows else (0, 0)

    def clear(self) -> None:
        self._run("DELETE FROM evaluations")
        self._run("VACUUM")
        self.path.with_suffix(".damaged").unlink(missing_ok=True)

    def close(self) -> None:
        if self._unpruned_bytes:
            self._prune()
        with self._lock:
            self._usable = False
            self._disconnect()

    def _prune(self) -> None:
        self._unpruned_bytes = 0
        self._run(_DROP_OLDEST, 0.9 * self._limit_bytes)

    def _run(self, statement: str, *values: Any) -> list[Any]:
        with self._lock:
            while self._usable:
                try:
                    return self._connect().execute(statement, values).fetchall()
                except (sqlite3.Error, OSError) as error:
                    self._recover(error)
            return []

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(
                self.path, timeout=30, isolation_level=None, check_same_thread=False
            )
            # Two runs may race to switch the journal; SQLite does not wait for that lock.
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
        self._disconnect()
        damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in damage and not self._was_replaced:
            self._was_replaced = True
            with suppress(OSError):
                aside = self.path.replace(self.path.with_suffix(".damaged"))
                for journal in ("-wal", "-shm"):
                    Path(f"{self.path}{journal}").unlink(missing_ok=True)
                self._warn(f"The store of evaluations is damaged. It was set aside as {aside}.")
                return
        self._usable = False
        self._warn(f"The store {self.path} cannot be used ({error}); this run goes on without it.")


def _encoded(key: str, evaluation: Evaluation) -> bytes:
    """A line of JSON, then the annual values as little-endian doubles. zlib adds a checksum."""

    def listed(metrics: Any) -> dict[str, tuple]:
        return {name: astuple(estimate) for name, estimate in metrics.items()}

    head = {
        "key": key,
        "metrics": listed(evaluation.metrics),
        "parts": [(*part, listed(metrics)) for part, metrics in evaluation.parts.items()],
        "annual": {name: len(values) for name, values in evaluation.annual.items()},
        "details": dict(evaluation.details),
        "notes": evaluation.notes,
        "slopes": dict(evaluation.slopes),
    }
    line = json.dumps(head, default=lambda number: number.item()).encode()
    annual = b"".join(np.asarray(values, "<f8").tobytes() for values in evaluation.annual.values())
    return zlib.compress(line + b"\n" + annual, 1)


def _decoded(key: str, value: bytes) -> Evaluation:
    def estimates(listed: Any) -> dict[str, Estimate]:
        return {name: Estimate(*figures) for name, figures in listed.items()}

    line, _, tail = zlib.decompress(value).partition(b"\n")
    head = json.loads(line)
    if head["key"] != key:
        raise KeyError(key)
    ends = np.cumsum(list(head["annual"].values()), dtype=int)
    annual = np.split(np.frombuffer(tail, "<f8"), ends)
    return Evaluation(
        estimates(head["metrics"]),
        dict(zip(head["annual"], annual, strict=False)),
        {(kind, name): estimates(metrics) for kind, name, metrics in head["parts"]},
        head["details"],
        tuple(head["notes"]),
        head.get("slopes", {}),
    )
