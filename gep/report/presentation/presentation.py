"""The tables and pictures that present a ranking's best plan, each built on first use."""

from collections.abc import Callable
from functools import cached_property, partial

from gep.case.technologies import Technologies
from gep.planning.explanation.pool.balances import YearTrade
from gep.report.content.chart import Picture
from gep.report.content.result_table import LazyTables, ResultTable
from gep.report.content.studies import RankingData
from gep.report.presentation import (
    candidates,
    constraints,
    differences,
    hours,
    mix,
    schedule,
    years,
)
from gep.report.presentation.pool.presentation import POOL_PLOT_KINDS, PoolPresentation
from gep.report.presentation.technology_columns import TechnologyColumns

#: The arguments of `Presentation.draw`. "shortfalls" is a heat map of the table of that name.
PLOT_KINDS = (
    "summary",
    "build_schedule",
    "capacity_mix",
    "energy_mix",
    "operation",
    "dispatch",
    "why_this_plan",
    "alternatives",
    "limits",
    "tariff",
    *POOL_PLOT_KINDS,
)


class Presentation(LazyTables):
    """A mapping of the tables by the names that `Ranking.frame` takes."""

    def __init__(self, ranking: RankingData) -> None:
        super().__init__()
        self.ranking = ranking
        self.technologies = Technologies.of(ranking.case)
        self.columns = TechnologyColumns(self.technologies)
        self.pool = PoolPresentation(ranking.case, self.columns, self._find_trade, ranking)

    def _find_trade(self) -> list[YearTrade]:
        return self.ranking.explanation.trade

    @cached_property
    def changes(self) -> list[schedule.Change]:
        """Every change in the best plan's capacity."""
        return schedule.list_changes(self.ranking, self.technologies)

    @property
    def _builders(self) -> dict[str, Callable[[], ResultTable]]:
        ranking, columns = self.ranking, self.columns
        return {
            "plan_by_year": lambda: years.build_year_table(ranking),
            "build_schedule": lambda: schedule.build_schedule_table(ranking, self.changes, True),
            "technology_schedule": lambda: schedule.build_schedule_table(
                ranking, self.changes, False
            ),
            "capacity_mix": lambda: mix.build_capacity_table(ranking, columns),
            "capacity_changes": lambda: mix.build_change_table(ranking, columns),
            "energy_mix": lambda: mix.build_energy_table(ranking, columns),
            "capacity_factors": lambda: mix.build_capacity_factor_table(ranking, columns),
            "fuel_use": lambda: mix.build_fuel_table(ranking),
            "operation": lambda: mix.build_operation_table(ranking),
            "dispatch": lambda: hours.build_dispatch_table(ranking, columns),
            "shortfalls": lambda: hours.build_shortfall_table(ranking),
            "why_this_plan": lambda: candidates.build_candidate_table(ranking, self.technologies),
            "savings": lambda: candidates.build_yearly_savings_table(ranking),
            "binding": lambda: constraints.build_binding_table(ranking, self["shadow_prices"]),
            "shadow_prices": lambda: constraints.build_price_table(ranking),
            "alternatives": lambda: differences.build_difference_table(ranking, columns),
            **{name: partial(self.pool.__getitem__, name) for name in self.pool},
        }

    def draw(self, kind: str) -> list[Picture]:
        """Return the pictures of one of `PLOT_KINDS`. There are none if there is nothing to show."""
        columns, currency = self.columns, self.ranking.case.study.currency

        def stack(name: str, title: str, y_title: str, line: str = "") -> list[Picture]:
            has_values = columns.list_keys(self[name].headings)
            return [mix.draw_stack(title, y_title, self[name], columns, line)] if has_values else []

        match kind:
            case "summary":
                return [*self.draw("capacity_mix"), *self.draw("limits")[:1], *self.draw("tariff")]
            case "build_schedule":
                title = "Capacity added and retired"
                return stack("capacity_changes", title, "Net change by technology (MW)")
            case "capacity_mix":
                return stack(kind, "Capacity mix", "Installed capacity (MW)", "peak_mw")
            case "energy_mix":
                return stack(kind, "Energy mix", "Generation (GWh/yr)", "demand_gwh")
            case "operation":
                return mix.draw_operation(self[kind])
            case "dispatch":
                return hours.draw_weeks(self[kind], columns)
            case "why_this_plan":
                return candidates.draw_candidates(self[kind], currency)
            case "alternatives":
                return differences.draw_differences(self[kind], columns, currency)
            case "limits":
                return years.draw_limits(self.ranking, self["plan_by_year"])
            case "zones" | "trade":
                return self.pool.draw(kind)
            case _:
                return [years.draw_tariff(self["plan_by_year"], currency)]
