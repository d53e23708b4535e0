"""The end of a period for households, investors and workers: income, consumption and saving."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.economy import Row
from abmbank.economies.haircut import kernels
from abmbank.economies.haircut.agents import Household, Investor, Worker
from abmbank.economies.haircut.parameters import Parameters
from abmbank.economies.haircut.rules import depreciation_rate, gross_wealth
from abmbank.economies.haircut.scenario import HaircutScenario
from abmbank.economies.model import EconomyModel
from abmbank.errors import SolveError
from abmbank.population.agents import Population, ask
from abmbank.population.draws import uniform
from abmbank.population.survey import NO_READER
from abmbank.threads import Crew, over_chunks

Owners = Population[Household] | Population[Investor]


class Totals(NamedTuple):
    """Sums over people. Workers have no capital."""

    consumption: float
    capital: float = 0.0
    depreciation: float = 0.0


class Step(NamedTuple):
    """What a population will do, on any slice of its `size` rows. Users' rules have already been asked."""

    work: Callable[[slice], Totals]
    size: int


class People:
    """Takes people's steps, and adds them up. A sealed model's sums are carried over, instead of read again.

    Attributes:
        saved: The capital that households and investors kept at the end of the last period.
    """

    def __init__(
        self,
        model: EconomyModel[HaircutScenario],
        households: Population[Household],
        investors: Population[Investor],
        workers: Population[Worker],
    ) -> None:
        self._model, self._counts = model, model.settings.population
        self._households, self._investors, self._workers = households, investors, workers
        self._capital: tuple[float, float] | None = None
        self.saved = 0.0, 0.0
        self._labour: tuple[float, float] | None = None
        self._waiting: dict[str, Callable[[], Step]] = {}
        self._started: dict[str, list[Totals]] = {}
        self._crew: Crew | None = None

    def capital(self) -> tuple[float, float]:
        """Return the households' and the investors' capital at the start of the period."""
        if self._capital is None or not self._model.sealed:
            self._capital = self._households.total("capital"), self._investors.total("capital")
        if not min(self._capital) > 0:
            raise SolveError("households and investors must both own some capital.")
        return self._capital

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Open the part of the period in which people are paid. By its end they have consumed and saved.

        All wait for that end, except a sealed model's households, which no user's rule can look at: they save on other
        threads while the banks settle.
        """
        self._waiting, self._started = {}, {}
        try:
            with Crew() as crew:
                self._crew = crew if self._model.sealed else None
                yield
                self._started |= {name: crew.start_chunks(*step()) for name, step in self._waiting.items()}
                self._model.populations["bank"].finish()
        finally:
            self._waiting, self._crew = {}, None

    def pay_households(self, p: Parameters, earned: float) -> None:
        """Let households save, given the real return on their capital."""
        spread = self._counts.depreciation_spread
        step = partial(self._saving, self._households, earned, p.beta_household, p.delta, spread)
        if self._crew is None:
            self._waiting["household"] = step
        else:
            self._started["household"] = self._crew.start_chunks(*step())

    def pay_investors(self, p: Parameters, earned: float | Floats) -> None:
        """Let investors save, given the real return on their capital, for all or for each."""
        self._waiting["investor"] = partial(self._saving, self._investors, earned, p.beta_investor, p.delta, 0.0)

    def pay_workers(self, income_loan: float, income_bond: float, tax_rate: float) -> None:
        """Let workers consume. Each sector's workers share its income by their efficiency."""
        self._waiting["worker"] = partial(self._consuming, income_loan, income_bond, tax_rate)

    def _saving(self, owners: Owners, earned: float | Floats, beta: float, delta: float, spread: float) -> Step:
        key = self._model.streams.key("depreciation", self._model.period)
        capital, consumption = owners["capital"], owners["consumption"]
        common, own = (earned, np.empty(0)) if isinstance(earned, float) else (0.0, earned)
        chosen = []
        for agent in owners.overriding("save"):
            rate = depreciation_rate(uniform(key, agent.row), delta, spread)
            wealth = gross_wealth(agent.capital, float(own[agent.row]) if len(own) else common, rate)
            chosen.append((agent.row, ask(agent, "save", wealth, low=0.0, high=wealth), wealth))

        def work(rows: slice) -> Totals:
            last = nullcontext(NO_READER) if self._counts.turnover else owners.finishing("capital", rows)
            with last as held, owners.finishing("consumption", rows) as eaten:
                consumed, saved, depreciated = kernels.save(
                    capital[rows],
                    consumption[rows],
                    (held, eaten),
                    common,
                    own[rows],
                    beta,
                    delta,
                    spread,
                    key,
                    rows.start,
                )
            for row, kept, wealth in chosen:
                if rows.start <= row < rows.stop:
                    saved, consumed = saved + kept - capital[row], consumed + wealth - kept - consumption[row]
                    capital[row], consumption[row] = kept, wealth - kept
            return Totals(float(consumed), float(saved), depreciated)

        return Step(work, len(owners))

    def _consuming(self, income_loan: float, income_bond: float, tax_rate: float) -> Step:
        workers = self._workers
        efficiency, sector, consumption = workers["efficiency"], workers["in_loan_sector"], workers["consumption"]
        if self._labour is None or not self._model.sealed:
            self._labour = self._count_labour()
        pay_loan, pay_bond = income_loan / self._labour[0], income_bond / self._labour[1]

        def work(rows: slice) -> Totals:
            with workers.finishing("consumption", rows) as reader:
                columns = efficiency[rows], sector[rows], consumption[rows]
                return Totals(kernels.consume_wages(*columns, reader, pay_loan, pay_bond, tax_rate))

        return Step(work, len(workers))

    def _count_labour(self) -> tuple[float, float]:
        efficiency, sector = self._workers["efficiency"], self._workers["in_loan_sector"]
        parts = over_chunks(lambda rows: kernels.labour_by_sector(efficiency[rows], sector[rows]), len(sector))
        loan, bond = sum(parts, np.zeros(2)).tolist()
        if not math.isfinite(loan + bond):
            self._workers.checked("efficiency")
        if not (loan > 0 and bond > 0):
            raise SolveError("each sector needs some workers.")
        return loan, bond

    def end_period(self, capital: float) -> Row:
        """Add up the households', investors' and workers' steps, which began with `capital`. Then replace leavers."""
        steps = (self._started[name] for name in ("household", "investor", "worker"))
        households, investors, workers = (Totals(*map(sum, zip(*parts, strict=True))) for parts in steps)
        self._capital = self.saved = households.capital, investors.capital
        if self._counts.turnover:
            self._capital = None
            self._turn_over(self._households)
            self._turn_over(self._investors)
        growth = households.capital + investors.capital - capital
        return {
            "consumption": households.consumption + investors.consumption + workers.consumption,
            "household_consumption": households.consumption,
            "investor_consumption": investors.consumption,
            "worker_consumption": workers.consumption,
            "investment": growth + households.depreciation + investors.depreciation,
        }

    def _turn_over(self, owners: Owners) -> None:
        """Replace owners at random. The newcomers share the leavers' capital equally, so the total stays."""
        draws = self._model.streams.uniforms(f"{owners.name} turnover", self._model.period, len(owners))
        if len(leaving := np.flatnonzero(draws < self._counts.turnover)):
            owners["capital"][leaving] = owners["capital"][leaving].mean()
