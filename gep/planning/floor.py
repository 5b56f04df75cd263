"""Proved lower bounds on a year's running cost, EENS and LOLE, convex in the fleet.

Give each unit the least average cost on its curve, and sort them: c(1) <= c(2) <= ..., with a
price for unserved energy last. Dispatch then costs at least

    sum over k of (c(k+1) - c(k)) × E[load - capacity of the first k units]+

which is convex in every capacity. So, by Jensen's inequality, it only falls when candidates and
units with a profile are given their mean capacity, and when like hours are merged. The other
existing units, which hold most of the randomness, are convolved in full. Maintenance is left out,
and a store is a unit with no limit on its energy; both can only lower the bounds.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gep.power.residual import Residual, cell_width_mw, residual_of, serve
from gep.power.system import System
from gep.power.units import UnitGroup

_CELLS = 2**14
_LOAD_BANDS = 200
_SHARE_BANDS, _MOST_BANDED = 3, 3  # for so many candidates with a shape
_FLEETS_AT_ONCE = 2_000


class Slices(NamedTuple):
    """Groups of like hours, with their means."""

    hours: np.ndarray
    load_mw: np.ndarray
    mean_mw: dict[str, np.ndarray]  # of one unit, by group


class Term(NamedTuple):
    """The sum over slices of hours × curve(load_mw - candidate_mw @ fleet), for a convex curve."""

    knots_mw: np.ndarray
    values: np.ndarray
    hours: np.ndarray
    load_mw: np.ndarray
    candidate_mw: np.ndarray  # [candidate, slice]

    def at(self, fleets: np.ndarray) -> np.ndarray:
        left_mw = self.load_mw - fleets @ self.candidate_mw
        return np.interp(left_mw, self.knots_mw, self.values) @ self.hours

    def slope(self, fleet: np.ndarray) -> np.ndarray:
        slopes = np.append(0.0, np.diff(self.values) / np.diff(self.knots_mw))
        piece = np.searchsorted(self.knots_mw, self.load_mw - fleet @ self.candidate_mw)
        return -self.candidate_mw @ (self.hours * slopes[np.minimum(piece, len(slopes) - 1)])


@dataclass(frozen=True)
class Convex:
    terms: list[Term]
    per_unit: np.ndarray
    constant: float = 0.0

    def at(self, fleets: np.ndarray) -> np.ndarray:
        """For fleets[row, candidate]."""
        chunks = np.array_split(fleets.astype(float), len(fleets) // _FLEETS_AT_ONCE + 1)
        curved = np.concatenate([sum(term.at(chunk) for term in self.terms) for chunk in chunks])
        return curved + fleets @ self.per_unit + self.constant

    def tangent(self, fleet: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and the slopes at one fleet."""
        slopes = self.per_unit + sum(term.slope(fleet) for term in self.terms)
        return float(self.at(fleet[None])[0]), slopes


class Floor(NamedTuple):
    cost: Convex  # production, and unserved energy at `price_per_mwh`
    eens: Convex
    lole: Convex
    price_per_mwh: float


def least_cost_per_mwh(group: UnitGroup, base: System) -> float:
    if group.storage_mwh:  # it recharges from the dearest unit
        return max((other.full_load_cost_per_mwh for other in base.units), default=0.0)
    points = zip(group.curve.output_fraction, group.curve.cost_per_h, strict=True)
    return min(cost / (output * group.capacity_mw) for output, cost in points if output > 0)


def slices_of(
    base: System, candidates: tuple[UnitGroup, ...], bands: int, share_bands: int
) -> Slices:
    load = base.load
    shape = (len(load.levels), *load.system_mw.shape)
    load_mw = (load.levels[:, None, None] * load.system_mw).ravel()
    weights = load.level_weights[:, None, None] * load.scenario_weights[:, None]
    hours = np.broadcast_to(weights, shape).ravel()
    tightness = load_mw - np.broadcast_to(base.usable_mw, shape).ravel()
    label = ((tightness - tightness.min()) / (np.ptp(tightness) or 1) * (bands - 1e-9)).astype(int)
    shapes = [group.shape for group in candidates if group.shape is not None]
    for shares in shapes[:_MOST_BANDED]:
        band = (np.broadcast_to(shares, shape).ravel() * (share_bands - 1e-9)).astype(int)
        label = np.unique(label, return_inverse=True)[1] * share_bands + band
    label = np.unique(label, return_inverse=True)[1]
    slice_h = np.bincount(label, hours)

    def mean_mw(group: UnitGroup) -> np.ndarray:
        if group.shape is None:
            return np.full(len(slice_h), group.available_mw)
        usable_h = np.bincount(label, hours * np.broadcast_to(group.shape, shape).ravel())
        return usable_h / slice_h * group.available_mw

    means = {group.name: mean_mw(group) for group in (*base.plant, *candidates)}
    return Slices(slice_h, np.bincount(label, hours * load_mw) / slice_h, means)


