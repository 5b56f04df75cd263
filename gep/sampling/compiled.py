"""Compiling the hot loops with numba."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent.parent


@cache
def source_digest(*folders: Path) -> str:
    """Changes whenever the shared physics does, or any code in the given folders."""
    digest = hashlib.sha256()
    for folder in (_PACKAGE / "sampling", _PACKAGE / "power", *folders):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def kernel(function: _Function) -> _Function:
    """Compile a function of numbers, arrays and named tuples of them. It may not allocate.

    It runs without the GIL and without reference counts, whose atomic updates would make the
    threads fight over the arrays that they share.
    """
    return _compiled(function, forceinline=False)


def inline_kernel(function: _Function) -> _Function:
    """A kernel that is small or hot enough to be merged into its callers."""
    return _compiled(function, forceinline=True)


def _compiled(function: Any, forceinline: bool) -> Any:
    # numba notices a change only in a kernel's own file, not in the kernels that it calls.
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or _PACKAGE / "__pycache__")
    folder = Path(function.__code__.co_filename).parent
    digest = source_digest() if _PACKAGE in folder.parents else source_digest(folder)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / f"kernels-{digest}")
    try:
        options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
        try:
            return numba.njit(function, cache=True, forceinline=forceinline, **options)
        except RuntimeError:  # no folder can be written to
            return numba.njit(function, forceinline=forceinline, **options)
    finally:
        numba.config.CACHE_DIR = previous
