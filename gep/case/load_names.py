"""What the header of a load column says that it holds, in the languages of the main publishers."""

import re
from functools import cache
from typing import NamedTuple

from gep.schema.words import list_words, strip_accents

_PLAIN_LETTERS = str.maketrans("ıİøØłŁ", "iIoOlL")  # These have no accent to strip.


def _compile(text: str) -> re.Pattern[str]:
    """Return a pattern for any of these words. A * stands for the rest of a compound word."""
    words = (re.escape(word).replace(r"\*", ".*") for word in strip_accents(text).split())
    return re.compile("|".join(words))


_LOAD = _compile(
    "load loads *demand demands consumption carga cargaenergia* demanda consumo consumi charge "
    "consommation last *netzlast gesamtlast nettolast bruttolast residuallast lastprognose "
    "*verbrauch* carico fabbisogno belasting *verbruik *forbruk* *forbrug* *kulutus* "
    "zapotrzebowani* obciazenie tuketim* yuk talep *需要* *负荷* *負荷*"
)
# A header that names a use of electricity is a load's, however odd its values.
_USES = _compile(
    "ev evs vehicle* charg* pump* irrigat* furnace* smelter* mine mines mining steel works factory "
    "mill industr* residential commercial agricultur* heat* cooling lighting rail* "
    "traction hydrogen electroly* desalinat* losses"
)
_FORECAST = _compile(
    "forecast* fcst ahead dayahead predicted prediction projected scheduled planned prevision* "
    "previsao prevista previsto *prognos* *prognoz* pronostico programada *ennuste tahmin* *予測* "
    "*予想* *预测*"
)
_ACTUAL = _compile(
    "actual actuals measured metered observed outturn realised realized real rt realizada realizado "
    "verificada verificado realisee realise reelle ist realisiert* consuntivo faktisk* toteutunut "
    "rzeczywist* gerceklesen *実績*"
)
_TOTAL = _compile(
    "total totals totaldemand subtotal sum totale totalt gesamt* summe summa suma soma somme totaal "
    "yhteensa razem ogolem toplam *合計* *合计*"
)
# These may also name the main part of a load, to which a mine or a new town is added.
_WHOLE = _compile("system systems sistema systeme national nacional country all sin rto iso grid")
# Words that tell one definition of a load from another.
_DEFINITIONS = _compile(
    "market gross net residual* residuel* operational underlying unrestricted constrained "
    "unconstrained served tsd adjusted corrected revised raw cleaned normalised normalized "
    "estimated estimate bruta bruto liquida neta brut brute nette brutto* netto* *残余* *発電端* "
    "*送電端*"
)
# What follows one of these qualifies the load, as in "Demand including pumping".
_QUALIFIERS = _compile("with without incl including excl excluding plus minus less inkl ohne hors")
# These name a scenario at the end of a header, and a place or a class in "Low Veld".
_LEVELS = _compile("low high min max mean average avg median native scenario")
_FILLERS = _compile(
    "mw mwh and of the de da com con sem case growth day time electricity power hourly weather grid "
    "system j val fy ty y 年 年度"
)
_NUMBERED_PLACES = _compile("bus node feeder substation barra nodo knoten")
_PRICE = "a price"
# No load is named by these words.
_QUANTITIES = {
    _PRICE: _compile(
        "price prices lmp lbmp hoep rrp preco precio prix *preis *preise prezzo *prijs pris elpris* "
        "spotpris* elspot *hinta cena fiyat* usd eur gbp brl $ € £ ¥ *価格* *プライス* *电价*"
    ),
    "a measure of the weather": _compile(
        "temp *temperatur* bulb drybulb humidity ° degc degf hdd cdd irradiance ghi lampotila "
        "sicaklik *気温*"
    ),
    "a flow between systems": _compile("*interchange intercambio"),
    "generation": _compile(
        "*generation geracao generacion *erzeugung generazione generacja *einspeisung *発電量* "
        "*供給力* *発電実績* 原子力 火力 水力 photovoltai* vindkraft tuulivoima *太陽光* *風力*"
    ),
    "a frequency": _compile("frequency hz"),
}
# These may name a zone, a class or an industry as well, so they need other evidence.
_POSSIBLE_QUANTITIES = {
    _PRICE: _compile("spot smp mcp pld cmo spp pun ptf smf rce tariff cost"),
    "a measure of the weather": _compile("dew"),
    "a flow between systems": _compile("flow import imports export exports exchange echanges"),
    "a capacity": _compile("capacity availability reserve reserves"),
    "generation": _compile(
        "wind solar pv hydro nuclear coal gas thermal renewables biomass supply gen production "
        "producao produccion produzione produktion produksjon produkcja tuotanto uretim eolic* "
        "eolien* solaire hidraulica hydraulique nucleaire ruzgar gunes solceller"
    ),
}
_YEAR = re.compile(
    r"(?<!\d)(?:19[5-9]|20\d)\d(?:[-/](?:20)?\d\d)?(?!\d)"
    r"|(?<![a-z])(?:year|yr|fy|[wc][ys]|scenario|sample)[ _]?\d{1,3}(?!\d)"
)


