"""Each rule of each agent, overridden: the aggregates move as economics says, and the books balance."""

import importlib
import inspect
import random
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from abmbank.economies import get_economy
from abmbank.errors import SolveError
from abmbank.population.agents import RowAgent

KEYS = {
    "haircut": {
        "population": {"households": 50, "investors": 20, "workers": 20, "banks": 60, "bond_firms": 3},
        "policy": {"haircut": 0.14},
    },
    "shortfall": {"population": {"banks": 40, "households": 5}, "horizon": 40},
    "buffer": {"population": {"banks": 500, "households": 5, "bank_sigma": 0}, "policy": {"requirement": 0.09}},
    "intermediary": {"population": {"banks": 1_000, "firms": 3_000, "households": 5}, "resolution": "coarse"},
}

# A rule that departs from the paper's, given what that would answer; and the aggregates that must rise and fall.
CASES = {
    "haircut": {
        "Household.save": (lambda usual: 0.95 * usual, "safe_return", "household_capital output"),
        "Investor.save": (lambda usual: 0.9 * usual, "", "investor_capital credit"),
        "LoanFirm.realize_productivity": (lambda usual: 0.7 * usual, "default_rate taxes", "output"),
        "Bank.choose_leverage": (lambda usual: 3.0, "loan_rate_mean capital_bond", "credit leverage"),
        "CentralBank.set_haircut": (lambda usual: usual + 0.1, "loan_rate_mean", "credit leverage"),
    },
    "shortfall": {
        "Firm.realize_quality": (lambda usual: 0.9 * usual, "", "output capital merchant_equity"),
        "MerchantBank.meet_margin_call": (lambda usual: usual + 0.01, "fire_sale_loss", "merchant_equity output"),
        "MerchantBank.retain": (lambda usual: 0.8 * usual, "merchant_leverage", "merchant_equity output"),
        "MerchantBank.raise_equity": (lambda usual: usual + 0.05, "merchant_equity investment", "sel"),
        "MerchantBank.choose_leverage": (lambda usual: 0.8 * usual, "", "credit investment"),
        "DepositBank.retain": (lambda usual: 0.8 * usual, "interbank_rate", "deposit_equity output"),
        "DepositBank.raise_equity": (lambda usual: usual + 0.1, "capital_ratio investment", "interbank_rate"),
        "DepositBank.choose_leverage": (lambda usual: 1.5, "interbank_rate capital_ratio", "interbank_loans"),
    },
    "buffer": {
        "RiskyFirm.realize_luck": (lambda usual: usual - 0.03, "default_rate", "output"),
        "Bank.gambles": (lambda usual: False, "", "risky_share default_rate deposit_insurance"),
        "Bank.choose_capital_ratio": (lambda usual: 0.3, "", "deposits deposit_rate risky_share default_rate"),
        "Regulator.discretion": (lambda usual: 0.05, "requirement", "deposits default_rate"),
    },
    "intermediary": {
        "Firm.realize_productivity": (lambda usual: 0.97 * usual, "firm_default_rate", "output"),
        "Firm.defaults": (lambda usual: False, "", "firm_default_rate deadweight_loss"),
        "Firm.choose_leverage": (lambda usual: 0.8 * usual, "", "firm_leverage firm_default_rate credit"),
        "Bank.realize_profit": (lambda usual: 3 * usual, "default_rate public_cost", ""),
        "Bank.walks_away": (lambda usual: False, "", "default_rate public_cost"),
        "Bank.raise_equity": (lambda usual: usual + 2e-6, "bank_net_worth", "credit_spread"),
        "Bank.choose_capital_ratio": (
            lambda usual: usual + 0.02,
            "bank_capital_ratio credit_spread",
            "credit deposits",
        ),
    },
}
IN_A_CRISIS = {"Bank.walks_away": {"shocks": [{"start": 1, "impulse": {"state": "financial-recession"}}]}}
EVERY_RULE = [(economy, rule) for economy, rules in CASES.items() for rule in rules]


def overriding(economy, rule, change):
    name, method = rule.split(".")
    parent = getattr(importlib.import_module(f"abmbank.economies.{economy}"), name)
    own = type("Own", (parent,), {method: lambda *given: change(getattr(parent, method)(*given))})
    return {own: [0] if name in ("CentralBank", "Regulator") else 0.3}


def played(economy, agents=None, **keys):
    model = get_economy(economy).model(agents=agents, **{"periods": 3} | KEYS[economy] | keys)
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


@cache
def plain(economy):
    return played(economy)


@pytest.mark.parametrize("economy", CASES)
def test_every_rule_has_a_case_here_and_a_place_in_the_manuals_table(economy):
    module = importlib.import_module(f"abmbank.economies.{economy}")
    members = (getattr(module, name) for name in module.__all__)
    rules = {
        f"{agent.__name__}.{name}"
        for agent in members
        if inspect.isclass(agent) and issubclass(agent, RowAgent)
        for name, _ in inspect.getmembers(agent, inspect.isfunction)
        if not name.startswith("_") and not hasattr(RowAgent, name)
    }
    assert rules == set(CASES[economy])
    section = (Path(__file__).parents[2] / "docs/mesa.md").read_text().partition("## Who can decide what")[2]
    header, _, *rows = (line.split("|") for line in re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines())
    cells = " ".join(row[header.index(f" {economy} ")] for row in rows)
    assert {rule.split(".")[1] for rule in rules} <= set(re.findall(r"\w+", cells))


@pytest.mark.parametrize(("economy", "rule"), EVERY_RULE)
def test_an_override_moves_the_aggregates_as_economics_says_and_keeps_the_books(economy, rule):
    change, rising, falling = CASES[economy][rule]
    keys = IN_A_CRISIS.get(rule, {})
    rows, usual = (
        played(economy, overriding(economy, rule, change), **keys),
        played(economy, **keys) if keys else plain(economy),
    )
    moved = (rows.select_dtypes("number") - usual.select_dtypes("number"))[1:].mean()
    assert [name for name in rising.split() if not moved[name] > 1e-6] == []
    assert [name for name in falling.split() if not moved[name] < -1e-6] == []
    assert rows["books_residual"].max() < 1e-9


@pytest.mark.parametrize(("economy", "rule"), EVERY_RULE)
def test_an_override_that_repeats_the_papers_rule_changes_nothing(economy, rule):
    rows = played(economy, overriding(economy, rule, lambda usual: usual))
    pd.testing.assert_frame_equal(*(x.select_dtypes("number") for x in (rows, plain(economy))), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("rule", ["two-rates", "ramsey"])
def test_buffers_households_are_content_with_the_deposits_that_prudent_banks_leave_them(rule):
    agents = overriding("buffer", "Bank.choose_capital_ratio", lambda usual: usual + 0.0001)
    model = get_economy("buffer").model(agents=agents, periods=1, policy={"rule": rule})
    model.step()
    solved = dict(zip(model.solution.steady.system.variables, model._state, strict=True))
    assert (model.banks["equity"] / model.banks["loans"]).max() == pytest.approx(solved["requirement"] + 0.0001)
    assert model.households["deposits"].sum() == pytest.approx(solved["deposits"], rel=2e-5)


def test_a_random_rule_that_leaves_no_equilibrium_is_named_as_a_cause():
    draws = random.Random(1)
    agents = overriding("buffer", "Bank.choose_capital_ratio", lambda usual: usual * draws.uniform(1, 1.2))
    with pytest.raises(SolveError, match=r"no requirement agrees .* Your own rules may be the cause"):
        played("buffer", agents)
