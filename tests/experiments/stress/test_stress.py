import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import abmbank
from abmbank.experiments.stress import tables as stress_tables
from abmbank.interbank.cascade import main_chain

pytestmark = pytest.mark.filterwarnings("ignore:The rule .* ignores collateral", "ignore:fail_loss plays no part")

RULES = [
    {"alpha": 0.9, "impact": 0.1},
    {"alpha": 0.7, "beta": 0.8, "senior": True, "impact": 0.2, "mark": False},
    {"rule": "furfine", "recovery": 0.4},
    {"rule": "debtrank"},
]


@pytest.fixture
def circle():
    """Three banks with equity 1, each of which lends 0.5 to the next: the example of Barucca and others' NEVA."""
    banks = pd.DataFrame({"bank_name": [*"ABC"], "external_asset": [10, 5, 3], "external_liabilities": [9, 4, 2]})
    return banks, pd.DataFrame({"lender": [*"ABC"], "borrower": [*"BCA"], "amount": 0.5})


@pytest.fixture
def chain():
    """A owes B 4 and B owes C 3. Their equity is 1, 2 and 2, and D stands apart with 5."""
    banks = pd.DataFrame({"bank": [*"ABCD"], "assets": [10, 10, 10, 10], "liabilities": [5, 9, 11, 5]})
    return banks, pd.DataFrame({"lender": [*"BC"], "borrower": [*"AB"], "amount": [4, 3]})


def only_totals():
    result = abmbank.stress(*abmbank.example_system())
    return result.banks[["bank", "assets", "cash", "liabilities", "interbank_assets", "interbank_liabilities"]]


def test_eisenberg_noe_by_hand(circle):
    assert abmbank.stress(*circle).banks["equity_after"].tolist() == [1, 1, 1]
    result = abmbank.stress(*circle, shock={"A": 0.3})
    assert_allclose(result.banks["equity_after"], [-2, 1, 17 / 19])
    assert_allclose(result.loans["paid"], [0.5, 0.5, 0.5 * 15 / 19])


def test_debtrank_by_hand(circle):
    result = abmbank.stress(*circle, shock={"A": 0.05}, rule="debtrank")
    assert_allclose(result.banks["stress"], [4 / 7, 1 / 7, 2 / 7])


@pytest.mark.parametrize(("recovery", "rounds"), [(0, [0, 1, 2, -1]), (0.4, [0, 1, -1, -1]), (0.5, [0, -1, -1, -1])])
def test_furfine_by_hand(chain, recovery, rounds):
    result = abmbank.stress(*chain, fail="A", rule="furfine", recovery=recovery)
    assert result.banks["default_round"].tolist() == rounds
    assert result.loans["paid"][0] == pytest.approx(4 * recovery)


def test_a_bank_made_to_fail_pays_what_its_estate_can(chain):
    result = abmbank.stress(*chain, fail="A", fail_loss=0, alpha=0.45)
    assert result.loans["paid"].tolist() == pytest.approx([2, 3])
    solvent = abmbank.stress(*chain, fail="A", fail_loss=0)
    assert (solvent.headline["failed"], solvent.headline["shareholder_loss"]) == (1, 0)


@settings(max_examples=30)
@given(st.sampled_from(RULES), st.floats(0, 0.1), st.sampled_from([(), "Cedar", "Maple"]), st.sampled_from([0, 1]))
def test_losses_add_up_whatever_the_order_and_unit(options, shock, fail, fail_loss):
    banks, loans = abmbank.example_system()
    options = options | {"shock": shock, "fail": fail, "fail_loss": fail_loss}
    result = abmbank.stress(banks, loans, **options)
    sums = result.banks.sum(numeric_only=True)
    destroyed = sums["shock_loss"] + sums["markdown"] + sums["liquidation_cost"]
    assert sums["shareholder_loss"] + sums["outside_loss"] == pytest.approx(destroyed, abs=1e-9)
    banks[["assets", "liabilities", "cash"]] *= 1e9
    loans[["amount", "collateral"]] *= 1e9
    other = abmbank.stress(banks.iloc[::-1], loans.sample(frac=1, random_state=0), **options).banks.iloc[::-1]
    assert other["default_round"].tolist() == result.banks["default_round"].tolist()
    assert_allclose(other["equity_after"] / 1e9, result.banks["equity_after"], atol=1e-9)


