"""Pyomo's interface to HiGHS, made safe for threads and for Ctrl-C.

Pyomo's own interface captures the process's stdout and stderr during a solve, which deadlocks if two
threads solve at once and loses what other threads print. It also turns Ctrl-C into a failed solve.
"""

import io
import threading
from typing import Any

import highspy
from pyomo.contrib.solver.solvers.highs import Highs

from gep.interrupts import call_interruptibly

#: Pyomo keeps global state while it reads or writes a model, so threads must take turns.
PYOMO_LOCK = threading.RLock()


class SilentHighs(Highs):  # type: ignore[misc]
    """Solves with the log of HiGHS turned off, so that no output needs capturing.

    Of Pyomo's options, only `solver_options` and `warmstart_discrete_vars` have an effect.
    """

    def set_instance(self, model: Any) -> None:
        with PYOMO_LOCK:
            self._reinit()
            self._model = model
            self._solver_model: Any = highspy.Highs()  # type: ignore[no-untyped-call]
            self._solver_model.setOptionValue("output_flag", False)
            self._solver_model.HandleUserInterrupt = True  # `cancelSolve` needs this.
            self.add_block(model)
            if self._objective is None:
                self.set_objective(None)

    def update(self, timer: Any = None) -> None:
        with PYOMO_LOCK:
            super().update(timer)

    def _solve(self) -> Any:
        config, highs = self._active_config, self._solver_model
        if config.warmstart_discrete_vars:
            self._mipstart()
        for name, value in config.solver_options.items():
            highs.setOptionValue(name, value)
        try:
            call_interruptibly(self._run)
        except BaseException:
            highs.cancelSolve()
            raise
        return self._postsolve(io.StringIO())

    def _run(self) -> None:
        highs = self._solver_model
        highs.run()
        # On Windows, a thread deadlocks if it ends while HiGHS still has helper threads for it.
        # Older releases of highspy have the second name for the same function.
        (getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler)(False)
