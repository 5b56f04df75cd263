"""Decorators that compile the simulation's inner loops with numba.

Compiled code takes numbers, arrays and named tuples of them, and may not allocate arrays. It runs
without Python's global interpreter lock (GIL). It also runs without reference counting, whose atomic
updates would make the threads contend for the arrays that they share.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from gep.interrupts import call_interruptibly
from gep.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {
    "error_model": "numpy",  # Division by zero gives inf or nan, and does not raise.
    "_nrt": False,  # This turns off numba's runtime, and so reference counting and allocation.
    "no_cfunc_wrapper": True,  # Nothing is called from C, so that wrapper need not be compiled.
}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, such as the loop over a batch of samples.

    numba compiles the function at its first call. The machine code is cached on disk, with that of
    every subkernel that it calls, until gep's source or the plugin's changes. A kernel releases the
    global interpreter lock, so batches run in parallel on threads.

    Parameters
    ----------
    function : callable
        A function of numbers, NumPy arrays and named tuples of them. It may not create arrays, even
        temporary ones as in ``a + b``: loop over the elements, and write results into arrays that
        the caller passes in. Division by zero gives inf or nan, and indices are not checked.

    Returns
    -------
    callable
        The compiled function.

    Examples
    --------
    >>> @gep.plugin.kernel
    ... def find_shortfalls(load_mw, capacity_mw, shortfall_mw):
    ...     for hour in range(len(load_mw)):
    ...         shortfall_mw[hour] = max(load_mw[hour] - capacity_mw, 0.0)
    >>> shortfall_mw = np.empty(3)
    >>> find_shortfalls(np.array([90.0, 120.0, 105.0]), 100.0, shortfall_mw)
    >>> shortfall_mw
    array([ 0., 20.,  5.])
    """
    compiled = numba.njit(function, nogil=True, forceinline=False, **_OPTIONS)
    if compiled is function:  # NUMBA_DISABLE_JIT is set, for debugging.
        return function
    # A function in a notebook has no file, so a change in what it calls could not be noticed.
    if Path(function.__code__.co_filename).is_file():
        compiled._cache = KernelCache(function)
    # On the main thread, the compiler would put off Ctrl-C for seconds, or swallow it.
    compile_for = compiled._compile_for_args
    compiled._compile_for_args = lambda *given: call_interruptibly(lambda: compile_for(*given))
    return compiled


def subkernel(function: _Function) -> _Function:
    """Let kernels and other subkernels call a function.

    The function is compiled only as part of a kernel, which saves compiling an entry point for
    Python. Called from Python, it runs uncompiled, which is slow but useful in tests.

    Parameters
    ----------
    function : callable
        A function that follows the same rules as a `kernel`.

    Returns
    -------
    callable
        The same function, registered with numba.

    Examples
    --------
    >>> @gep.plugin.subkernel
    ... def find_shortfall_mw(load_mw, capacity_mw):
    ...     return max(load_mw - capacity_mw, 0.0)
    >>> @gep.plugin.kernel
    ... def sum_unserved_mwh(load_mw, capacity_mw):
    ...     total_mwh = 0.0
    ...     for hour in range(len(load_mw)):
    ...         total_mwh += find_shortfall_mw(load_mw[hour], capacity_mw)
    ...     return total_mwh
    >>> sum_unserved_mwh(np.array([90.0, 120.0, 105.0]), 100.0)
    25.0
    """
    return register_jitable(forceinline=False, **_OPTIONS)(function)


def inline_subkernel(function: _Function) -> _Function:
    """Make a `subkernel` whose code is inlined into each of its callers.

    Use it for a function that is small, or that is called in the innermost loop. Inlining saves the
    cost of the call, but takes longer to compile.

    Parameters
    ----------
    function : callable
        A function that follows the same rules as a `kernel`.

    Returns
    -------
    callable
        The same function, registered with numba.

    Examples
    --------
    >>> @gep.plugin.inline_subkernel
    ... def find_unavailability(mttf_h, mttr_h):
    ...     return mttr_h / (mttf_h + mttr_h)
    >>> @gep.plugin.kernel
    ... def find_mean_outage_mw(capacity_mw, mttf_h, mttr_h):
    ...     return capacity_mw * find_unavailability(mttf_h, mttr_h)
    >>> find_mean_outage_mw(400.0, 950.0, 50.0)
    20.0
    """
    return register_jitable(forceinline=True, **_OPTIONS)(function)
