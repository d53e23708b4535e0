"""The buffer economy as a Mesa model.

The equilibrium conditions give prices at the capital that the firms hold and the output that they make. Banks
settle at those prices, households consume what their budgets leave, and these sums start the next quarter.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from abmbank.arrays import Floats
from abmbank.economies.buffer import choices, income, rules
from abmbank.economies.buffer.agents import Bank, CapitalProducer, Household, Insurer, Regulator, RiskyFirm, SafeFirm
from abmbank.economies.buffer.conditions import announced, starting_state, surprises
from abmbank.economies.buffer.equations import INPUTS, VARIABLES
from abmbank.economies.buffer.reference import capital_error, price_columns
from abmbank.economies.buffer.scenario import BufferInterbank, BufferScenario
from abmbank.economies.buffer.solution import OutOfRange, Solution, by_name
from abmbank.economies.economy import Row
from abmbank.economies.market import InterbankMarket, Settled
from abmbank.economies.model import EconomyModel
from abmbank.economies.people.income import Start
from abmbank.errors import InputError, SolveError
from abmbank.interbank.settlement import Settlement
from abmbank.population.agents import ask, ask_whether
from abmbank.population.holdings import Holdings
from abmbank.population.sizes import lognormal_sizes

PRICE_TOLERANCE = 1e-12
"""Prices and liquidation costs agree when the costs move by less than this share of output."""
MAX_ITERATIONS = 100
FAR_FROM_REST = 0.2
"""Capital or its price this far from the steady state, as a share of it, draws a warning."""
_AGAINST_TIPPING = (
    "Lower interbank.liquidation_cost or interbank.impact, or set interbank.rebate = true to return those losses to "
    "households."
)


@dataclass(frozen=True)
class _Production:
    """The firms' sums. `capital` is what each bank's two firms used, and `profit` what they have after wages."""

    output: float
    wages: float
    capital: Floats
    profit: Floats
    destroyed: float


@dataclass(frozen=True)
class _Cleared:
    """The quarter's prices, and how last quarter's loans were settled at them.

    Attributes:
        last: Last quarter's variables, with the capital that was in use.
        now: This quarter's.
        settled: The banks' settlement.
        output: What the firms made, less `destroyed`.
        destroyed: The liquidation costs, unless they are rebated.
        surprise: Output less what the linear solution foresaw.
        gaps: Each claim that fell due, less the debt on the other side of it.
        extra: Each bank's chosen capital ratio less the requirement; None if no bank has its own rule for that.
    """

    last: Any
    now: Any
    settled: Settled
    output: float
    destroyed: float
    surprise: float
    gaps: list[float]
    extra: Floats | None


class BufferModel(EconomyModel[BufferScenario]):
    """Canzoneri, Diba, Guerrieri and Mishin's economy. See `EconomyModel` for the arguments.

    Attributes:
        solution: The equilibrium conditions, solved for the scenario's policy.
    """

    economy = "buffer"
    scenario_class = BufferScenario
    distributed: ClassVar = {"household": ("wealth", "consumption"), "bank": ("loans", "dividend")}
    people: ClassVar = {"household": "wealth"}
    lends_ahead = True

    def populate(self) -> None:
        """Start with the loans of the quarter before the first."""
        counts, add = self.settings.population, self.add_population
        try:
            self.solution = Solution(self.settings)
        except SolveError as error:
            raise SolveError(f"No equilibrium in period 0: {error}") from None
        if self.solution.caveat:
            self.warn_once("threshold", self.solution.caveat)
        self._state, self._surprises = starting_state(self.settings, self.solution), surprises(self.settings)
        shares = lognormal_sizes(counts.households, counts.household_sigma)
        self.households = add("household", Household, counts.households, share=shares)
        self._holdings = Holdings(self.households, "share")
        self.safe_firms = add("safe_firm", SafeFirm, counts.banks)
        self.risky_firms = add("risky_firm", RiskyFirm, counts.banks)
        self.banks = add("bank", Bank, counts.banks, size=self.layout.sizes)
        self.capital_producer = add("capital_producer", CapitalProducer, 1)[0]
        self.regulator = add("regulator", Regulator, 1)[0]
        self.insurer = add("insurer", Insurer, 1)[0]
        self._market = InterbankMarket(self._interbank_terms(), self.layout)
        self._quantiles = ndtri((np.arange(counts.banks) + 0.5) / counts.banks)

        start = by_name(self._state)
        self.banks.store(gambling=start.risky_banks > 0.5, default_round=-1)
        credit = self._lend(start)
        self._holdings.pay(
            consumption={"share": start.consumption},
            wealth={"share": credit},
            deposits={"wealth": 1 - start.requirement},
        )

    def advance(self) -> tuple[Row, Settlement]:
        """Play a quarter: produce, settle last quarter's loans, lend anew, and consume."""
        stocks = self._opening_stocks()
        news = self._learn_shocks()
        production = self._produce(news)
        cleared = self._clear(stocks, news, production)
        self._pay_out(cleared.settled)
        self._build_capital(cleared.last, cleared.now)
        self._choose_books(cleared.now, cleared.extra)
        credit = self._lend(cleared.now, cleared.extra)
        consumption = self._consume(stocks, production, cleared, credit)
        self._carry_over(cleared, consumption)
        row, settlement = self._report(stocks, production, cleared), cleared.settled.settlement
        if self.society is not None:
            rate, rebate = cleared.last.deposit_rate, cleared.settled.liquidation - cleared.destroyed
            self.society.play(row, income.payday(self, row, settlement, production.wages, rate, rebate))
        return row, settlement

    def balance_sheets(self) -> tuple[Floats, Floats, Floats]:
        """Return the banks' loans, other assets and equity, before the flows between banks."""
        banks = self.banks.columns
        return banks["loans"].copy(), np.zeros(len(self.banks)), banks["loans"] - banks["deposits"]

    def _income_at_start(self) -> Start:
        return income.start(self)

    def _interbank_terms(self) -> BufferInterbank:
        """Return the market's settings. Under the guarantee, as in the paper, a failure destroys nothing."""
        interbank = self.settings.interbank
        if not interbank.guaranteed:
            return interbank
        if interbank.impact or interbank.liquidation_cost not in (0, BufferInterbank().liquidation_cost):
            self.warn_once(
                "guarantee",
                "with interbank.guaranteed = true a failure destroys nothing, so interbank.impact and "
                "interbank.liquidation_cost have no effect.",
            )
        return interbank.model_copy(update={"impact": 0.0})

    def _opening_stocks(self) -> dict[str, float]:
        return {
            "capital": float(self.safe_firms["capital"].sum() + self.risky_firms["capital"].sum()),
            "credit": float(self.banks["loans"].sum()),
            "deposits": float(self.banks["deposits"].sum()),
        }

    def _learn_shocks(self) -> Floats:
        """Return this quarter's innovations, with any that the regulator adds."""
        news: Floats = self._surprises[self.period].copy()
        added = ask(self.regulator, "discretion", low=-1, high=1)
        if added and self.settings.policy.rule == "ramsey":
            raise InputError("The ramsey rule fixes the requirement, so the regulator has no discretion.")
        news[INPUTS.index("added_requirement")] = added
        return news

    def _produce(self, news: Floats) -> _Production:
        """Let firms hire and produce. A forced failure first destroys the capital of the bank's two firms."""
        p, count = self.settings.parameters, len(self.banks)
        foreseen = by_name(self.solution.foreseen(self._state, news))
        forced = self.forced_failures(self.banks["loans"])
        safe, risky = self.safe_firms["capital"], self.risky_firms["capital"]
        destroyed = float(safe[forced].sum() + risky[forced].sum())
        safe[forced] = risky[forced] = 0.0
        capital = safe + risky
        if not (total := float(capital.sum())) > 0:
            raise SolveError("no capital is left. Force fewer banks to fail.")

        if self.settings.population.draws == "stratified":
            draws = self.streams.generator("luck", self.period).permutation(self._quantiles)
        else:
            draws = self.streams.normals("luck", self.period, count)
        luck = rules.luck(draws, foreseen.risk, p.xi)
        self.risky_firms.consult("realize_luck", luck, draws, foreseen.risk)
        # All firms hire alike (8), so before luck a unit of capital makes the same in each.
        per_unit = rules.production(foreseen.tfp, 1.0, 1 / total, p.alpha)
        self.safe_firms.store(labour=safe / total, output=per_unit * safe)
        self.risky_firms.store(labour=risky / total, luck=luck, output=(per_unit + luck) * risky)
        output = self.safe_firms["output"] + self.risky_firms["output"]
        wage = float((1 - p.alpha) * per_unit * total)
        profit = output - wage * (self.safe_firms["labour"] + self.risky_firms["labour"])
        return _Production(float(output.sum()), wage, capital, profit, destroyed)

    def _clear(self, stocks: dict[str, float], news: Floats, production: _Production) -> _Cleared:
        """Find prices and failures together.

        Liquidation costs lower output, that lowers the price of capital, and that fails more banks. Starting
        from no costs finds the outcome with the fewest failures. Costs that are rebated leave output whole.
        """
        solution, state, cost = self.solution, self._state.copy(), 0.0
        state[VARIABLES.index("capital")] = production.capital.sum()
        gap = production.output - float(solution.foreseen(state, news)[VARIABLES.index("output")])
        known, last = announced(self.settings, solution, self.period), by_name(state)

        def solve(extra_equity: float) -> Any:
            news[INPUTS.index("extra_equity")] = extra_equity
            return by_name(solution.advance(state, news, known))

        for _ in range(MAX_ITERATIONS):
            news[INPUTS.index("output_surprise")] = gap - cost
            try:
                now, extra = choices.raise_equity(self.banks, solve)
            except OutOfRange as error:
                if not cost:
                    raise
                cause = f"bank failures destroy at least {cost / production.output:.0%} of the quarter's output"
                raise SolveError(f"{error.reason}, because {cause}. {_AGAINST_TIPPING}") from None
            settled = self._settle(last, now.capital_price, production)
            assumed, cost = cost, 0.0 if self.settings.interbank.rebate else settled.liquidation
            if abs(cost - assumed) <= PRICE_TOLERANCE * abs(production.output):
                gaps = self._settlement_gaps(settled, last, stocks)
                return _Cleared(last, now, settled, production.output - cost, cost, gap - cost, gaps, extra)
        raise SolveError("no price of capital agrees with the liquidation costs of the failures that it causes.")

    def _settle(self, last: Any, price: float, production: _Production) -> Settled:
        """Let firms sell their capital at this price and repay their banks, and clear the banks' debts."""
        p, interbank, loans = self.settings.parameters, self.settings.interbank, self.banks["loans"]
        assets = production.profit + (1 - p.delta) * price * production.capital
        expected = loans * (last.expected_return - self._risky_shares() * (p.xi / last.capital_price))
        due = last.deposit_rate * self.banks["deposits"]
        outflow = interbank.outflow * due
        return self._market.settle(
            expected=expected,
            assets=assets,
            # The banking cost ranks with deposits: the insurer pays it for a failed bank (Section 3).
            deposits=due + p.banking_cost * loans,
            outflow=outflow,
            pledged=np.minimum(outflow / np.maximum(expected, 1e-300), 1.0) * np.maximum(assets, 0.0),
            recovery=1.0 if interbank.guaranteed else 1 - interbank.liquidation_cost,
        )

    def _settlement_gaps(self, settled: Settled, last: Any, stocks: dict[str, float]) -> list[float]:
        """Compare each claim that fell due with the debt on the other side of it."""
        fees = self.settings.parameters.banking_cost * stocks["credit"]
        return [
            settled.claims.sum() - settled.debt.sum(),
            settled.settlement.cash.sum() - settled.central_bank_debt.sum(),
            settled.deposits.sum() - fees - last.deposit_rate * self._holdings.total("deposits"),
            self._holdings.total("wealth") - self.banks["equity"].sum() - stocks["deposits"],
            stocks["credit"] - last.capital_price * stocks["capital"],
        ]

    def _pay_out(self, settled: Settled) -> None:
        """Wind the banks up: owners take what is left, and the insurer raises what is missing."""
        record = settled.settlement
        self.banks.store(dividend=np.maximum(record.equity_after, 0.0), default_round=record.default_round)
        self.insurer.payments, self.insurer.taxes = settled.insurance, settled.insurance + settled.central_bank_loss

    def _build_capital(self, last: Any, now: Any) -> None:
        producer, delta = self.capital_producer, self.settings.parameters.delta
        producer.investment, producer.new_capital = now.investment, now.capital - (1 - delta) * last.capital
        producer.profit = now.capital_price * producer.new_capital - producer.investment

    def _choose_books(self, now: Any, extra: Floats | None) -> None:
        """Let each bank compare the two books. Returns to scale are constant, so size does not matter."""
        safe_value, risky_value = 1 - now.safe_discount, 1 - now.risky_discount
        self.banks.store(gambling=rules.gambles(safe_value, risky_value))
        for bank in dict.fromkeys(self.banks.overriding("gambles") + self.banks.overriding("choose_capital_ratio")):
            values = choices.own_values(self.settings.parameters, now, 0.0 if extra is None else extra[bank.row])
            bank.gambling = ask_whether(bank, "gambles", *values)

    def _risky_shares(self) -> Floats:
        p = self.settings.parameters
        return np.where(self.banks["gambling"], p.sigma_risky, p.sigma_safe)

    def _lend(self, now: Any, extra: Floats | None = None) -> float:
        """Let banks raise funds and lend them, and firms buy the capital stock. Return total loans."""
        loans = self.banks.shares("size") * (now.capital_price * now.capital)
        self.regulator.requirement = now.requirement
        ratio = now.requirement if extra is None else now.requirement + extra
        self.banks.store(loans=loans, equity=ratio * loans, deposits=(1 - ratio) * loans)
        capital, share = loans / now.capital_price, self._risky_shares()
        self.safe_firms.store(capital=(1 - share) * capital)
        self.risky_firms.store(capital=share * capital)
        return float(loans.sum())

    def _consume(self, stocks: dict[str, float], production: _Production, cleared: _Cleared, credit: float) -> float:
        """Let households collect their income, fund their share of the new loans, and consume the rest (15)."""
        fees, deposit_rate = self.settings.parameters.banking_cost * stocks["credit"], cleared.last.deposit_rate
        rebate = cleared.settled.liquidation - cleared.destroyed
        shared = production.wages + fees + self.capital_producer.profit - self.insurer.taxes + rebate
        equity_return = float(self.banks["dividend"].sum()) / (stocks["credit"] - stocks["deposits"])
        in_deposits = 1 - self.regulator.requirement
        if cleared.extra is not None:
            in_deposits = float(self.banks["deposits"].sum()) / credit
        totals = self._holdings.pay(
            consumption={"share": shared - credit, "wealth": equity_return, "deposits": deposit_rate - equity_return},
            wealth={"share": credit},
            deposits={"wealth": in_deposits},
        )
        return totals["consumption"]

    def _carry_over(self, cleared: _Cleared, consumption: float) -> None:
        """Start the next quarter from the agents' own sums."""
        values = vars(cleared.now) | {"output": cleared.output, "consumption": consumption}
        self._state = np.array([values[name] for name in VARIABLES])
        self._warn_if_far(cleared.now)
        self._warn_if_tipped(cleared)

    def _report(self, stocks: dict[str, float], production: _Production, cleared: _Cleared) -> Row:
        """Return the aggregates, with the largest gap in anybody's books."""
        now, settled, banks = by_name(self._state), cleared.settled, self.banks
        gambling = float(banks["loans"][banks["gambling"]].sum() / banks["loans"].sum())
        gaps = *cleared.gaps, now.output - now.consumption - self.capital_producer.investment
        row = {
            "output": now.output,
            "consumption": now.consumption,
            "regime": "safe" if gambling == 0 else "risky" if banks["gambling"].all() else "mixed",
            "risky_share": gambling,
            "default_rate": np.count_nonzero(banks["default_round"] >= 0) / len(banks),
            "dividends": float(banks["dividend"].sum()),
            "deposit_insurance": self.insurer.payments,
            "public_cost": self.insurer.taxes,
            "liquidation_cost": settled.liquidation,
            "forced_loss": production.destroyed,
            "output_surprise": cleared.surprise,
            "books_residual": float(max(map(abs, gaps))) / now.output,
            "linear_residual": float(capital_error(self.settings.parameters, cleared.last, now)) / now.output,
        }
        return row | stocks | {name: float(value) for name, value in price_columns(now).items()}

    def _warn_if_far(self, now: Any) -> None:
        distance = max(abs(now.capital / self.solution.steady["capital"] - 1), abs(now.capital_price - 1))
        if distance > FAR_FROM_REST:
            self.warn_once(
                "far",
                f"capital is {now.capital:.3g} and its price {now.capital_price:.3g}: too far from the steady state "
                "for a linear solution to be accurate. Use more banks, smaller shocks or a nearer start, and see "
                "linear_residual in the aggregates.",
            )

    def _warn_if_tipped(self, cleared: _Cleared) -> None:
        """Where investment is slow to move, as in `irf`, a collapse can leave it positive."""
        failed = np.count_nonzero(self.banks["default_round"] >= 0) / len(self.banks)
        if failed > 0.5 and cleared.destroyed > 0:
            lost = cleared.destroyed / (cleared.output + cleared.destroyed)
            self.warn_once(
                "tipped",
                f"{failed:.0%} of banks fail, and their failures destroy {lost:.0%} of the quarter's output. The "
                f"linear solution cannot measure such a collapse. {_AGAINST_TIPPING}",
            )
