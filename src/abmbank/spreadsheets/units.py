"""Currencies, scales and percent, as headers, titles and cell formats state them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

_CODES = """EUR USD GBP CHF JPY CNY RMB CAD AUD NZD HKD SGD TWD SEK NOK DKK ISK PLN CZK HUF RON BGN HRK RSD UAH RUB TRY
    ILS SAR AED QAR KWD EGP MAD NGN GHS KES ZAR INR PKR BDT LKR KRW IDR MYR THB PHP VND KZT BRL MXN ARS CLP COP PEN UYU
    XOF XAF GEL AMD AZN BAM MKD MDL BYN UZS MNT NPR JOD BHD OMR LBP IQD IRR DZD TND ETB TZS UGX RWF ZMW BWP MUR MZN
    AOA CRC DOP GTQ HNL JMD TTD PYG KHR MMK FJD XCD XDR"""
_DOLLARS = "USD CAD AUD NZD HKD SGD TWD MXN ARS CLP COP BRL UYU"
SIGNS = {"€": "EUR", "US$": "USD", "R$": "BRL", "$": _DOLLARS, "£": "GBP", "¥": "JPY CNY", "₹": "INR", "₩": "KRW"}
"""The currencies that each sign may stand for, the usual one first."""

_NAMES = SIGNS | {"EURO": "EUR", "US DOLLAR": "USD", "DOLLAR": _DOLLARS, "POUND": "GBP", "STERLING": "GBP"}
_NAMES |= {"YEN": "JPY", "YUAN": "CNY", "RMB": "CNY", "FRANC": "CHF XOF XAF", "RUPEE": "INR PKR LKR", "ZŁ": "PLN"}
_NAMES |= {"KČ": "CZK", "KR": "SEK NOK DKK ISK"}

CURRENCY = re.compile("|".join(map(re.escape, SIGNS)) + rf"|(?<![A-Z])(?:{'|'.join(_CODES.split())})(?![A-Z])")
"""A currency beside a number."""

_POWERS = {
    3: r"thousands?|th[sd]?|thsd|thous|tsd|tausend|milliers?|k|'?000'?s?",
    5: r"lakhs?",
    6: r"million(?:s|en)?|millones|milioni|mi?ll?n?|mio|mns?|mm?",
    7: r"crores?|cr",
    9: r"billions?|bi?ll?n?|bns?|b|mrd|mld|mds?|milliard(?:s|en)?|miliardi",
    12: r"trillions?|tr?n",
}
SCALES = {0: "units", 3: "thousands", 5: "lakhs", 6: "millions", 7: "crores", 9: "billions", 12: "trillions"}
_SCALE = rf"(?:10{{1,2}} )?(?:{'|'.join(_POWERS.values())})\.?|(?:x ?)?1[,. ']?000(?:[,. ']?000){{0,2}}s?"
_MONEY = "|".join([*(re.escape(name) + "s?" * name[-1].isalpha() for name in _NAMES), *_CODES.split()])
_PHRASE = re.compile(
    rf"""(?<![^\W\d])(?P<lead>in\ )?(?:
        (?P<share>%|per\ ?cent(?:age)?|pct|prozent|bps?|basis\ points?)
      | (?<![\d,.'])(?P<before>{_SCALE}|t(?=[a-z]))\ ?(?:of\ |de\ |di\ |d')?(?P<after>{_MONEY})
      | (?P<money>{_MONEY})(?:[\ ,(]{{0,2}}(?:in\ )?(?P<scale>{_SCALE}))?
      | (?<![\d,.'])(?P<alone>{_SCALE})
    )(?![^\W_])""",
    re.IGNORECASE | re.VERBOSE,
)
_QUANTITY = re.compile(
    rf"(?:\b(?:above|below|over|under|than|least|exceeding)|[<>≥≤])\s*(?:{_MONEY})?\s*[\d.,]*\d\s*\S*(?:\s(?:{_MONEY}))?"
    rf"|(?<![\w'])(?<![\d,.])(?!(?:19|20)\d\d\b|10{{1,2}} [a-z]|1[,. ']?000|000)"
    rf"[\d.,]*\d ?(?:%|per ?cent|(?:{_SCALE})\b)",
    re.IGNORECASE,
)
"""An amount in a title, as in "Banks above EUR 30 bn" or "A 5% shock", is not the unit of the table."""


class Unit(NamedTuple):
    """What is said of some figures. A part that is not said is empty.

    Attributes:
        currency: The codes of the currencies that it may be, with spaces between them.
        power: The scale, as a power of ten: 6 for millions.
        parts: What a share is counted in: 100 for percent, 10,000 for basis points.
    """

    currency: str = ""
    power: int | None = None
    parts: int | None = None

    @property
    def stated(self) -> bool:
        """Whether anything is said."""
        return self != Unit()

    def over(self, other: "Unit") -> "Unit":
        """Return this unit, completed by a less binding one."""
        power = other.power if self.power is None else self.power
        return Unit(self.currency or other.currency, power, self.parts or other.parts)

    def __str__(self) -> str:
        scale = "" if not self.power else SCALES.get(self.power, f"units of {10**self.power:,}")
        return " of ".join(filter(None, [scale, self.currency[:3] if len(self.currency) == 3 else ""]))


def currency_of(name: str) -> str:
    """Return the codes that a sign, a name or a code may stand for."""
    name = name.upper()
    return _NAMES.get(name) or _NAMES.get(name.removesuffix("S")) or name


def _power_of(scale: str) -> int:
    if digits := re.fullmatch(r"(?:x ?)?1([,. '0]+)s?", scale, re.IGNORECASE):
        return digits[1].count("0")
    times, _, word = scale.rstrip(".").rpartition(" ")
    return times.count("0") + next((p for p, words in _POWERS.items() if re.fullmatch(words, word, re.IGNORECASE)), 3)


def _unit_of(phrase: re.Match[str]) -> Unit:
    if phrase["share"]:
        return Unit(parts=10_000 if phrase["share"][0] in "bB" else 100)
    scale = phrase["before"] or phrase["scale"] or phrase["alone"]
    return Unit(currency_of(phrase["after"] or phrase["money"] or ""), _power_of(scale) if scale else None)


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:500]).replace("_", " ").replace("\u2019", "'").split())


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, Unit]:
    """Take the unit out of a header: "Total assets (EUR m)" is "Total assets", in millions of euros."""
    text, unit = _plain(header), Unit()
    for phrase in reversed(list(_PHRASE.finditer(text))):
        before, after = text[: phrase.start()], text[phrase.end() :]
        # One or two letters are a scale only at the end, and some only beside a currency.
        short = len(phrase["alone"] or "long") < 3 and not phrase["lead"]
        if not (short and (phrase["alone"].lower() in ("b", "cr", "md") or re.match(r" ?\w", after))):
            text, unit = f"{before} {after}", _unit_of(phrase).over(unit)
    return (" ".join(re.sub(r"[][(),;:/]", " ", text).split()), unit) if unit.stated else (header, unit)


def only_unit(cell: str) -> Unit:
    """Return the unit, if the cell holds nothing else."""
    rest, unit = split_unit(cell)
    return Unit() if re.search(r"\w", rest) else unit


def units_in(sentences: Iterable[str]) -> set[Unit]:
    """Return the units that titles or notes state. "Euro area banks" and "Table B" state none."""
    found = set()
    for sentence in sentences:
        text = _QUANTITY.sub(" ", _plain(sentence))
        for phrase in _PHRASE.finditer(text):
            unit, before, after = _unit_of(phrase), text[: phrase.start()].rstrip(), text[phrase.end() :].lstrip()
            ends = not after[:1].isalnum() and after[:1] not in ("&", "-")
            apart = ends and (phrase["lead"] or before[-1:] in "(,:[" or only_unit(text).stated)
            word = re.fullmatch(r"[a-z]{5,}|mio\.?|bn|mn", phrase["alone"] or "", re.IGNORECASE)
            if apart or word or (unit.currency and unit.power is not None):
                found.add(unit)
    return found


@lru_cache(maxsize=4096)
def unit_of_format(code: str) -> tuple[Unit, int]:
    """Read a spreadsheet's number format, such as `#,##0.0,, "m" [$€-407]`.

    Returns:
        The unit that the cell shows, and the power of ten by which the stored number is multiplied to be shown.
    """
    texts: list[str] = []

    def set_aside(literal: re.Match[str]) -> str:
        texts.append(literal[1] or literal[2] or f" {literal[3] or ''} ")
        return ""

    digits = re.sub(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*]|\[[^]]*]|[_*].|;.*', set_aside, code)
    words = f"{re.sub(r'(?i)general|e[+-]|[-+#0?.,()%@/]', ' ', digits)} {''.join(texts)}"
    unit = split_unit(words)[1]
    if words.split() in (["B"], ["b"]):
        unit = Unit(power=9)
    if "%" in digits:
        return Unit(parts=100), 2
    commas = re.search(r"[#0?](,+)(?![#0?,])", digits)
    return unit, -3 * len(commas[1]) if commas else 0
