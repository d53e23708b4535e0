"""The producers' part of a year, over the columns of their population."""

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.intermediary import borrowing, chain, rules
from abmbank.economies.intermediary.agents import Firm
from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.errors import SolveError
from abmbank.population.agents import Population, ask, ask_whether
from abmbank.population.sizes import column_total
from abmbank.threads import NUMPY_CHUNK, over_chunks


def produce(
    firms: Population[Firm], p: Constants, scores: Floats, dispersion: float, planned: Year, extra: Floats | None
) -> Draws:
    """Let each firm draw its productivity, produce with the labour that it has hired, and pay or default.

    `extra` is each firm's debt beyond the sector's leverage, if any has some.
    """
    capital, productivity, output, defaulted = (
        firms[name] for name in ("capital", "productivity", "output", "defaulted")
    )
    quantiles, threshold = chain.gamma_quantiles(dispersion), np.broadcast_to(planned.default_threshold, len(firms))
    if extra is not None:
        threshold = borrowing.own_thresholds(p, planned, capital, extra)

    def draw(rows: slice) -> None:
        productivity[rows] = chain.productivity(quantiles, scores[rows])
        defaulted[rows] = rules.firm_defaults(productivity[rows], threshold[rows])

    over_chunks(draw, len(firms), NUMPY_CHUNK)
    for firm in firms.overriding("realize_productivity"):
        firm.productivity = ask(firm, "realize_productivity", scores[firm.row], low=0)
        firm.defaulted = rules.firm_defaults(firm.productivity, threshold[firm.row])
    for firm in firms.overriding("defaults"):
        firm.defaulted = ask_whether(firm, "defaults", firm.productivity, threshold[firm.row])

    def add_up(rows: slice) -> tuple[float, ...]:
        output[rows] = capital[rows] * productivity[rows] * (planned.output / planned.capital)
        gone = rows.start + np.flatnonzero(defaulted[rows])
        return output[rows].sum(), output[gone].sum(), capital[gone].sum(), len(gone)

    made, made_in_default, seized, count = np.sum(over_chunks(add_up, len(firms), NUMPY_CHUNK), axis=0).tolist()
    return Draws(
        wages=planned.wages,
        survival=1 - seized / planned.capital,
        surviving_productivity=(made - made_in_default) / planned.output,
        productivity=made / planned.output,
        entrants=count / len(firms),
        extra_default=0.0 if extra is None else float(extra[defaulted].sum()) / planned.bonds,
    )


def reinvest(
    firms: Population[Firm],
    p: Constants,
    year: Year,
    mean_output: float,
    extra: Floats | None,
    choices: borrowing.Borrowing | None,
) -> None:
    """Value each firm at the year's prices, replace those in default, and let all buy capital and issue bonds.

    Net worth sets a firm's share of both, and it pays out what is left (2.10). For its share, its debt is counted at
    the sector's leverage. Otherwise the equity that stands in for debt would enlarge the firm again in every year.
    """
    capital, net_worth, defaulted = firms["capital"], firms["net_worth"], firms["defaulted"]
    entry = p.entrant_equity / len(firms)

    def value(rows: slice) -> float:
        net_worth[rows] = borrowing.net_worths(firms, p, year, mean_output, rows)
        return float(net_worth[rows].min())

    if min(over_chunks(value, len(firms), NUMPY_CHUNK)) < 0:
        raise SolveError("a firm that has not defaulted has negative net worth.")
    funds = net_worth
    if extra is not None:
        funds = net_worth.copy()
        net_worth -= rules.bond_service(p, year.bond_price) * extra * ~defaulted
    total = column_total(funds)
    equity = year.capital_price * year.next_capital - year.bond_price * year.next_bonds

    def invest(rows: slice) -> None:
        share = funds[rows] / total
        capital[rows], firms["bonds"][rows] = share * year.next_capital, share * year.next_bonds
        firms["dividend"][rows] = net_worth[rows] - share * equity - entry * defaulted[rows]

    over_chunks(invest, len(firms), NUMPY_CHUNK)
    if choices is not None:
        bonds = choices.bonds(year, capital)
        firms.store(bonds=bonds, dividend=firms["dividend"] + year.bond_price * (bonds - firms["bonds"]))
