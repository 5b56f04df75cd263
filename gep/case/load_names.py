"""What the header of a load column says that it holds, in the languages of the main publishers."""

import re
from functools import cache
from typing import NamedTuple

from gep.schema.words import list_words


def _to_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LOAD = _to_set(
    "load loads demand totaldemand consumption carga demanda consumo charge consommation last "
    "netzlast verbrauch stromverbrauch carico fabbisogno belasting zapotrzebowanie"
)
_FORECAST = _to_set(
    "forecast forecasted forecasts fcst ahead predicted prediction projected scheduled planned "
    "prevision previsao prevista previsto previsione prognose prognoza prognos pronostico programada"
)
_ACTUAL = _to_set(
    "actual actuals measured metered observed outturn realised realized real realizada realizado "
    "verificada verificado realisee realise reelle ist realisiert realisierter consuntivo"
)
_TOTAL = _to_set("total totals subtotal sum totale gesamt summe suma soma somme totaal")
# These may also name the main part of a load, to which a mine or a new town is added.
_WHOLE = _to_set("system systems sistema systeme national nacional country all sin rto iso grid")
# Words that tell one measure, or one scenario, of a load from another.
_MEASURES = (
    _FORECAST
    | _ACTUAL
    | _to_set(
        "market gross net residual residuallast native operational underlying unrestricted constrained "
        "unconstrained served nd tsd losses loss adjusted corrected revised raw cleaned normalised "
        "normalized estimated estimate bruta bruto liquida neta brute nette brutto netto perdas perdidas "
        "pertes low high medium central min max mean average avg median p scenario"
    )
)
_FILLERS = _LOAD | _to_set(
    "mw mwh with without incl including excl plus and of the de da com con sem sin case growth day "
    "total electricity power hourly weather grid system j"
)
_QUANTITIES = {
    "a price": "price prices lmp lbmp hoep rrp smp mcp pld cmo spp tariff cost preco precio prix "
    "preis prezzo prijs cena pris usd eur gbp brl $ € £ ¥",
    "a measure of the weather": "temp temperature temperatura temperatur bulb dew humidity ° hdd "
    "cdd irradiance ghi",
    "a flow between systems": "flow interchange intercambio netinterchange",
    "generation": "generation geracao generacion erzeugung generazione",
    "a capacity": "capacity availability",
    "a frequency": "frequency hz",
}
# These name a zone or an industry as well, so they count only beside a column named as the load.
_SOURCES = _to_set(
    "wind solar pv hydro nuclear coal gas thermal renewables import imports production reserve "
    "eolica eolien solaire hidraulica nucleaire"
)


class Header(NamedTuple):
    """The meaning of a column's header, as far as its words show it."""

    words: frozenset[str]
    is_load: bool
    is_forecast: bool
    is_actual: bool
    is_total: bool
    is_whole: bool  # whether it is only a word such as "system"
    is_source: bool  # whether it is only words such as "wind"
    quantity: str | None  # what it is instead of a load, such as "a price"
    measures: frozenset[str]  # its words that name a measure or a scenario
    subject: frozenset[str]  # its other words, such as a zone's name
    year: str | None  # a calendar year, or the number of a weather year or scenario


@cache
def read_header(name: str) -> Header:
    """Return what a load column's header says."""
    words = frozenset(list_words(name))
    is_load = bool(words & _LOAD)
    quantities = [kind for kind, signs in _QUANTITIES.items() if words & _to_set(signs)]
    # "Load net of solar generation" is a load, but "load zone price" is not.
    quantities = quantities if not is_load else [kind for kind in quantities if kind == "a price"]
    year = re.search(
        r"(?<!\d)(?:19[5-9]|20\d)\d(?!\d)|(?<![a-z])(?:year|yr|[wc][ys]|scenario|sample)[ _]?\d+",
        name.casefold(),
    )
    rest = frozenset(list_words(name.casefold().replace(year[0], " "))) if year else words
    is_percentile = "p" in words and len(words - _FILLERS) == 2
    subject = frozenset() if is_percentile else rest - _MEASURES - _FILLERS
    return Header(
        words,
        is_load,
        is_forecast=bool(words & _FORECAST),
        is_actual=bool(words & _ACTUAL),
        is_total=bool(words & _TOTAL),
        is_whole=bool(words & _WHOLE) and words <= _WHOLE | _FILLERS,
        is_source=bool(words & _SOURCES) and not is_load,
        quantity=next(iter(quantities), None),
        measures=words - _FILLERS if is_percentile else words & _MEASURES,
        subject=subject,
        year=year[0] if year else None,
    )
