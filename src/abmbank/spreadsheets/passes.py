"""Reading several tables as one input: again without the bad rows if the user allows, and with what is left to say."""

import warnings
from collections import Counter
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from abmbank.errors import InputError, ModelWarning, suggestion
from abmbank.spreadsheets.problems import BadInputError, Problem, few, shown, warn
from abmbank.spreadsheets.sheets import Findings, Reading

T = TypeVar("T")


def read_together(reading: Reading, read: Callable[[], T]) -> T:
    """Return what `read` makes of all the tables. Leaving out one row can spoil another, so it may run many times.

    Only the last pass's warnings are given. `reading.found.problems` gets every problem, also if this raises.
    """
    found = reading.found
    if found.under_way:
        return read()
    found.under_way = True
    try:
        while True:
            try:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", ModelWarning)
                    result = read()
                    _finish(reading)
                return result
            except InputError as error:
                problems = error.found if isinstance(error, BadInputError) else [Problem.of(error)]
                found.problems += problems
                if not (reading.skip and _leave_out(problems, found)):
                    if found.skipped:
                        raise InputError(
                            f"{error}\nThat is after {skipped_in_words(found)} had been skipped."
                        ) from None
                    raise
                found.start_again()
    finally:
        found.under_way = False
        for message in {str(item.message): item.message for item in caught}.values():
            warnings.warn(message, stacklevel=2)


def _leave_out(problems: list[Problem], found: Findings) -> bool:
    """Note the bad rows, and tell whether reading can go on without them."""
    places = [problem.place for problem in problems if problem.place is not None]
    if len(places) < len(problems):
        return False
    before = found.count_skipped()
    for problem, place in zip(problems, places, strict=True):
        earlier = found.skipped.get(place.part, np.zeros(0, int))
        found.skipped[place.part] = np.union1d(earlier, place.rows[problem.entries])
    return found.count_skipped() > before


def skipped_in_words(found: Findings) -> str:
    """Return, for example, "2 bad rows of banks.csv and 1 bad cell of loans.csv"."""
    counts: Counter[tuple[str, str]] = Counter()
    for (table, part), numbers in found.skipped.items():
        counts[table, part.split()[0]] += len(numbers)
    return " and ".join(f"{n:,} bad {part[:-1] if n == 1 else part} of {table}" for (table, part), n in counts.items())


def _finish(reading: Reading) -> None:
    """Refuse an option that applied to nothing, and say what was not read."""
    found = reading.found
    for option, entries, seen in ("where", reading.where, found.headers), ("sheet", reading.sheet, found.tabs):
        for entry in (entry for entry in entries if (option, entry) not in found.used):
            name = entry if option == "where" else reading.sheet[entry]
            there = f" There are {few(map(shown, seen), len(seen), 20)}." if seen else ""
            raise InputError(
                f"--{option} names {shown(name)}, but no table that was read has such a "
                f"{'column' if option == 'where' else 'sheet'}.{suggestion(name, seen) * (name not in seen) or there}"
            )
    found.money.mention_doubts()
    if unit := str(found.money.unit):
        silent = found.money.powers and found.money.assumed
        assumed = (
            f" That was assumed for {' and '.join(found.money.assumed)}, where no scale is named." if silent else ""
        )
        found.say("Unit", f"Amounts are in {unit}.{assumed}")
    for message in filter(None, found.passed_over.values()):
        warn(message)
    if found.skipped:
        warn(f"Skipped {skipped_in_words(found)}. The first: {next(found.problems[0].lines())}")