def test_repeated_pairs_add_up(chain):
    banks, loans = chain
    halves = pd.concat([loans, loans]).assign(amount=[1, 1, 3, 2])
    whole, split = abmbank.stress(banks, loans, fail="A"), abmbank.stress(banks, halves, fail="A")
    assert_frame_equal(split.banks, whole.banks)
    assert split.loans["amount"].tolist() == [1, 1, 3, 2]
    assert abmbank.cascade(split).edges["A", "B"] == {"amount": 4, "collateral": 0, "loss": 4}


def test_a_banks_own_shock_replaces_the_common_one(chain):
    banks, loans = chain
    with pytest.warns(abmbank.ModelWarning, match="1 of 4 banks have a shock of their own"):
        result = abmbank.stress(banks.assign(shock=["", "5%", "", ""]), loans, shock=0.01)
    assert_allclose(result.banks["shock_loss"], [0.1, 0.5, 0.1, 0.1])


def test_importance_by_hand(chain):
    table = abmbank.importance(*chain)
    # A leaves nothing, so others lose its whole loan. B still collects 4 for debts of 12.
    assert table[["rank", "bank", "failures", "brought_down"]].to_numpy().tolist() == [
        [1, "A", 1, 0],
        [2, "B", 0, 1],
        [3, "C", 0, 0],
        [3, "D", 0, 0],
    ]
    assert_allclose(table["damage"], [4, 2, 0, 0])


def test_a_bank_that_pays_as_before_does_no_damage_at_all():
    rng = np.random.default_rng(0)
    banks = pd.DataFrame({"bank": range(40), "total_assets": 100, "equity": rng.uniform(1, 5, 40)})
    loans = rng.lognormal(0, 1, (40, 40)) * (rng.random((40, 40)) < 0.2) * (1 - np.eye(40))
    loans[:, :20] = 0  # These owe no other bank.
    table = abmbank.importance(banks, loans, shock=0.03, alpha=0.9)
    damage = table["damage"].set_axis(table["bank"].astype(int)).sort_index()
    assert (damage[:20] == 0).all()
    assert (damage[20:] > 0).all()


def test_importance_is_the_same_on_two_threads(monkeypatch):
    monkeypatch.setattr("abmbank.threads.cores", lambda: 2)
    rng = np.random.default_rng(0)
    banks = pd.DataFrame({"bank": range(60), "total_assets": 100, "equity": rng.uniform(1, 5, 60)})
    loans = rng.lognormal(0, 1, (60, 60)) * (rng.random((60, 60)) < 0.1) * (1 - np.eye(60))
    one, two = (abmbank.importance(banks, loans, alpha=0.5, threads=threads) for threads in (1, 2))
    assert_frame_equal(one, two, check_exact=True)
    assert one["failures"].sum() == one["brought_down"].sum() > 0


def test_reverse_stress_by_hand(chain):
    # A fails at 10%. It then lacks 10x - 1, of which B bears 4/9, so B fails when 10x + 4/9*(10x - 1) = 2.
    assert abmbank.reverse_stress(*chain, share=0.25) == pytest.approx(0.1, abs=1e-9)
    assert abmbank.reverse_stress(*chain, share=0.5) == pytest.approx(22 / 130, abs=1e-9)
    assert abmbank.stress(*chain, reverse=0.5).headline["failed"] == 2
    assert abmbank.reverse_stress(*chain, share=0.5, fail="A") == 0
    assert abmbank.reverse_stress(chain[0].assign(cash=[0, 0, 0, 5]), chain[1], share=1) == math.inf


