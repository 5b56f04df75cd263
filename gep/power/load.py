"""A year's load and its uncertainty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gep.case.case import Case

# A normal law in seven classes, at -3 to +3 standard deviations.
_CLASS_WEIGHTS = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])


@dataclass(frozen=True, eq=False)
class Load:
    """A sampled year has one scenario, such as a weather year, and one level that scales it."""

    curves_mw: np.ndarray  # [scenario, curve, hour]
    scenario_weights: np.ndarray
    levels: np.ndarray
    level_weights: np.ndarray
    level_is_drawn_yearly: bool

    @property
    def hours(self) -> int:
        return self.curves_mw.shape[2]

    @cached_property
    def system_mw(self) -> np.ndarray:
        """[scenario, hour]"""
        return self.curves_mw.sum(axis=1)

    @cached_property
    def peak_mw(self) -> float:
        return float(self.scenario_weights @ self.system_mw.max(axis=1))

    @cached_property
    def energy_mwh(self) -> float:
        return float(self.scenario_weights @ self.system_mw.sum(axis=1))


def curve_names(case: Case) -> tuple[str | None, ...]:
    """The curves that consumers follow; None stands for the sum of all."""
    return case.load.names if any(c.load_curve for c in case.consumers) else (None,)


def load_of(case: Case, year: int) -> Load:
    study, curves = case.study, case.load.values
    system = curves.sum(axis=0, keepdims=True)
    scale = case.peak_mw(year) / system.max()
    uncertain = study.load_uncertainty > 0
    return Load(
        curves_mw=(system if curve_names(case) == (None,) else curves)[np.newaxis] * scale,
        scenario_weights=np.ones(1),
        levels=1 + study.load_uncertainty * np.arange(-3.0, 4.0) if uncertain else np.ones(1),
        level_weights=_CLASS_WEIGHTS if uncertain else np.ones(1),
        level_is_drawn_yearly=study.load_uncertainty_model == "independent",
    )
