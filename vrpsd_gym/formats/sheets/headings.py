"""What a column's heading means.

A heading counts only if every word of it is known, so that "Average price" is never taken for a demand.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


UNITS = {
    spelling: spellings.split()[0]
    for spellings in (
        "kg kgs kilo kilos kilogram kilograms",
        "t ton tons tonne tonnes",
        "lb lbs pounds",
        "l litre litres liter liters",
        "gal gallons",
        "cbm",
        "pallets pallet paletten palettes",
        "boxes box",
        "crates crate kisten",
        "cases cartons",
        "parcels packages",
        "units unit pcs pieces items stuck",
        "km kilometres kilometers",
        "m metres meters",
        "mi mile miles",
        "deg degrees",
    )
    for spelling in spellings.split()
}
_LENGTHS = _set("km m mi deg")
_FILLERS = _set("of the in is daily weekly monthly standard st decimal de du la")
_STOPS = _set(
    "stop customer cust client site location loc store shop node place point outlet branch company destination "
    "stops customers kunde kunden filiale standort cliente klant"
)
_NAMES = _set("name label nom nombre nome naam bezeichnung kundenname")
_ADDRESSES = _set("city town address ort ville")
_IDS = _set("id no nr num number code ref index # nummer")
_AXES = _set("coord coords coordinate coordinates koordinate pos position gps geo wgs utm 84 value")
_PLACES = {
    "latitude": _set("lat latitude latitud breite breitengrad"),
    "longitude": _set("lon lng long longitude longitud lange langengrad"),
    "x": _set("x xcoord cx easting east"),
    "y": _set("y ycoord cy northing north"),
}
_DEMANDS = _set("demand demands bedarf nachfrage demande demanda domanda vraag forecast")
_AMOUNTS = _set(
    "quantity qty amount load volume weight size sales menge gewicht quantite cantidad poids peso"
)
_ORDERS = _set("order orders ordered delivery deliveries delivered bestellung lieferung commande pedido")
_STATISTICS = {
    "mean": _set(
        "mean avg ave average expected typical mu μ lambda λ mittel mittelwert durchschnitt moyenne media"
    ),
    "std": _set("std sd stdev stddev dev deviation sigma σ standardabweichung stabw ecart desviacion"),
    "variance": _set("var variance varianz"),
    "low": _set("low lo lower lowest min minimum least"),
    "high": _set("high hi upper highest max maximum most"),
}
_PAST = _set("past history historic historical hist previous prev samples observations observed last ago")
_PERIODS = _set(
    "day d week wk w cw kw month m q quarter year period sample s obs observation o scenario visit "
    "days weeks months nd rd th c tag woche monat jour semaine mois dia semana mes"
)
_CALENDAR = _set(
    "jan feb mar apr may jun jul aug sep sept oct nov dec january february march april june july august "
    "september october november december mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday "
    "thursday friday saturday sunday januar februar mrz marz mai juni juli okt oktober dez dezember janv fevr "
    "mars avr juin juil aout janvier fevrier avril juillet septembre octobre novembre decembre ene abr dic"
)
_RATE = re.compile(r"(\bper |\bpro |/ ?)(day|week|month|visit|delivery|stop|order|tag|woche)\b")
_CUBIC = re.compile(r"m³|(?<=[(\[])m3|(?<=volume )m3", re.IGNORECASE)
_LONGEST = 100


class Meaning(NamedTuple):
    """Of two headings for one role, the stronger wins. One of strength 0 or 1 is a guess."""

    role: str
    strength: int = 2


def words_of(text: str) -> list[str]:
    """The words and numbers of a text, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", _CUBIC.sub(" cbm", text[:_LONGEST]))
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d]+|\d+|[%#]", _RATE.sub("", bare.casefold()))


def unit_of(heading: str) -> str | None:
    """The unit that a heading ends in, or has in it."""
    return next((UNITS[word] for word in reversed(words_of(heading)) if word in UNITS), None)


@lru_cache(maxsize=2**13)
def meaning_of(heading: str) -> Meaning | None:
    """The role of the column under `heading`, if it has one."""
    words = set(words_of(heading)) - _FILLERS
    if not words:
        return None
    return _place(words - UNITS.keys()) or _stop(words) or _demand(words - _STOPS)


def _place(words: set[str]) -> Meaning | None:
    rest = words - _AXES - _STOPS
    found = [role for role, spellings in _PLACES.items() if rest & spellings]
    if not found or found[:2] == ["latitude", "longitude"]:
        return None
    role = found[0]
    if role in ("x", "y"):
        return Meaning(role) if rest <= _PLACES[role] else None
    if rest <= _PLACES[role] | {"x", "y", "n", "e"}:
        return Meaning(role)
    return Meaning(role, 1) if rest & _PLACES[role] - {"long", "lange", "breite"} else None


def _stop(words: set[str]) -> Meaning | None:
    rest = words - _STOPS
    for role, strength, spellings in (
        ("name", 2, frozenset()),
        ("name", 3, _NAMES),
        ("name", 1, _ADDRESSES | _NAMES),
        ("id", 2, _IDS),
        ("kind", 2, _set("type kind role category typ")),
        ("depot", 2, _set("depot")),
    ):
        if rest <= spellings:
            return Meaning(role, strength)
    if words - UNITS.keys() - {"vehicle", "truck", "van"} in ({"capacity"}, {"kapazitat"}):
        return Meaning("capacity")
    return None


def _demand(words: set[str]) -> Meaning | None:
    numbers = {word for word in words if word.isdecimal()}
    loads = {word for word in words if word in UNITS and UNITS[word] not in _LENGTHS}
    rest = words - numbers - loads - _DEMANDS - _AMOUNTS - _ORDERS
    for role, spellings in _STATISTICS.items():
        if rest & spellings and rest <= spellings | _PAST | {"bound", "type"} | (
            set() if words & _ORDERS else {"value"}
        ):
            return Meaning(role, 3)
    if (numbers or rest & (_CALENDAR | _PAST)) and rest <= _PERIODS | _CALENDAR | _PAST:
        is_time = words - numbers == {"t"} and len(numbers) == 1  # t1 and t2 are often a time window
        return None if is_time else Meaning("orders")
    if rest - (_IDS if words - rest == loads and loads else set()):
        return None
    return Meaning("mean", 2 if words & _DEMANDS else 1 if words & _AMOUNTS or loads else 0)
