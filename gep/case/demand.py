"""Each year's peak load and load shape, from the forecast table and the growth of the load."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gep.case.reshaping import LOAD_FACTOR_TOLERANCE, find_load_factor, find_peak, reshape_curve
from gep.schema.demand import Forecast
from gep.schema.hourly import Hourly
from gep.schema.study import Study

MWH_PER_GWH = 1000
_SETTING_ROW = -1  # stands for the setting peak_mw, among the rows of the forecast table


class DemandTarget(NamedTuple):
    """The peak, the energy or both that the system or one curve must have in a year."""

    row: int  # the row of the forecast table, for messages
    peak_mw: float | None
    energy_gwh: float | None
    is_interpolated: bool = False  # If so, `row` is that of the next year given.
    start_row: int | None = None  # the row from which it is interpolated, unless that is a setting

    def find_load_factor(self, hours: int) -> float | None:
        """Return the mean load as a fraction of the peak, or None unless both are given."""
        if self.peak_mw and self.energy_gwh:
            return self.energy_gwh * MWH_PER_GWH / hours / self.peak_mw
        return None


#: One year's targets, by load curve. The key None stands for the whole system.
YearTargets = Mapping[str | None, DemandTarget]


class YearDemand(NamedTuple):
    """One year's load: `shape`, scaled so that the sum of its curves peaks at `peak_mw`."""

    shape: Hourly  # the load table itself, until a forecast changes its shape
    peak_mw: float
    unmet: tuple[str | None, ...] = ()  # the keys of the year's targets that cannot be met

    @property
    def scale(self) -> float:
        """The factor that converts `shape` to MW."""
        return self.peak_mw / self.shape.mean_peak


def list_demand_targets(
    study: Study, forecast: Sequence[Forecast], between: str
) -> dict[int, YearTargets]:
    """Return the targets of each year of the horizon. A year may have none.

    `between` is the setting forecast_between, which may fill the years between those given.
    """
    targets: dict[int, dict[str | None, DemandTarget]] = defaultdict(dict)
    for row, entry in enumerate(forecast):
        if entry.peak_mw or entry.energy_gwh:
            # The setting peak_mw is the first year's system peak, unless the row gives another.
            is_first = entry.year == study.first_year and entry.load_curve is None
            peak_mw = entry.peak_mw or (study.peak_mw if is_first else None)
            targets[entry.year][entry.load_curve] = DemandTarget(row, peak_mw, entry.energy_gwh)
    if between != "load_growth":
        given: dict[int, YearTargets] = {year: dict(entries) for year, entries in targets.items()}
        # The setting is a point of the system's forecast, but must not cut the line of a curve.
        later = [year for year in given if year > study.first_year]
        if study.peak_mw and later and None in given[min(later)]:
            given.setdefault(
                study.first_year, {None: DemandTarget(_SETTING_ROW, study.peak_mw, None)}
            )
        _fill_between(targets, given, study.horizon, between)
    return {year: targets[year] for year in study.horizon}


def _fill_between(
    targets: dict[int, dict[str | None, DemandTarget]],
    given: Mapping[int, YearTargets],
    horizon: range,
    between: str,
) -> None:
    """Add a target for each year that lies between two which give the same quantity of a curve."""
    for curve in {curve for year_targets in given.values() for curve in year_targets}:
        for start, end in pairwise(sorted(year for year in given if curve in given[year])):
            # A year's targets are for the system or for single curves, never for both.
            if any(
                (None in given[year]) != (curve is None) for year in given if start < year < end
            ):
                continue
            first, last = given[start][curve], given[end][curve]
            for year in range(max(start + 1, horizon[0]), min(end, horizon[-1] + 1)):
                share = (year - start) / (end - start)
                peak_mw = _interpolate(first.peak_mw, last.peak_mw, share, between)
                energy_gwh = _interpolate(first.energy_gwh, last.energy_gwh, share, between)
                if peak_mw or energy_gwh:
                    start_row = None if first.row == _SETTING_ROW else first.row
                    targets[year][curve] = DemandTarget(
                        last.row, peak_mw, energy_gwh, True, start_row
                    )


def _interpolate(
    first: float | None, last: float | None, share: float, between: str
) -> float | None:
    if not first or not last:
        return None
    return (
        first + share * (last - first) if between == "linear" else first * (last / first) ** share
    )