@pytest.mark.parametrize("options", RULES)
def test_a_rescued_bank_pays_in_full(chain, options):
    table = abmbank.what_if(*chain, fail="A", rescue="A", **options).set_index("case")
    assert table.loc["baseline", "failed"] >= 2
    assert table.loc["rescue A", ["failed", "unpaid", "rescue_cost"]].tolist() == [0, 0, 9]


def test_without_collateral_is_the_same_loans_unsecured():
    banks, loans = abmbank.example_system()
    cases = abmbank.stress(banks, loans, shock=0.04, no_collateral=True, **RULES[0]).what_if_banks
    unsecured = abmbank.stress(banks, loans.drop(columns="collateral"), shock=0.04, **RULES[0])
    equity = cases.groupby("case")["equity_after"].agg(list)
    assert equity["no collateral"] == unsecured.banks["equity_after"].tolist() != equity["baseline"]


def test_an_ensemble_starts_with_the_network_shown():
    banks = only_totals()
    options = {"shock": 0.035, "alpha": 0.7, "importance": True, "reverse": 0.5, "rescue": "Cedar"}
    result = abmbank.stress(banks, reconstruct="sparse", networks=8, seed=3, **options)
    assert result.manifest["network"] == {"source": "sparse", "estimated": True, "networks": 8}
    assert_frame_equal(result.loans[["lender", "borrower", "amount"]], abmbank.reconstruct(banks, "sparse", seed=3))
    assert result.ensemble["failed"].nunique() > 1
    mean = result.ensemble["failed"].mean()
    assert result.banks["default_frequency"].sum() == pytest.approx(mean) == result.what_if["failed"][0]
    assert result.ensemble["failed"][0] == result.headline["failed"]


def test_saved_names_stay_text_and_the_tables_repeat_the_test(chain, tmp_path):
    names = dict(zip("ABCD", ["=1+1", "007", "NA", "@a, <b>"], strict=True))
    result = abmbank.stress(*(table.replace(names) for table in chain), fail="=1+1", out=tmp_path / "a", report=False)
    loaded = abmbank.load(tmp_path / "a")
    assert loaded.banks["bank"].tolist() == list(names.values())
    assert '\n"\'=1+1",' in (tmp_path / "a" / "banks.csv").read_text()
    assert nx.utils.graphs_equal(abmbank.cascade(loaded), abmbank.cascade(result))
    assert_frame_equal(abmbank.stress(loaded.banks, loaded.loans).banks, loaded.banks)


