"""How a plan's plant runs: each year's energy, fuel and marginal cost, and some weeks by the hour."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.dispatch.hourly_output import HourlyOutput, find_hourly_output, find_hourly_risk
from gep.planning.plans.plan import PlanYear
from gep.power.production.expected import evaluate_expected_production
from gep.power.production.fuel import find_fuel_use
from gep.power.system.system import System
from gep.power.system.units import WEEK_H, sum_mean_power_mw


class YearOperation(NamedTuple):
    """A year's expected totals. The mappings in MWh are by unit name."""

    energy_mwh: Mapping[str, float]  # for storage, what it discharges
    charged_mwh: float
    curtailed_mwh: float  # of wind and solar output
    variable_mwh: float  # that output, before any is curtailed
    fuel_mmbtu: Mapping[str, float]  # by fuel
    emissions_t: float
    marginal_cost_per_mwh: float  # the mean of the hourly marginal costs, weighted by the load


class Week(NamedTuple):
    """One week of a year's dispatch."""

    kind: str  # "typical" or "tightest"
    first_hour: int  # counted from 0
    output: HourlyOutput


def summarise_year(case: Case, year: PlanYear, system: System) -> YearOperation:
    """Return a year's totals. `system` is the year's own, with its dispatch."""
    parts = {name: metrics for (kind, name), metrics in year.parts.items() if kind == "unit"}
    emissions = year.metrics.get("emissions")
    # A plugin's evaluator may give a production cost without the units' energy.
    if emissions is None or not all("energy" in parts.get(name, {}) for name in system.unit_names):
        production = evaluate_expected_production(system)
        parts |= {name: metrics for (_, name), metrics in production.parts.items()}
        emissions = production.metrics["emissions"]

    def list_by_unit(metric: str) -> dict[str, float]:
        names = (*system.unit_names, *system.storage_names)
        return {name: parts[name][metric].value for name in names if metric in parts.get(name, {})}

    energy_mwh, curtailed_mwh = list_by_unit("energy"), list_by_unit("curtailed")
    load_mw = system.load.scenario_weights @ system.load.system_mw
    return YearOperation(
        energy_mwh,
        sum(list_by_unit("charged").values()),
        sum(curtailed_mwh.values()),
        sum(mwh + energy_mwh[name] for name, mwh in curtailed_mwh.items()),
        find_fuel_use(case, system, energy_mwh),
        emissions.value,
        float(np.average(year.hourly_prices, weights=load_mw)),
    )


def choose_weeks(system: System) -> Sequence[Week]:
    """Return a typical week and the tightest week of a dispatched year.

    The net load is the load less the wind and solar output. The typical week is the one whose
    duration curve of net load is nearest to the median week's, in the likeliest scenario. The tightest has
    the highest expected shortfall in any scenario or, if there is none, the highest net load.
    """
    load = system.load
    renewables = (g for g in system.units if g.is_hourly and not g.reservoir)
    variable = [group for group in renewables if group.steady_shape is None]
    net_load_mw = load.system_mw - sum_mean_power_mw(variable, load.system_mw.shape)

    def list_weeks(values: np.ndarray) -> np.ndarray:
        """Return values[..., hour] by [..., first day of a week, hour of that week]."""
        return np.lib.stride_tricks.sliding_window_view(values, WEEK_H, axis=-1)[..., ::24, :]

    likeliest = int(load.scenario_weights.argmax())
    curves_mw = np.sort(list_weeks(net_load_mw[likeliest]))
    misfits = np.square(curves_mw - np.median(curves_mw, axis=0)).sum(axis=1)
    _, shortfall_mw = find_hourly_risk(system)
    is_short = shortfall_mw.max() > 1e-9 * load.peak_mw
    stress = list_weeks(shortfall_mw if is_short else net_load_mw).sum(axis=2)
    # Of weeks that are about as tight, take the one with the highest net load.
    is_tightest = stress >= stress.max() - 1e-6 * abs(stress.max())
    peaks_mw = np.where(is_tightest, list_weeks(net_load_mw).max(axis=2), -np.inf)
    chosen = {
        "typical": (likeliest, misfits.argmin()),
        "tightest": np.unravel_index(peaks_mw.argmax(), peaks_mw.shape),
    }
    return [
        Week(kind, 24 * int(day), find_hourly_output(system, int(s), 24 * day + np.arange(WEEK_H)))
        for kind, (s, day) in chosen.items()
    ]
