"""Random shocks: many draws of the banks' assets, each followed by its cascade.

Bank i's assets are multiplied by `exp(v_i*(sqrt(R)*Z + sqrt(1-R)*Z_i) - v_i**2/2)`, on top of the stress.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from abmbank.arrays import Floats, Ints, Table
from abmbank.errors import InputError
from abmbank.experiments.stress import sampling
from abmbank.experiments.stress.contagion import Stress, owners_loss
from abmbank.experiments.stress.options import Options
from abmbank.interbank.clearing.repeated import Outcomes, clear_each
from abmbank.interbank.reading.names import some
from abmbank.interbank.system import BankingSystem
from abmbank.progress import task
from abmbank.spreadsheets.columns import warn
from abmbank.threads import over_chunks

CELLS = 100_000
"""Draws times banks in one piece of work."""

FEW = 30
"""With fewer draws than this behind a figure, its standard error is itself unreliable."""

MEASURES = ("failed", "failed_by_contagion", "outside_loss", "contagion_loss", "total_loss")
_PURPOSE = 0x5E1
"""Keeps these random numbers apart from those of the sparse networks, which have the same seed."""


@dataclass(frozen=True, eq=False)
class Factors:
    """The random factors on the banks' assets.

    Attributes:
        volatility: Each bank's log standard deviation.
        correlation: The share of its variance that comes from the common factor.
        seed: Seeds the draws.
        place: Each bank's place among the sorted names, so that its draws do not depend on the order of rows.
    """

    volatility: Floats
    correlation: float
    seed: int
    place: Ints

    def of(self, draws: Ints) -> Floats:
        """Return a row of factors for each of these draws. A draw is the same whichever others are asked for."""
        width, start = len(self.place) + 1, np.random.SeedSequence([self.seed, _PURPOSE])
        runs = np.split(draws, np.flatnonzero(np.diff(draws) != 1) + 1)
        uniform = [
            np.random.Generator(np.random.PCG64(start).advance(int(run[0]) * width)).random((len(run), width))
            for run in runs
        ]
        normal = ndtri(np.maximum(np.vstack(uniform), 2.0**-54))
        mixed = math.sqrt(self.correlation) * normal[:, :1] + math.sqrt(1 - self.correlation) * normal[:, 1:]
        return np.asarray(np.exp(self.volatility * mixed[:, self.place] - self.volatility**2 / 2))


def factors_on(system: BankingSystem, options: Options, label: str) -> Factors:
    """Return the random factors that the options ask for. A bank's own volatility replaces the common one."""
    if (own := system.measure("volatility")) is None:
        own = np.full(len(system.names), np.nan)
    if options.volatility is None and np.isnan(own).any():
        raise InputError(
            f"Random shocks need a volatility, and {label} has none for {some(system.names, np.isnan(own))}. "
            "Give --volatility, such as 0.02, or fill a column 'volatility'."
        )
    if options.volatility is not None and (count := int((~np.isnan(own)).sum())):
        warn(f"{count:,} of {len(own):,} banks have a volatility of their own, which replaces the common one.")
    place = np.argsort(np.argsort(system.names))
    return Factors(np.nan_to_num(own, nan=options.volatility or 0.0), options.correlation, options.seed, place)


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws on a system. Where there are several estimated networks, each gets an equal part of the draws.

    Attributes:
        count: The number of draws.
        factors: Their random factors.
        stress: What they come on top of.
        network: Returns the system with one of its networks.
        networks: How many of those there are.
    """

    count: int
    factors: Factors
    stress: Stress
    network: Callable[[int], BankingSystem]
    networks: int

    def carry_out(self) -> tuple[dict[str, Any], Table, dict[str, pd.DataFrame]]:
        """Return the entry in the headline, the new columns of `banks.csv`, and the new tables."""
        pieces, sums = [], np.zeros((4, len(self.factors.place)))
        for by_draw, by_bank in self._each(np.arange(self.count), _tally):
            pieces.append(by_draw)
            sums += by_bank
        sample = {name: np.concatenate([piece[name] for piece in pieces]) for name in MEASURES}
        failures, loss, squares, alone = sums
        banks: Table = {}
        for name, total, square in ("default_frequency", failures, failures), ("sel", loss, squares):
            banks[name], banks[f"{name}_error"] = sampling.mean_and_error(total, square, self.count)
        banks["sel_by_contagion"] = (loss - alone) / self.count
        banks["tail_share"], banks["tail_share_error"] = self._tail_shares(sample["outside_loss"])

        rows = [(name, *row) for name in MEASURES for row in sampling.describe(sample[name].astype(float))]
        statistics = pd.DataFrame(rows, columns=["measure", "statistic", "value", "error"])
        losing, tail = int((sample["outside_loss"] > 0).sum()), sampling.tail_size(self.count)
        if (few := min(losing, tail)) < FEW:
            warn(
                f"Outside creditors lose in {losing:,} of {self.count:,} draws, so the tail rests on {few:,}. With "
                f"fewer than {FEW}, the sampling errors can be far too small. Take more draws."
            )
        headline = {
            "count": self.count,
            "volatility": [float(self.factors.volatility.min()), float(self.factors.volatility.max())],
            "with_failure": int((sample["failed"] > 0).sum()),
            "with_loss": losing,
            **{name: float(sample[name].mean()) for name in MEASURES},
        }
        table = pd.DataFrame({"draw": np.arange(self.count)} | sample)
        return headline, banks, {"draws.csv": table, "loss_distribution.csv": statistics}

    def _tail_shares(self, losses: Floats) -> tuple[Floats, Floats]:
        """Play the worst draws again, to see at which banks their losses fall."""
        random = np.random.default_rng([self.factors.seed, _PURPOSE, 1])
        draws, weights = sampling.tail_weights(losses, random)
        order = np.argsort(draws)
        draws, weights = draws[order], weights[:, order]
        borne, done = np.zeros((len(weights), len(self.factors.place))), 0
        for loss in self._each(draws, lambda outcomes, _: outcomes.outside_loss.copy()):
            borne += weights[:, done : done + len(loss)] @ loss
            done += len(loss)
        totals = borne.sum(axis=1)
        if totals[0] == 0:
            return np.full(borne.shape[1], np.nan), np.full(borne.shape[1], np.nan)
        shares = borne[totals > 0] / totals[totals > 0, None]
        return shares[0], shares[1:].std(axis=0, ddof=1)

    def _each(self, draws: Ints, keep: Callable[[Outcomes, Floats], Any]) -> Iterator[Any]:
        """Play some draws, in rising order, and yield what `keep` makes of each piece."""
        network = draws * self.networks // self.count
        piece = max(CELLS // len(self.factors.place), 1)
        with task("Draws", math.ceil(len(draws) / piece)) as advance:
            for number in np.unique(network).tolist():
                system, own = self.network(number), draws[network == number]
                for first in range(0, len(own), 64 * piece):
                    batch = own[first : first + 64 * piece]

                    def play(rows: slice, system: BankingSystem = system, batch: Ints = batch) -> Any:
                        advance()
                        return keep(self._outcomes(system, batch[rows]), system.equity)

                    yield from over_chunks(play, len(batch), piece)

    def _outcomes(self, system: BankingSystem, draws: Ints) -> Outcomes:
        stress, factors = self.stress, self.factors.of(draws)
        shocks = replace(stress, factor=factors).total_shock
        outcomes = clear_each(system.links, system.books, stress.terms, shocks, stress.fail)
        for row in np.flatnonzero(~outcomes.settled):
            settlement = replace(stress, factor=factors[row]).apply(system)
            for name in ("default_round", "equity_after", "liquidation_cost", "outside_loss"):
                getattr(outcomes, name)[row] = getattr(settlement, name)
        return outcomes


def _tally(outcomes: Outcomes, equity: Floats) -> tuple[Table, Floats]:
    """Return each draw's totals, and each bank's sums of failures, losses, squared losses and losses alone."""
    failed, loss, alone = outcomes.default_round >= 0, outcomes.outside_loss, outcomes.outside_loss_alone
    owners = owners_loss(equity, outcomes.equity_after, failed, outcomes.liquidation_cost)
    by_draw = failed, outcomes.default_round > 0, loss, loss - alone, owners + loss + np.minimum(equity, 0.0)
    return (
        {name: cells.sum(axis=1) for name, cells in zip(MEASURES, by_draw, strict=True)},
        np.array([cells.sum(axis=0) for cells in (failed, loss, loss**2, alone)]),
    )