def test_a_result_never_replaces_its_input(chain, tmp_path):
    chain[0].to_csv(tmp_path / "banks.csv")
    with pytest.raises(abmbank.InputError, match="holds the input"):
        abmbank.stress(tmp_path / "banks.csv", chain[1], out=tmp_path, force=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock": 5}, "For 5%, write 0.05"),
        ({"shock": math.nan}, "shock is nan"),
        ({"shock": {"A": -0.1}}, "shock of 'A'"),
        ({"shock": {"a": 0.1}}, "Did you mean 'A'"),
        ({"fail": ["A", "E"]}, "fail names 'E'"),
        ({"rescue": "E"}, "rescue names 'E'"),
        ({"rule": "debtrnak"}, "Did you mean 'debtrank'"),
        ({"impact": -1}, "impact is -1"),
        ({"recovery": 0.4}, "recovery plays no part"),
        ({"rule": "debtrank", "alpha": 0.5}, "alpha plays no part"),
        ({"reverse": 0}, "above 0"),
        ({"networks": 5}, "Add --reconstruct sparse"),
        ({"reconstruct": "sparse"}, "Leave out --loans"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": True}, "seed is True"),
        ({"shock": pd.Series([0.1, 0.2], ["A", "A"])}, "'A' twice"),
        ({"fail": {"A": 0.5}}, "list of names"),
        ({"senior": np.ones(4, bool)}, "True or False"),
        ({"rule": np.array(["clearing", "furfine"])}, "Choose from"),
        ({"encoding": 1252}, "encoding is 1252"),
        ({"columns": ["equity=CET1"]}, "columns is a list"),
        ({"columns": {"assets": 2024}}, "no column '2024'"),
        ({"decimal": [","]}, "point, comma"),
        ({"decimal": "dot"}, "point, comma"),
        ({"columns": {"equty": "x"}}, "Did you mean 'equity'"),
    ],
)
def test_bad_options_write_nothing(chain, tmp_path, options, message):
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.stress(*chain, out=tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


def test_the_other_functions_check_their_options_too(chain):
    with pytest.raises(abmbank.InputError, match="share is None"):
        abmbank.reverse_stress(*chain, share=None)
    with pytest.raises(abmbank.InputError, match="Did you mean 'interbank_assets'"):
        abmbank.reconstruct(only_totals(), columns={"interbank_asset": "assets"})


def test_too_much_work_is_refused(chain, monkeypatch):
    monkeypatch.setattr(stress_tables, "MAX_WORK", 20)
    with pytest.raises(abmbank.InputError, match="leave out --importance"):
        abmbank.importance(*chain)


@pytest.mark.parametrize("options", RULES)
def test_a_cascade_explains_each_failure_back_to_the_shock(options):
    result = abmbank.stress(*abmbank.example_system(), shock=0.01, fail="Dogwood", **options)
    graph = abmbank.cascade(result)
    assert result.headline["last_round"] >= 2
    for bank in result.defaults["bank"]:
        own, part = graph.nodes[bank], abmbank.cascade(result, bank=bank)
        lost = own["shock_loss"] + own["fire_sale_loss"] + graph.in_degree(bank, weight="loss")
        assert own["equity_before"] - lost == pytest.approx(own["equity_at_failure"])
        assert own["equity_at_failure"] < 0
        assert "Dogwood" in part
        assert options.get("rule") == "debtrank" or max(dict(part.nodes(data="round")).values()) == own["round"]


def test_a_chain_under_debtrank_leaves_a_loop_and_starts_at_the_shocked_bank():
    banks = pd.DataFrame({"bank": [*"ABC"], "assets": 100, "liabilities": [89, 91, 90]})
    loans = pd.DataFrame({"lender": [*"BBC"], "borrower": [*"ACB"], "amount": [1, 9, 9]})
    graph = abmbank.cascade(abmbank.stress(banks, loans, shock={"A": 0.05}, rule="debtrank"))
    assert graph["C"]["B"]["loss"] > graph["A"]["B"]["loss"]
    assert main_chain(graph, "B") == [("A", "shock"), ("B", "loan")]
    assert main_chain(graph, "C") == [("A", "shock"), ("B", "loan"), ("C", "loan")]


@pytest.mark.parametrize("option", [{"degree": 8}, {"senior": "no"}])
def test_an_option_that_would_be_ignored_or_misread_is_refused(chain, option):
    with pytest.raises(abmbank.InputError, match=next(iter(option))):
        abmbank.stress(*chain, **option)


def test_a_loss_for_named_failures_draws_a_warning_if_there_are_none(chain):
    with pytest.warns(abmbank.ModelWarning, match="fail_loss"):
        abmbank.stress(*chain, fail_loss=0.5)


def test_where_no_bank_fails_every_loan_is_paid_in_a_column_of_its_own():
    result = abmbank.stress(*abmbank.example_system(), shock=0.001, alpha=0.5, impact=1)
    banks, loans = result.banks, result.loans
    assert (result.headline["failed"], len(result.losses)) == (0, 0)
    assert banks["equity_after"].tolist() == (banks["equity_before"] - 0.001 * banks["assets"]).tolist()
    amounts = loans["amount"].tolist()
    assert loans["paid"].tolist() == amounts
    loans.loc[0, "paid"] = 0.0
    assert loans["amount"].tolist() == amounts
