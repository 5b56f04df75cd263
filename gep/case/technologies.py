"""The technologies by which reports group a case's plant, and the kind of plant that each is."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from gep.case.case import Case
from gep.schema.plant import Plant
from gep.schema.trade import INTERCONNECTOR, CandidateLine, ExistingLine
from gep.schema.words import list_words

OTHER = "other"
#: The kinds of plant, in the order in which charts stack them, with the words that name each.
KINDS = {
    "nuclear": "nuclear uranium nucleaire",
    "coal": "coal lignite carvao carbon charbon kohle",
    "geothermal": "geothermal geo geotermica",
    "biomass": "biomass bio biogas bagasse wood waste biomassa biomasa",
    "gas": "gas ng lng ccgt ocgt gaz cc ct gt",
    "oil": "oil diesel hfo lfo kerosene oleo fioul",
    "imports": "import imports importacao importacion",
    "hydro": "hydro water ror reservoir river dam hydropower hidro hidraulica",
    "wind": "wind onshore offshore eolica eolien",
    "solar": "solar pv rtpv csp sun solaire",
    "storage": "storage battery batteries bess pumped bateria",
}
# In a name with several such words, as in "pumped hydro" or "gas oil", the first of these decides.
_PRECEDENCE = ("storage", "imports", "biomass", "oil", *KINDS)
# A legend with more entries is unreadable, so technologies are then merged by kind.
_MAX_TECHNOLOGIES = 14


@dataclass(frozen=True)
class Technologies:
    """The technology of each unit and candidate."""

    by_unit: dict[str, str]  # by the name of a row of the units or candidates table
    kinds: dict[
        str, str
    ]  # each technology's kind, such as a key in `KINDS`, in the order of stacking
    # Each technology's existing capacity, plus ten units of each candidate.
    sizes_mw: dict[str, float]
    lines: frozenset[str] = frozenset()  # the names of the interconnectors, which generate nothing

    @classmethod
    def of(cls, case: Case) -> "Technologies":
        """Return a case's technologies: each row's `technology_name`, unless there are too many."""
        plant = (*case._existing_plant, *case.candidates)
        lines = frozenset(r.name for r in plant if isinstance(r, ExistingLine | CandidateLine))
        names = {row.name: row.technology_name for row in plant}
        maximum = _MAX_TECHNOLOGIES + bool(lines)  # No stack shows the lines.
        # In a small study, a row that has no technology or fuel is best known by its own name.
        named = {name: name if given == OTHER else given for name, given in names.items()}
        names = named if len(set(named.values())) <= maximum else names
        kinds = {row.name: _find_kind(row, names[row.name]) for row in plant}
        kinds |= dict.fromkeys(lines, INTERCONNECTOR)
        if len(set(names.values())) > maximum:
            names = kinds
        spellings: dict[str, str] = {}  # A technology is spelt as it was first typed.
        by_unit = {
            unit: spellings.setdefault(name.casefold(), name) for unit, name in names.items()
        }
        usual_kinds = {
            name: Counter(kinds[u] for u in by_unit if by_unit[u] == name).most_common(1)[0][0]
            for name in spellings.values()
        }
        # Other plant goes with the thermal.
        order = [*list(KINDS)[:7], OTHER, *list(KINDS)[7:], INTERCONNECTOR]
        sizes_mw = dict.fromkeys(usual_kinds, 0.0)
        for row, count in zip(
            plant,
            [u.count for u in case._existing_plant] + [10] * len(case.candidates),
            strict=True,
        ):
            sizes_mw[by_unit[row.name]] += count * row.capacity_mw
        by_kind = sorted(usual_kinds.items(), key=lambda pair: order.index(pair[1]))
        return cls(by_unit, dict(by_kind), sizes_mw, lines)

    def add_up(self, values: Iterable[tuple[str, float]]) -> dict[str, float]:
        """Return the sums of (unit's name, value) pairs by technology, in the order of stacking."""
        totals: dict[str, float] = {}
        for unit, value in values:
            technology = self.by_unit[unit]
            totals[technology] = totals.get(technology, 0.0) + value
        return {name: totals[name] for name in self.kinds if name in totals}


def _find_kind(plant: Plant, technology: str) -> str:
    """Return the kind of plant that a row's data, technology, fuel or profile shows."""
    if plant.storage_mwh:
        return "storage"
    if technology == OTHER:
        return OTHER
    for text in (technology, plant.fuel, plant.profile):
        words = set(list_words(text or ""))
        if kind := next((k for k in _PRECEDENCE if not words.isdisjoint(KINDS[k].split())), None):
            return kind
    return "hydro" if plant.energy_limit and not plant.fuel else OTHER