class Header(NamedTuple):
    """The meaning of a column's header, as far as its words show it."""

    is_load: bool  # whether it has a word such as "demand"
    is_use: bool  # whether it has a word such as "irrigation"
    is_forecast: bool
    is_actual: bool
    is_total: bool
    is_whole: bool  # whether it is only a word such as "system"
    quantity: str | None  # what it is instead of a load, such as "a price"
    possible_quantity: str | None  # the same, from a word that a load's name may have too
    is_only_quantity: bool  # whether it has no other word, as "Wind River" has
    definitions: frozenset[str]  # its words such as "gross" or "forecast"
    levels: frozenset[str]  # its words that name a scenario, such as "high"
    subject: frozenset[str]  # its other words, such as a zone's name
    year: str | None  # a calendar year, or the number of a weather year or scenario


@cache
def read_header(name: str) -> Header:
    """Return what a load column's header says."""
    words = list_words(name.translate(_PLAIN_LETTERS))

    def select(*patterns: re.Pattern[str]) -> frozenset[str]:
        return frozenset(word for word in words if any(p.fullmatch(word) for p in patterns))

    # In capitals this is "day ahead", and not the Portuguese "of the".
    forecasts = select(_FORECAST) | set(re.findall(r"(?<![A-Za-z])DA(?=[ _][A-Z][a-z])", name))
    definitions = forecasts | select(_DEFINITIONS, _QUALIFIERS)
    is_load = bool(select(_LOAD))
    # "Load net of solar generation" is a load, but "load zone price" is not.
    quantities = [k for k, p in _QUANTITIES.items() if select(p) and (k == _PRICE or not is_load)]
    possible = [k for k, p in _POSSIBLE_QUANTITIES.items() if select(p) and not is_load]
    year = None if select(_NUMBERED_PLACES) else _YEAR.search(name.casefold())
    known = definitions | select(_LOAD, _ACTUAL, _TOTAL, _FILLERS)
    known |= set(list_words(year[0])) if year else set()
    end = next((i for i, word in enumerate(words) if i and _QUALIFIERS.fullmatch(word)), len(words))
    subject = [word for word in words[:end] if word not in known]
    levels = []
    if re.search(r"(?<![a-z])p(?:oe)?[ _]?(?:05|[159]0|95)(?!\d)", name.casefold()):
        levels = [word for word in subject if word in ("p", "poe") or word.isdigit()]
    elif subject and _LEVELS.fullmatch(subject[-1]):
        levels = subject[-1:]
    others = frozenset(subject) - set(levels)
    return Header(
        is_load,
        is_use=bool(select(_USES)),
        is_forecast=bool(forecasts),
        is_actual=bool(select(_ACTUAL)) and not forecasts,
        is_total=bool(select(_TOTAL)),
        is_whole=bool(select(_WHOLE)) and others <= select(_WHOLE),
        quantity=next(iter(quantities), None),
        possible_quantity=next(iter(possible), None),
        is_only_quantity=others <= select(*_POSSIBLE_QUANTITIES.values()),
        definitions=definitions,
        levels=frozenset(levels),
        subject=others,
        year=year[0] if year else None,
    )
