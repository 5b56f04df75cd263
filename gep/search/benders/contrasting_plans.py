"""Plans that differ from the best in a whole technology: without it, or with the least or most of it.

Each is the least-cost plan under one more constraint, found by the search's own steps and cuts. The
amount of a technology is its new capacity in service, in MW, averaged over the years. A total built
would reward builds in the last year, which cost almost nothing within the horizon.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gep.case.technologies import Technologies
from gep.dispatch.hourly.scheduling import ROUGH
from gep.planning.model.schedule_model import dot
from gep.planning.plans.alternatives import ContrastRequest
from gep.schema.words import join_words
from gep.search.benders.cutting_planes import CuttingPlanes
from gep.search.benders.heuristic_cuts import HeuristicCutGenerator

# A main technology has at least this share of the capacity that the best plan chooses to build.
_MAIN_SHARE, _MAX_MAIN_TECHNOLOGIES = 0.05, 5
_MAX_ESTIMATES = 10  # the linear programmes for the first estimate of the least or the most
_MAX_TRIALS = 5  # the plans that are then tried
# The trials end once a plan uses this share of the extra cost, or is this close to one that cannot.
_ENOUGH_OF_COST, _ENOUGH_OF_RANGE = 0.8, 0.9


class ContrastSearch:
    """Finds the plans that a `ContrastRequest` asks for.

    `find_plan` returns the least-cost build schedule that the master problem allows and that is
    feasible on independent samples, or None. Its argument is the largest possible fleets.
    `find_total` returns such a plan's present cost on those samples.
    """

    def __init__(
        self,
        cutting_planes: CuttingPlanes,
        cut_generator: HeuristicCutGenerator,
        find_plan: Callable[[np.ndarray], np.ndarray | None],
        find_total: Callable[[np.ndarray], float],
        best: np.ndarray,
    ) -> None:
        self.cutting_planes, self.cut_generator = cutting_planes, cut_generator
        self.find_plan, self.find_total, self.best = find_plan, find_total, best
        self.expansion, self.model = cutting_planes.expansion, cutting_planes.master.model
        case, rules = self.expansion.case, self.expansion.rules
        by_unit = Technologies.of(case).by_unit
        self.technologies = np.array([by_unit[name] for name in rules.names])
        sizes = [
            [g.capacity_mw for g in self.expansion.systems.candidates(y)] for y in self.model.years
        ]
        # The capacity of one new unit, by [year, candidate]. It is 0 for an existing unit.
        self.sizes_mw = np.array(sizes) * (rules.service.signs > 0)

    def run(self, request: ContrastRequest) -> tuple[dict[str, np.ndarray], list[str]]:
        """Return the build schedules by name, such as "without coal", and notes on those not found."""
        plans, notes, unfinished = {"": self.best}, [], []
        if not (technologies := request.technologies or self._list_main_technologies()):
            notes.append("The best plan chooses to build nothing, so it has no main technology.")
        for kind, technology in product(request.kinds, technologies):
            name = f"{kind} {technology}"
            if self.expansion.out_of_time():
                unfinished.append(f"'{name}'")
                continue
            self.expansion.stage_prefix = f"'{name}': "
            sizes_mw = self.sizes_mw * (self.technologies == technology)
            if kind == "without":
                schedule = self._find_without(sizes_mw)
            else:
                schedule = self._find_extreme(sizes_mw * (1 if kind == "most" else -1), request)
            same = [other for other, plan in plans.items() if (plan == schedule).all()]
            # A search that was cut short says nothing about whether such a plan exists.
            if (schedule is None or same) and self.expansion.out_of_time():
                unfinished.append(f"'{name}'")
            elif schedule is None:
                notes.append(f"No feasible plan was found without new {technology}.")
            elif same == [""] and kind == "without":
                notes.append(f"The best plan builds no {technology}, unless it is committed.")
            elif same == [""]:
                amount = "more" if kind == "most" else "less"
                extra = f"{100 * request.extra_cost:g}%"
                notes.append(
                    f"No plan with {amount} {technology} was found within {extra} of the best."
                )
            elif same:
                notes.append(f"The plan '{name}' is the same as '{same[0]}'.")
            else:
                plans[name] = schedule
        self.expansion.stage_prefix = ""
        if unfinished:
            notes.append(f"The time limit left no time to find {join_words(unfinished)}.")
        del plans[""]
        return plans, notes

    def _list_main_technologies(self) -> list[str]:
        """Return the technologies of which the best plan chooses to build the most, largest first."""
        chosen_mw = ((self.best - self.expansion.rules.committed) * self.sizes_mw).sum(axis=0)
        totals = {str(t): chosen_mw[self.technologies == t].sum() for t in self.technologies}
        main = [name for name, mw in totals.items() if mw > _MAIN_SHARE * chosen_mw.sum()]
        return sorted(main, key=lambda name: -totals[name])[:_MAX_MAIN_TECHNOLOGIES]

    def _find_without(self, sizes_mw: np.ndarray) -> np.ndarray | None:
        """Return the best plan that builds only the committed units of the candidates with a size."""
        rules, is_member = self.expansion.rules, sizes_mw.any(axis=0)
        if (self.best == rules.committed)[:, is_member].all():
            return self.best
        maximum = np.where(is_member, rules.committed.cumsum(axis=0), rules.max_units)
        largest = np.where(is_member, rules.in_service(rules.committed), rules.max_fleets)
        with self.model.restrict_built(np.zeros_like(maximum), maximum):
            return self.find_plan(largest)

    def _find_extreme(self, sizes_mw: np.ndarray, request: ContrastRequest) -> np.ndarray:
        """Return the plan within the extra cost that has the highest mean of sizes × fleet.

        The least-cost plan is found for one trial amount after another.
        """
        rules = self.expansion.rules

        def find_amount(fleets: np.ndarray) -> float:
            return float((sizes_mw * fleets).sum(axis=1).mean())

        best_total, start = self.find_total(self.best), find_amount(rules.in_service(self.best))
        allowance = request.extra_cost * abs(best_total)
        step = np.abs(sizes_mw[sizes_mw != 0]).min() / len(sizes_mw)  # one unit for one year
        # `found` has the amount `low`, and no plan within the extra cost has more than `high`.
        found, low = self.best, start
        high = max(map(find_amount, rules.fleet_range))
        trial = self._estimate_amount(sizes_mw, allowance) if high > low else low
        for _ in range(_MAX_TRIALS):
            is_close = high - low < step / 2 or low - start >= _ENOUGH_OF_RANGE * (high - start)
            if is_close or self.expansion.out_of_time():
                break
            trial = min(max(trial, low + step), high)
            with self._constrain(sizes_mw) as (block, amount):
                block.amount = pyo.Constraint(
                    expr=amount >= trial - step / 2,
                    doc="Contrasting plan: the mean over y of the technology's new capacity in "
                    "service is at least, or at most, a trial amount [MW]",
                )
                schedule = self.find_plan(rules.max_fleets)
            used = math.inf if schedule is None else self.find_total(schedule) - best_total
            reached = trial if schedule is None else find_amount(rules.in_service(schedule))
            if schedule is not None and used <= allowance:
                found, low = schedule, reached
                if used >= _ENOUGH_OF_COST * allowance:
                    break
            else:
                high = trial - step
            # The extra cost rises about as the square of the change in the amount.
            share = 0.9 * allowance / used if 0 < used < math.inf else 4.0 if used <= 0 else 0.25
            trial = start + (reached - start) * math.sqrt(min(share, 4.0))
            trial = trial if low < trial < high or reached == low else (low + high) / 2
        return found

    def _estimate_amount(self, sizes_mw: np.ndarray, allowance: float) -> float:
        """Return the highest amount within the extra cost, with fractions of units allowed."""
        master, model, m = self.cutting_planes.master, self.model, self.model.pyomo
        self.cut_generator.record_proposal(self.best)
        heuristic, estimate = self.cut_generator.build_cuts_at_latest(), -math.inf
        with model.relax_integers():
            with master.use_heuristic_cuts(heuristic):
                if not (cheapest := master.solve_linear()):
                    return estimate
            for _ in range(_MAX_ESTIMATES):
                with master.use_heuristic_cuts(heuristic), self._constrain(sizes_mw) as parts:
                    block, amount = parts
                    budget = (cheapest.objective + 0.9 * allowance) / model.money_unit
                    block.budget = pyo.Constraint(
                        expr=m.total_cost.expr <= budget,
                        doc="Contrasting plan: present_cost is within the extra cost [money units]",
                    )
                    m.total_cost.expr = -amount
                    if not master.solve_linear():
                        break
                    estimate = pyo.value(amount)
                violation = self.cutting_planes.add_cuts_at(model.read_fractional_schedule(), ROUGH)
                if violation <= 0.05 * allowance or self.expansion.out_of_time():
                    break
        return estimate

    @contextmanager
    def _constrain(self, sizes_mw: np.ndarray) -> Iterator[tuple[Any, Any]]:
        """Yield a temporary block of the master problem, and the expression for the amount."""
        model = self.model
        block = model.add_block("contrast", "The constraints on a plan that differs from the best")
        try:
            builds = [model.builds[y, c] for y in model.years for c in model.candidates]
            built_mw = dot(sizes_mw[:, : len(model.candidates)].ravel(), builds)
            block.total = pyo.Constraint(
                expr=built_mw >= float((sizes_mw * self.best).sum()) - 1e-6,
                doc="Contrasting plan: the technology's total builds are at least, or at most, those "
                "of the best plan [MW]",
            )
            by_year = (dot(sizes, model.fleet(index)) for index, sizes in enumerate(sizes_mw))
            yield block, sum(by_year) / len(sizes_mw)
        finally:
            model.pyomo.del_component(block)
