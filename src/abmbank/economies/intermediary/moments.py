"""The statistics of the paper's Tables II to V, by the names that the targets use."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.solution import Paths, Solution
from abmbank.economies.intermediary.studies import LONG_BOND_DECAY, Values, long_run, values

NORMAL_IQR = 1.349
"""The interquartile range of a normal distribution, in standard deviations."""


@dataclass(frozen=True)
class Moments:
    """The long run under one policy. Ratios and rates are in percent; balance sheets are as at the end of a year.

    Attributes:
        calibration: The moments that Table II matches.
        by_regime: For each row of Tables III and IV: "mean", "sd", and the mean in each of "expansion", "recession"
            and "financial-recession".
        accounting_roe: Banks' mean assets times the mean credit spread, over their mean net worth.
        levels: The rows of Table V: households' values, the size of the economy and its volatility.
        weights: For borrowers and savers, the present value of their mean consumption.
    """

    calibration: Mapping[str, float]
    by_regime: Mapping[str, Mapping[str, float]]
    accounting_roe: float
    levels: Mapping[str, float]
    weights: tuple[float, float]

    def changes(self, benchmark: "Moments") -> dict[str, float]:
        """Return each of `levels` as a percentage change from a benchmark."""
        return {name: 100 * (level / benchmark.levels[name] - 1) for name, level in self.levels.items()}

    def welfare(self, benchmark: "Moments") -> float:
        """Return what all households together would pay to live here instead, in percent of about a year's output."""
        gains = self.changes(benchmark)
        return gains["value_borrower"] * benchmark.weights[0] + gains["value_saver"] * benchmark.weights[1]


def moments(solution: Solution, years: int = 200_000, seed: int = 0) -> Moments:
    """Simulate the long run and summarize it. Use one seed for policies that you compare."""
    paths, p = long_run(solution, years, seed), solution.parameters
    ahead = values(solution, paths)
    regimes = {name: np.isin(paths["state"][:, 1:], states) for name, states in chain.REGIMES.items()}
    by_regime = {}
    for name, series in _series(solution, paths, ahead).items():
        column = series[:, 1:]
        by_regime[name] = {"mean": float(column.mean()), "sd": float(column.std())} | {
            regime: float(column[chosen].mean()) for regime, chosen in regimes.items()
        }
    assets = (paths["bond_price"] * paths["next_bank_bonds"]).mean()
    return Moments(
        calibration=_calibration(solution, paths),
        by_regime=by_regime,
        accounting_roe=float(assets * by_regime["credit_spread"]["mean"] / paths["bank_net_worth"].mean()),
        levels=_levels(paths, ahead),
        weights=(
            float(paths["borrower_consumption"].mean()) * p.beta_borrower / (1 - p.beta_borrower),
            float(paths["saver_consumption"].mean()) * p.beta_saver / (1 - p.beta_saver),
        ),
    )


def _series(solution: Solution, x: Paths, ahead: Values) -> dict[str, Floats]:
    """Return the variables of Tables III and IV. The first year of each path has no valid `excess_return`."""
    p, output, price = solution.economy.constants, x["output"], x["bond_price"]
    capital, debt = x["capital_price"] * x["next_capital"], price * x["next_bonds"]
    assets, funding = price * x["next_bank_bonds"], x["safe_price"] * x["next_deposits"]
    default, rate = x["firm_default_rate"], 1 / x["safe_price"] - 1
    recovered = x["recovery"] + default * p.fixed_cost * x["capital"] / x["bonds"]
    loss = default - recovered / (1 + p.coupon_decay * price)
    corporate = np.log(1 / price + p.coupon_decay)
    before_tax = x["bond_payoff"] + (1 - p.coupon) * (1 - default)
    cost_of_funds = x["bank_value"] * ahead.equity_return + funding * (1 / x["deposit_price"] - 1)
    ratios = {
        "capital_y": capital / output,
        "debt_market_y": debt / output,
        "debt_book_y": p.face_value * x["next_bonds"] / output,
        "firm_leverage_market": debt / capital,
        "firm_leverage_book": p.face_value * x["next_bonds"] / x["next_capital"],
        "firm_binds": x["firm_multiplier"] > 0,
        "firm_default": default,
        "lgd": loss / default,
        "loss_rate": loss,
        "investment_y": x["investment"] / output,
        "bank_assets_y": assets / output,
        "bank_leverage_market": funding / assets,
        "bank_leverage_book": x["next_deposits"] / (p.face_value * x["next_bank_bonds"]),
        "bank_binds": x["bank_multiplier"] > 0,
        "bank_failures": x["bank_default_rate"],
        "bank_payout": (p.bank_payout * x["bank_net_worth"] - x["issuance"] + x["kept_shocks"]) / x["bank_equity"],
        "bank_wealth_y": x["bank_net_worth"] / output,
        "franchise": x["bank_value"] / x["bank_equity"] - 1,
        "market_roe": ahead.equity_return,
        "wacc": cost_of_funds / (x["bank_value"] + funding),
        "deposits_y": x["next_deposits"] / output,
        "gov_debt_y": x["next_government_debt"] / output,
        "saver_share": 1 - x["next_bank_bonds"] / x["next_bonds"],
        "safe_rate": rate,
        "corporate_rate": corporate,
        "credit_spread": corporate - rate,
        "term_spread": np.log(1 / ahead.long_bond_price + LONG_BOND_DECAY) - rate,
        "excess_return": np.log(before_tax / np.roll(price, 1, axis=1) - np.roll(rate, 1, axis=1)),
    }
    return {name: 100.0 * ratio for name, ratio in ratios.items()} | {"tobin_q": x["capital_price"]}


