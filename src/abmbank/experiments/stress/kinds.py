"""The kinds of value that only a stress test's options take. Heavy imports wait until a value is checked."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from abmbank.arguments import check_choice, check_kind, check_number, check_share, user_path
from abmbank.errors import InputError, suggestion
from abmbank.experiments.stress.keywords import Kind

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def bank_names(given: object) -> list[str]:
    """Return one name or several as a list, spelt as the readers spell them."""
    if isinstance(given, Mapping):
        raise InputError("Give the banks as a list of names; a dictionary's values would play no part.")
    several = [] if given is None else [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    if not (names := list(several)):
        return []
    from abmbank.spreadsheets.cells import Cells

    return list(dict.fromkeys(Cells.from_objects(names).names()))


def _shock(name: str, given: Any) -> float | dict[str, float]:
    import pandas as pd

    from abmbank.spreadsheets.columns import shown

    if not isinstance(given, Mapping | pd.Series):
        return check_share(name, given)
    shocks: dict[str, float] = {}
    for label, value in given.items():
        if (bank := bank_names([label])[0]) in shocks:
            raise InputError(f"{name} names {shown(bank)} twice. Give each bank one shock.")
        shocks[bank] = check_share(f"The shock of {label!r}", value)
    return shocks


def _share_of_banks(name: str, given: object) -> float:
    if (share := check_share(name, given)) == 0:
        raise InputError(f"{name} is 0; give the share of banks that should fail, above 0 and at most 1.")
    return share


def _step(name: str, given: object) -> float:
    return check_share(name, check_number(name, given, least=0.001))


def _sentences(name: str, given: Any) -> list[str]:
    sentences = list(given) if isinstance(given, list | tuple) else [given]
    for sentence in sentences:
        check_kind(name, sentence, str, "text, or a list of sentences")
    return sentences


def _decimal(name: str, given: object) -> str:
    return given if isinstance(given, str) and given in DECIMAL_MARKS else check_choice(name, given, ("point", "comma"))


def _encoding(name: str, given: object) -> object:
    check_kind(name, given, str, 'a name, such as "cp1250"')
    return given


def _headers(name: str, given: Any) -> dict[str, str]:
    from abmbank.interbank.reading.banks import BANK_COLUMNS
    from abmbank.interbank.reading.holdings import MORE_BANK_COLUMNS, MORE_LOAN_COLUMNS, OWN_COLUMNS
    from abmbank.interbank.reading.loans import LOAN_COLUMNS

    check_kind(name, given, Mapping, 'a dictionary, such as {"equity": "CET1"}')
    headers = {str(column): str(header) for column, header in given.items()}
    known = [*BANK_COLUMNS, *LOAN_COLUMNS, *MORE_BANK_COLUMNS, *MORE_LOAN_COLUMNS, *OWN_COLUMNS]
    for column in (column for column in headers if column not in known):
        raise InputError(f"Unknown column '{column}'.{suggestion(column, known)} Known: {', '.join(known)}.")
    return headers


def _pairs(name: str, given: Any, example: str) -> list[tuple[str, Any]]:
    """Take a dictionary, or one or more NAME=VALUE. A text with no name gets an empty one."""
    if isinstance(given, Mapping):
        return [(str(key), value) for key, value in given.items()]
    texts = list(given) if isinstance(given, list | tuple) else [given]
    for text in texts:
        check_kind(name, text, str, f"a dictionary, such as {example}")
    return [(key.strip(), value) if sign else ("", key) for key, sign, value in (t.partition("=") for t in texts)]


def _sheets(name: str, given: Any) -> dict[str, str]:
    tables, sheets = ("banks", "loans", "holdings", "assets"), dict[str, str]()
    for table, sheet in _pairs(name, given, '{"loans": "Repo"}'):
        if table and table not in tables:
            raise InputError(f"{name} is for '{table}', which is no table. Write one of {', '.join(tables)} before =.")
        if sheets.setdefault(table, str(sheet)) != str(sheet):
            raise InputError(f"{name} names two sheets. Give one for each table, as in banks=Q4 and loans=Repo.")
    return sheets


def _conditions(name: str, given: Any) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    pairs = _pairs(name, given, '{"quarter": "2023Q4"}')
    # TOML reads loans.quarter as a table inside a table.
    inner = [(f"{t}.{k}", v) for t, own in pairs if isinstance(own, Mapping) for k, v in own.items()]
    for header, wanted in [pair for pair in pairs if not isinstance(pair[1], Mapping)] + inner:
        values = [value.removesuffix(" 00:00:00") for value in bank_names(wanted)]
        if not header or not values:
            raise InputError(f"{name} needs a header and a value, as in --where quarter=2023Q4.")
        conditions[header] = [*conditions.get(header, []), *values]
    return conditions


def _name(name: str, given: object) -> str:
    check_kind(name, given, str, 'a name, such as "Rest of the world"')
    if not (text := bank_names(given)[0]) or not text.isprintable():
        raise InputError(f'{name} is {given!r}. Give a name, such as "Rest of the world".')
    return text


def _table(name: str, given: object) -> object:
    """The readers check what is not a path."""
    return user_path(given, name) if isinstance(given, str | PathLike) else given


TABLE = Kind(_table, Path, "FILE")
FOLDER = Kind(lambda name, given: user_path(given, name), Path, "DIR")
FILE = FOLDER._replace(metavar="FILE")
NAME = Kind(_name, str, "NAME")
SHEETS = Kind(_sheets, list, "[TABLE=]NAME")
CONDITIONS = Kind(_conditions, list, "HEADER=VALUE")
BANKS = Kind(lambda _, given: bank_names(given), list, "BANK")
SHOCK = Kind(_shock, float, "X")
SHARE_OF_BANKS = Kind(_share_of_banks, float, "SHARE")
STEP = Kind(_step, float, "STEP")
SENTENCES = Kind(_sentences, list, "TEXT")
DECIMAL = Kind(_decimal, str, "MARK")
ENCODING = Kind(_encoding, str, "NAME")
HEADERS = Kind(_headers, dict, "NAME=HEADER", "needs your file's header as well, as in --column equity=CET1.")
WISH = Kind(lambda _, given: bool(given), bool)
"""A switch that changes no number, and so takes whatever Python counts as true or false."""
