"""The end of a period for households, investors and workers: income, consumption and saving."""

from typing import NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.compiled import kernel
from abmbank.economies.haircut.agents import Household, Investor, Worker
from abmbank.economies.haircut.rules import depreciation_rate, gross_wealth, saving, worker_consumption
from abmbank.population.agents import Population, ask
from abmbank.population.draws import Streams, uniform
from abmbank.population.sizes import LANES
from abmbank.threads import over_chunks

Owners = Population[Household] | Population[Investor]


class Totals(NamedTuple):
    """Sums over a population of owners."""

    capital: float
    consumption: float
    depreciation: float


def save(owners: Owners, earned: float | Floats, beta: float, delta: float, spread: float, key: np.uint64) -> Totals:
    """Split each owner's gross wealth into consumption and the next period's capital.

    Args:
        owners: Households or investors.
        earned: The real return on capital, for all or for each.
        beta: The saving rate.
        delta: Mean depreciation.
        spread: How far an owner's depreciation may lie from the mean, as a share of it.
        key: The key of the depreciation draws.
    """
    capital, consumption = owners["capital"], owners["consumption"]
    common, own = (earned, np.empty(0)) if isinstance(earned, float) else (0.0, earned)
    chosen = []
    for agent in owners.overriding("save"):
        rate = depreciation_rate(uniform(key, agent.row), delta, spread)
        wealth = gross_wealth(agent.capital, float(own[agent.row]) if len(own) else common, rate)
        chosen.append((agent.row, ask(agent, "save", wealth, low=0.0, high=wealth), wealth))

    def step(rows: slice) -> Floats:
        return _save(capital[rows], consumption[rows], common, own[rows], beta, delta, spread, key, rows.start)

    saved, consumed, depreciated = sum(over_chunks(step, len(owners)), np.zeros(3)).tolist()
    for row, kept, wealth in chosen:
        saved, consumed = saved + kept - capital[row], consumed + wealth - kept - consumption[row]
        capital[row], consumption[row] = kept, wealth - kept
    return Totals(float(saved), float(consumed), depreciated)


@kernel
def _save(
    capital: Floats,
    consumption: Floats,
    common: float,
    own: Floats,
    beta: float,
    delta: float,
    spread: float,
    key: np.uint64,
    first_row: int,
) -> Floats:
    saved, consumed, depreciated = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    earned = np.full(LANES, common)
    for start in range(0, len(capital), LANES):
        held, eaten = capital[start : start + LANES], consumption[start : start + LANES]
        for lane in range(min(len(held), len(own))):
            earned[lane] = own[start + lane]
        for lane in range(len(held)):
            rate = depreciation_rate(uniform(key, first_row + start + lane), delta, spread)
            wealth = gross_wealth(held[lane], earned[lane], rate)
            kept = saving(wealth, beta)
            depreciated[lane] += rate * held[lane]
            held[lane], eaten[lane] = kept, wealth - kept
            saved[lane] += kept
            consumed[lane] += wealth - kept
    return np.array([saved.sum(), consumed.sum(), depreciated.sum()])


def turn_over(owners: Owners, rate: float, streams: Streams, period: int) -> None:
    """Replace owners at random. The newcomers share the leavers' capital equally, so the total stays."""
    if rate > 0:
        leaving = np.flatnonzero(streams.uniforms(f"{owners.name} turnover", period, len(owners)) < rate)
        if len(leaving):
            owners["capital"][leaving] = owners["capital"][leaving].mean()


def labour_by_sector(workers: Population[Worker]) -> tuple[float, float]:
    """Return the workers' efficiency units in the loan-financed and in the bond-financed sector."""
    efficiency, sector = workers["efficiency"], workers["in_loan_sector"]
    sums = sum(over_chunks(lambda rows: _by_sector(efficiency[rows], sector[rows]), len(workers)), np.zeros(2))
    if not np.isfinite(sums).all():
        workers.checked("efficiency")
    return float(sums[0]), float(sums[1])


@kernel
def _by_sector(efficiency: Floats, in_loan_sector: Bools) -> Floats:
    loan, bond = np.zeros(LANES), np.zeros(LANES)
    for start in range(0, len(efficiency), LANES):
        units, sector = efficiency[start : start + LANES], in_loan_sector[start : start + LANES]
        for lane in range(len(units)):
            loan[lane] += units[lane] * sector[lane] if units[lane] >= 0 else np.nan
            bond[lane] += units[lane] * (1.0 - sector[lane])
    return np.array([loan.sum(), bond.sum()])


def consume_wages(workers: Population[Worker], pay_loan: float, pay_bond: float, tax_rate: float) -> float:
    """Let each worker consume its income after tax, given the pay per efficiency unit. Return the total."""
    efficiency, sector, consumption = workers["efficiency"], workers["in_loan_sector"], workers["consumption"]

    def step(rows: slice) -> float:
        return _consume(efficiency[rows], sector[rows], consumption[rows], pay_loan, pay_bond, tax_rate)

    return sum(over_chunks(step, len(workers)))


@kernel
def _consume(
    efficiency: Floats,
    in_loan_sector: Bools,
    consumption: Floats,
    pay_loan: float,
    pay_bond: float,
    rate: float,
) -> float:
    total = np.zeros(LANES)
    for start in range(0, len(efficiency), LANES):
        units, sector = efficiency[start : start + LANES], in_loan_sector[start : start + LANES]
        eaten = consumption[start : start + LANES]
        for lane in range(len(units)):
            eaten[lane] = worker_consumption(units[lane] * (pay_loan if sector[lane] else pay_bond), rate)
            total[lane] += eaten[lane]
    return float(total.sum())