def project_demand(
    load: Hourly, first_peak_mw: float, targets: Sequence[YearTargets], growth: Sequence[float]
) -> list[YearDemand]:
    """Return the demand of each year. Whatever has no target is the previous year's, after growth.

    Parameters
    ----------
    load : Hourly
        The load table.
    first_peak_mw : float
        The first year's system peak, before its targets are applied.
    targets : sequence of mapping
        Each year's targets, which are either for the system or for curves of `load`.
    growth : sequence of float
        Each year's growth over the previous year, as a fraction. The first is 0.

    Returns
    -------
    list of YearDemand
        One for each year. Years that differ only in scale share one `shape`.
    """
    years = []
    demand = YearDemand(load, first_peak_mw)
    # The system is reshaped from the latest mix of curves, not from its previous reshaping, so
    # that one unusual year leaves no trace in those that have their own peak and energy.
    mix = load
    for year_targets, rate in zip(targets, growth, strict=True):
        demand = YearDemand(demand.shape, demand.peak_mw * (1 + rate))
        if None in year_targets:
            demand = _meet_system_target(demand, mix, year_targets[None])
        elif year_targets:
            demand = _meet_curve_targets(demand, load, year_targets)
            mix = demand.shape
        years.append(demand)
    return years


def get_curve(load: Hourly, name: str | None) -> np.ndarray:
    """Return one curve, or the sum of all if `name` is None, by [weather year, hour]."""
    return load.by_year.sum(axis=1) if name is None else load.by_year[:, load.names.index(name)]


def _meet_system_target(demand: YearDemand, mix: Hourly, target: DemandTarget) -> YearDemand:
    """Return the demand that meets a target for the system. Curves keep their hourly shares."""
    if target.find_load_factor(mix.hours) is None:
        return YearDemand(demand.shape, _find_target_peak(get_curve(demand.shape, None), target))
    total = get_curve(mix, None)
    reshaped = _fit_curve(total, target)
    if reshaped is None:
        return YearDemand(demand.shape, _find_target_peak(total, target), unmet=(None,))
    # In an hour with no load, the curves take their shares of the year's energy.
    shares = np.empty_like(mix.by_year)
    shares[:] = (mix.values.sum(axis=1) / total.sum())[:, None]
    np.divide(mix.by_year, total[:, None], out=shares, where=total[:, None] > 0)
    shape = _replace_curves(mix, shares * reshaped[:, None])
    return YearDemand(shape, _find_target_peak(total, target))


def _meet_curve_targets(demand: YearDemand, load: Hourly, targets: YearTargets) -> YearDemand:
    """Return the demand in which each named curve meets its target, and the rest are unchanged."""
    curves_mw = demand.shape.by_year * demand.scale
    unmet = []
    for index, name in enumerate(load.names):
        if target := targets.get(name):
            is_reshaped = target.find_load_factor(load.hours) is not None
            fitted = _fit_curve(get_curve(load if is_reshaped else demand.shape, name), target)
            if fitted is None:
                unmet.append(name)
            else:
                curves_mw[:, index] = fitted
    shape = _replace_curves(load, curves_mw)
    return YearDemand(shape, shape.mean_peak, tuple(unmet))


def _fit_curve(curve: np.ndarray, target: DemandTarget) -> np.ndarray | None:
    """Return a curve in MW that meets a target, or None if it cannot."""
    load_factor = target.find_load_factor(curve.shape[1])
    if find_peak(curve) <= 0 or (load_factor or 0) > 1 + LOAD_FACTOR_TOLERANCE:
        return None
    shape = curve / find_peak(curve) if load_factor is None else reshape_curve(curve, load_factor)
    return None if shape is None else shape * _find_target_peak(curve, target)


def _find_target_peak(curve: np.ndarray, target: DemandTarget) -> float:
    """Return the target's peak in MW, or else the one at which the curve has its energy."""
    mean_mw = (target.energy_gwh or 0) * MWH_PER_GWH / curve.shape[1]
    return target.peak_mw or mean_mw / find_load_factor(curve)


def _replace_curves(load: Hourly, by_year: np.ndarray) -> Hourly:
    """Return a table like `load` that has these values, by [weather year, curve, hour]."""
    return Hourly(load.names, by_year.swapaxes(0, 1).reshape(len(load.names), -1), years=load.years)
