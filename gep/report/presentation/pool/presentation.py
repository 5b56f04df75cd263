"""The tables and pictures of zones and trade, for one evaluated year or for a ranking's best plan."""

from collections.abc import Callable, Sequence
from functools import cached_property

from gep.case.case import Case
from gep.planning.explanation.pool.balances import YearTrade
from gep.report.content.chart import Picture
from gep.report.content.result_table import LazyTables, ResultTable
from gep.report.content.studies import RankingData
from gep.report.presentation.pool import gains, trade, zone_mix, zones
from gep.report.presentation.technology_columns import TechnologyColumns

POOL_PLOT_KINDS = ("zones", "trade")


class PoolPresentation(LazyTables):
    """The tables by the names that `frame` takes. Only a ranking has tariffs and gains."""

    def __init__(
        self,
        case: Case,
        columns: TechnologyColumns,
        find_years: Callable[[], Sequence[YearTrade]],
        ranking: RankingData | None = None,
    ) -> None:
        super().__init__()
        self.case, self.columns, self.ranking, self._find_years = case, columns, ranking, find_years

    @cached_property
    def years(self) -> Sequence[YearTrade]:
        """Each year's trade, which takes a dispatch to find."""
        return self._find_years()

    @property
    def _builders(self) -> dict[str, Callable[[], ResultTable]]:
        case, columns, ranking = self.case, self.columns, self.ranking
        currency = case.study.currency
        by_zone = {"zones": lambda: zones.build_year_table(self.years, (), currency)}
        if ranking:
            by_zone = {
                "zones": lambda: zones.build_summary_table(ranking, self["zones_by_year"]),
                "zones_by_year": lambda: zones.build_year_table(
                    self.years, ranking.explanation.accounts, currency
                ),
                "zone_revenue": lambda: zones.build_revenue_table(ranking),
                "zone_gains": lambda: gains.build_gain_table(ranking),
            }
        return by_zone | {
            "zone_capacity": lambda: zone_mix.build_capacity_table(self.years, columns),
            "zone_energy": lambda: zone_mix.build_energy_table(self.years, columns),
            "zone_capacity_shares": lambda: zone_mix.build_share_table(
                self["zone_capacity"], columns, "Capacity"
            ),
            "zone_energy_shares": lambda: zone_mix.build_share_table(
                self["zone_energy"], columns, "Supply"
            ),
            "trade": lambda: trade.build_line_table(case, self.years),
            "trade_routes": lambda: trade.build_route_table(self.years, currency),
            "neighbour_trade": lambda: trade.build_neighbour_table(case, self.years),
        }

    def draw(self, kind: str) -> list[Picture]:
        """Return the pictures of one of `POOL_PLOT_KINDS`, or of a part of one."""
        columns, currency = self.columns, self.case.study.currency
        match kind:
            case "zones":
                return [*self.draw("prices"), *self.draw("mix"), *self.draw("gains")]
            case "prices":
                return zones.draw_zones(self["zones"], currency)
            case "mix":
                supply = "Share of its generation and net imports"
                return [
                    *zone_mix.draw_shares(
                        self["zone_capacity_shares"], columns, "Share of its capacity"
                    ),
                    *zone_mix.draw_shares(self["zone_energy_shares"], columns, supply),
                ]
            case "gains":
                return gains.draw_gains(self["zone_gains"], currency) if self.ranking else []
            case "routes":
                return trade.draw_routes(self["trade_routes"])
            case "neighbours":
                return trade.draw_neighbours(self["neighbour_trade"])
            case _:
                return [*self.draw("routes"), *self.draw("neighbours")]