def _calibration(solution: Solution, x: Paths) -> dict[str, float]:
    p, output, states = solution.economy.constants, x["output"], x["state"].astype(int)
    log_output, rate, labour_tax = np.log(output), 1 / x["safe_price"] - 1, x["tax_rate"] * x["wages"]
    equity = x["capital_price"] * x["next_capital"] - x["bond_price"] * x["next_bonds"]
    # As the authors report it: with the tax on interest, and with fixed costs added back rather than deducted.
    corporate_tax = (
        x["taxes"]
        - labour_tax
        - p.insurance_fee * x["next_deposits"]
        + 2 * p.profit_tax * (1 - x["firm_default_rate"]) * p.fixed_cost * x["capital"]
        + p.interest_tax * rate * (x["next_government_debt"] + x["next_deposits"])
    )
    shares = {
        "gdp_sd": log_output.std(),
        "inv_sd": np.log(x["investment"]).std(),
        "iqr_sd": NORMAL_IQR * solution.economy.states[states, chain.DISPERSION].std(),
        "high_uncertainty": np.mean(states % 2),
        "crisis_frequency": np.isin(states, chain.REGIMES["financial-recession"]).mean(),
        "labour_share": np.mean(x["wages"] / output),
        "firm_payout": np.mean(1 - equity / x["firm_net_worth"]),
        "purchases": np.mean(x["purchases"] / output),
        "transfers": np.mean(x["transfers"] / output),
        "labour_tax": np.mean(labour_tax / output),
        "corporate_tax": np.mean(corporate_tax / output),
    }
    found = {name: 100 * float(share) for name, share in shares.items()}
    found["gdp_ac"] = float(np.corrcoef(log_output[:, 1:].ravel(), log_output[:, :-1].ravel())[0, 1])
    for name, flow in ("purchases", x["purchases"]), ("transfers", x["transfers"]), ("labour_tax", labour_tax):
        covariance = np.cov(log_output.ravel(), np.log(flow / output).ravel())
        found[f"slope_{name}"] = float(covariance[0, 1] / covariance[0, 0])
    return found


def _levels(x: Paths, ahead: Values) -> dict[str, float]:
    borrowers, savers = x["borrower_consumption"], x["saver_consumption"]
    flows = {"investment": x["investment"], "consumption": borrowers + savers, "borrower": borrowers, "saver": savers}
    levels = {
        "value_borrower": np.exp(np.log(borrowers).mean()),
        "value_saver": np.exp(np.log(savers).mean()),
        "dwl_y": 100 * np.mean(x["deadweight_loss"] / x["output"]),
        "gdp": x["output"].mean(),
        "capital": x["capital"].mean(),
        "consumption": flows["consumption"].mean(),
        "consumption_borrower": borrowers.mean(),
        "consumption_saver": savers.mean(),
        **{f"{name}_growth_sd": 100 * np.diff(np.log(flow)).std() for name, flow in flows.items()},
        "mu_ratio_sd": np.log(ahead.borrower / borrowers * savers / ahead.saver).std(),
    }
    return {name: float(level) for name, level in levels.items()}
