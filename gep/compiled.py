"""Compiling the hot loops with numba.

Compiled code takes numbers, arrays and named tuples of them, and may not allocate. It runs without
the GIL and without reference counts, whose atomic updates would make the threads fight over the
arrays that they share.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable
from platformdirs import user_cache_path

from gep.source_hash import PACKAGE_FOLDER, hash_bytes, hash_core_source, hash_plugin_source

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Windows allows a path 260 characters, and numba's own names take some 140 of them.
_LONGEST_ROOT = 110


@cache
def _hash_kernel_source(file: Path) -> str:
    """Return a hash of all the code that a kernel in this file could call."""
    if file.is_relative_to(PACKAGE_FOLDER) or not file.is_file():  # a notebook has no file
        return hash_core_source()
    return hash_bytes(f"{hash_core_source()}{hash_plugin_source(file)}".encode())


def cache_root(package: Path) -> Path:
    """Beside the package or, if that is read-only or lies too deep, in the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    beside = package / "__pycache__"
    with suppress(OSError):
        beside.mkdir(exist_ok=True)
        if os.access(beside, os.W_OK) and len(str(beside)) <= _LONGEST_ROOT:
            return beside
    return user_cache_path("gep", False)


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. It is cached on disk, with all that it calls."""
    # numba notices a change only in a kernel's own file, so the folder is named after the rest.
    source_hash = _hash_kernel_source(Path(function.__code__.co_filename))
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root(PACKAGE_FOLDER) / f"kernels-{source_hash}")
    try:
        return numba.njit(function, cache=True, nogil=True, forceinline=False, **_OPTIONS)
    except RuntimeError:  # no folder can be written to
        return numba.njit(function, nogil=True, forceinline=False, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = previous


def subkernel(function: _Function) -> _Function:
    """Compiled only as part of a kernel, which spares the time to compile a way in from Python."""
    return register_jitable(forceinline=False, **_OPTIONS)(function)


def inline_subkernel(function: _Function) -> _Function:
    """A subkernel that is small or hot enough to be merged into its callers."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)
