"""The compiled loops over a chunk of households, investors or workers."""

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.compiled import kernel
from abmbank.economies.haircut.rules import depreciation_rate, gross_wealth, saving, worker_consumption
from abmbank.population.draws import uniform
from abmbank.population.sizes import LANES
from abmbank.population.survey import PIECE, Reader, read_piece


@kernel
def save(
    capital: Floats,
    consumption: Floats,
    readers: tuple[Reader, Reader],
    common: float,
    own: Floats,
    beta: float,
    delta: float,
    spread: float,
    key: np.uint64,
    first_row: int,
) -> tuple[float, float, float]:
    """Split owners' gross wealth into consumption and capital. Return the sums of both, and of depreciation.

    The real return on capital is `common`, unless `own` has one for each owner. `readers` are the two columns'.
    """
    saved, consumed, depreciated = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    earned = np.full(LANES, common)
    for piece in range(0, len(capital), PIECE):
        for start in range(piece, min(piece + PIECE, len(capital)), LANES):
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
        read_piece(readers[0], capital, piece)
        read_piece(readers[1], consumption, piece)
    return float(consumed.sum()), float(saved.sum()), float(depreciated.sum())


@kernel
def labour_by_sector(efficiency: Floats, in_loan_sector: Bools) -> Floats:
    """Return the efficiency units in the loan-financed and the bond-financed sector; NaN if any are negative."""
    loan, bond = np.zeros(LANES), np.zeros(LANES)
    for start in range(0, len(efficiency), LANES):
        units, sector = efficiency[start : start + LANES], in_loan_sector[start : start + LANES]
        for lane in range(len(units)):
            loan[lane] += units[lane] * sector[lane] if units[lane] >= 0 else np.nan
            bond[lane] += units[lane] * (1.0 - sector[lane])
    return np.array([loan.sum(), bond.sum()])


@kernel
def consume_wages(
    efficiency: Floats,
    in_loan_sector: Bools,
    consumption: Floats,
    reader: Reader,
    pay_loan: float,
    pay_bond: float,
    rate: float,
) -> float:
    """Let workers consume their income after tax, given the pay per efficiency unit. Return the sum."""
    total = np.zeros(LANES)
    for piece in range(0, len(efficiency), PIECE):
        for start in range(piece, min(piece + PIECE, len(efficiency)), LANES):
            units, sector = efficiency[start : start + LANES], in_loan_sector[start : start + LANES]
            eaten = consumption[start : start + LANES]
            for lane in range(len(units)):
                eaten[lane] = worker_consumption(units[lane] * (pay_loan if sector[lane] else pay_bond), rate)
                total[lane] += eaten[lane]
        read_piece(reader, consumption, piece)
    return float(total.sum())