def floor_of(base: System, candidates: tuple[UnitGroup, ...], least_price_per_mwh: float) -> Floor:
    slices = slices_of(base, candidates, _LOAD_BANDS, _SHARE_BANDS)
    groups = sorted((*base.plant, *candidates), key=lambda group: least_cost_per_mwh(group, base))
    costs = [least_cost_per_mwh(group, base) for group in groups]
    costs.append(price := max([least_price_per_mwh, *costs]))
    # What is left of one hour of the highest load tells the capacity's distribution.
    top_mw = float(base.load.system_mw.max() * base.load.levels.max())
    left = residual_of(np.array([top_mw]), np.ones(1), cell_width_mw(top_mw, _CELLS))
    load_mw, candidate_mw = slices.load_mw, np.zeros((len(candidates), len(slices.hours)))
    weighted, terms = costs[0] * np.array(left[1:]), []

    def term(curve: tuple[np.ndarray, np.ndarray]) -> Term:
        return Term(*curve, slices.hours, load_mw, candidate_mw.copy())

    for group, step in zip(groups, np.diff(costs), strict=True):
        if group.is_candidate or group.shape is not None:
            if weighted.any():
                terms.append(term(_shortfall_curve(Residual(left.cell_mw, *weighted), top_mw)))
            weighted = np.zeros_like(weighted)
            if group.is_candidate:
                candidate_mw[candidates.index(group)] = slices.mean_mw[group.name]
            else:
                load_mw = load_mw - group.count * slices.mean_mw[group.name]
        else:
            share, chance, _ = group.derated or (0.0, 0.0, None)
            size_mw, availability = group.capacity_mw, group.states[1][1]
            for _ in range(group.count):
                serve(left, size_mw, availability, share * size_mw, chance)
        weighted += step * np.array(left[1:])
    terms.append(term(_shortfall_curve(Residual(left.cell_mw, *weighted), top_mw)))

    def fixed_cost(group: UnitGroup) -> float:
        """Less the charge that a store starts the year with, which may never be paid for."""
        return group.fixed_cost_per_year - group.storage_mwh * least_cost_per_mwh(group, base)

    fixed = np.array([fixed_cost(group) for group in candidates], dtype=float)
    return Floor(
        Convex(terms, fixed, sum(group.count * fixed_cost(group) for group in base.plant)),
        Convex([term(_shortfall_curve(left, top_mw))], 0 * fixed),
        Convex([term(_chance_hull(left, top_mw))], 0 * fixed),
        price,
    )


def _capacities(left: Residual, top_mw: float) -> tuple[np.ndarray, np.ndarray]:
    """The capacity states below the top load, rising, and their weights."""
    held = left.hours > 1e-18 * left.hours.max()
    return (top_mw - left.energy_mwh[held] / left.hours[held])[::-1], left.hours[held][::-1]


def _shortfall_curve(left: Residual, top_mw: float) -> tuple[np.ndarray, np.ndarray]:
    """E[load - capacity]+ as a function of the load."""
    capacity_mw, weight = _capacities(left, top_mw)
    knots_mw = np.append(capacity_mw, top_mw + left.cell_mw)
    return knots_mw, np.append(0.0, np.cumsum(np.cumsum(weight) * np.diff(knots_mw)))


def _chance_hull(left: Residual, top_mw: float) -> tuple[np.ndarray, np.ndarray]:
    """The greatest convex function below P(capacity < load), a cell to the safe side."""
    capacity_mw, weight = _capacities(left, top_mw)
    corners = zip(
        np.append(capacity_mw, top_mw) + left.cell_mw,
        np.append(0.0, np.cumsum(weight)),
        strict=True,
    )
    hull: list[tuple[float, float]] = []
    for x, y in corners:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) < (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    knots_mw, values = np.array(hull).T
    return knots_mw, values
