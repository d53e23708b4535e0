import pandas as pd
import pytest

import abmbank
from abmbank.interbank.cascade import main_chain

PARTS = [
    "assets",
    "equity_before",
    "shock_loss",
    "fire_sale_loss",
    "interbank_loss",
    "equity_at_failure",
    "outside_loss",
]


def shown(value):
    """What four significant digits make of a number."""
    return pytest.approx(value, rel=5.1e-4, abs=0)


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def numbers(page, selector):
    return [number(text) for text in page.locator(selector).all_text_contents()]


def coloured(page, state):
    return page.eval_on_selector_all(f"#network circle.{state}", "all => all.map(one => one.dataset.bank)")


def table(page):
    return page.eval_on_selector_all(
        "#failures tbody tr", "rows => rows.map(row => [...row.cells].map(c => c.textContent))"
    )


def find(page, name):
    page.fill("#search", str(name))
    page.press("#search", "Enter")


def failures(result, period):
    return pd.read_csv(result.path / "defaults.csv").query(f"period == {period}").set_index("bank")


@pytest.fixture
def page(visit, crisis):
    opened = visit(crisis.path / "report.html")
    opened.select_option("#unit", "0")
    return opened


@pytest.fixture
def worst(crisis):
    rows = failures(crisis, crisis.headline["worst_period"])
    assert rows["round"].max() >= 2
    return rows


def test_stepping_colours_each_rounds_failures(page, worst):
    page.fill("#round", "-1")
    assert len(coloured(page, "standing")) == 200
    for round_, rows in worst.groupby("round"):
        page.click("#next")
        so_far = worst[worst["round"] <= round_]
        assert sorted(map(int, coloured(page, "alone"))) == sorted(so_far.index[so_far["round"] == 0])
        assert sorted(map(int, coloured(page, "contagion"))) == sorted(so_far.index[so_far["round"] > 0])
        assert page.inner_text("#status").startswith(f"Round {round_}: {len(rows)} bank")
        assert f"{len(so_far)} of 200" in page.inner_text("#status")
    assert "The cascade ends" in page.inner_text("#status")


def test_play_runs_from_the_shock_to_the_end_and_can_be_paused(page, worst):
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.click("#play")
    assert page.inner_text("#status").startswith("Before the shock")
    page.clock.run_for(1000)
    page.click("#play")
    page.clock.run_for(5000)
    assert page.inner_text("#status").startswith("Round 0")
    page.click("#play")
    page.clock.run_for(20_000)
    assert (page.input_value("#round"), page.inner_text("#play")) == (str(worst["round"].max()), "Play")


def test_a_clicked_bank_shows_its_row_of_defaults_its_books_and_its_loans(page, crisis, worst):
    period, bank = crisis.headline["worst_period"], worst.query("round == 2")["assets"].idxmax()
    page.click(f'#network circle[data-bank="{bank}"]')
    assert page.inner_text("#fate") == "Failed by contagion in round 2."
    row = worst.loc[bank]
    assert numbers(page, "#waterfall [data-field=equity_before]") == [shown(row["equity_before"])]
    assert numbers(page, "#waterfall [data-field=shock_loss]") == [shown(-row["shock_loss"])]
    assert sum(numbers(page, "#waterfall [data-field=loan]")) == shown(-row["interbank_loss"])
    assert numbers(page, "#waterfall [data-field=equity_left]") == [shown(row["equity_at_failure"])]
    books = crisis.banks.query(f"period == {period} and bank == {bank}").iloc[0]
    for field in "assets", "cash", "interbank_assets", "liabilities", "interbank_liabilities", "equity_before":
        assert numbers(page, f"#books [data-field={field}]") == [shown(books[field])]
    debts = crisis.loans.query(f"period == {period} and borrower == {bank}").eval("unpaid = amount - paid")
    lender, *figures = page.locator("#lenders tbody tr").first.locator("td").all_text_contents()
    first = debts.set_index("lender").loc[int(lender.removeprefix("Bank "))]
    assert first["unpaid"] == shown(debts["unpaid"].max())
    assert list(map(number, figures)) == shown(first[["amount", "collateral", "unpaid"]].tolist())
    assert number(page.inner_text("#detail").split("and pledged ")[1].split()[0]) == shown(debts["collateral"].sum())
    assert page.locator("#failures [aria-current=true] td").first.inner_text() == str(bank)


def test_the_table_holds_every_failure_sorts_and_selects(page, worst):
    rows = {int(bank): list(map(number, cells)) for bank, *cells in table(page)}
    assert rows == {bank: shown(row.tolist()) for bank, row in worst[["round", *PARTS]].iterrows()}
    page.click("#failures th[data-field=interbank_loss] button")
    assert int(table(page)[0][0]) == worst["interbank_loss"].idxmax()
    page.locator("#failures tbody tr").first.click()
    assert coloured(page, "chosen") == [str(worst["interbank_loss"].idxmax())]
    page.click("#failures th[data-field=interbank_loss] button")
    losses = numbers(page, "#failures td[data-field=interbank_loss]")
    assert losses == sorted(losses)


def test_amounts_open_in_a_stated_unit(visit, crisis, worst):
    page = visit(crisis.path / "report.html")
    scale = {"thousandths": 1e3, "millionths": 1e6}[page.inner_text("#failures-note").split("are in ")[1].split()[0]]
    assert {int(row[0]): number(row[2]) / scale for row in table(page)} == shown(worst["assets"].to_dict())


def test_every_period_with_failures_can_be_picked_and_says_what_was_kept(page, crisis):
    offered = page.eval_on_selector_all("#period option", "all => all.map(one => Number(one.value))")
    assert offered == sorted({*crisis.defaults["period"], 13})
    page.select_option("#period", "11")
    rows = failures(crisis, 11)
    assert sorted(int(row[0]) for row in table(page)) == sorted(rows.index)
    assert "output.snapshots=[11]" in page.inner_text("#coverage")
    find(page, rows.index[-1])
    assert numbers(page, "#waterfall [data-field=equity_left]") == [shown(rows["equity_at_failure"].iloc[-1])]
    assert "were not saved" in page.inner_text("#detail")
    find(page, min({*range(200)} - {*rows.index}))
    assert "is not among the failures" in page.inner_text("#found")


def test_the_keyboard_steps_rounds_and_walks_banks(page, worst):
    page.focus("#network")
    for key in "Home", "ArrowRight", "ArrowRight", "ArrowLeft":
        page.keyboard.press(key)
    assert page.inner_text("#status").startswith("Round 0")
    page.keyboard.press("ArrowDown")
    first, second = (row[0] for row in table(page)[:2])
    assert coloured(page, "chosen") == [first]
    page.keyboard.press("Escape")
    assert coloured(page, "chosen") == []
    page.focus("#failures th:last-child button")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    assert page.inner_text("#detail h3") == f"Bank {second}"


@pytest.mark.parametrize(
    "options", [{"shock": 0.035, "alpha": 0.7, "impact": 0.05}, {"shock": 0.02, "rule": "debtrank"}], ids=str
)
@pytest.mark.filterwarnings("ignore:The rule debtrank ignores collateral")
def test_the_path_is_the_one_that_the_command_cascade_gives(visit, system, tmp_path, options):
    result = abmbank.stress(*system([f"B{index}" for index in range(40)]), out=tmp_path, **options)
    page, graph = visit(tmp_path / "report.html"), abmbank.cascade(result)
    chains = {bank: [name for name, _ in main_chain(graph, bank)] for bank in result.defaults["bank"]}
    longest = sorted(chains, key=lambda bank: -len(chains[bank]))[:6]
    assert len(chains[longest[0]]) > 2
    for bank in longest:
        find(page, bank)
        assert page.eval_on_selector_all("#path li", "all => all.map(one => one.dataset.bank)") == chains[bank]


def test_the_path_starts_at_the_shock_when_losses_go_round_in_a_loop(visit, tmp_path):
    banks = pd.DataFrame({"bank": list("ABC"), "assets": 100.0, "liabilities": [85, 91, 90], "shock": [0.005, 0, 0]})
    loans = pd.DataFrame({"lender": list("BBC"), "borrower": list("ACB"), "amount": [5.0, 20, 20]})
    result = abmbank.stress(banks, loans, rule="debtrank", out=tmp_path)
    assert result.losses.query("lender == 'B'").set_index("borrower")["loss"].idxmax() == "C"
    page = visit(tmp_path / "report.html")
    find(page, "B")
    assert page.eval_on_selector_all("#path li", "all => all.map(one => one.dataset.bank)") == ["A", "B"]


def test_names_stay_text(visit, awkward, awkward_names):
    page = visit(awkward.path / "report.html")
    assert sorted(row[0] for row in table(page)) == sorted(awkward.defaults["bank"])
    for name in awkward_names:
        find(page, name)
        assert page.text_content("#detail h3") == name
    assert page.locator("b").count() == 0
    assert {name for name in awkward_names if len(name) <= 24} <= {*page.locator(".panels text").all_text_contents()}


def test_a_large_system_is_cut_down_and_says_so(visit, system, tmp_path):
    names = [f"Regional Savings and Loan Association {index:06d}" for index in range(100_000)]
    result = abmbank.stress(*system(names), shock=0.035, alpha=0.7)
    file = abmbank.write_report(result, tmp_path / "large.html")
    assert file.stat().st_size < 5_000_000
    page, failed = visit(file), result.headline["failed"]
    drawn, listed = page.locator("#network circle").count(), page.locator("#failures tbody tr").count()
    assert f"{100_000 - drawn:,} are left out, of which {failed - listed:,} failed" in page.inner_text("#coverage")
    assert f"{failed:,} of 100,000 have failed" in page.inner_text("#status")


def test_a_system_without_failures_can_still_be_looked_at(visit, system, tmp_path):
    result = abmbank.stress(*system(list("ABCD")), shock=0.01, out=tmp_path)
    page = visit(tmp_path / "report.html")
    find(page, "c")
    assert (page.inner_text("#status"), page.inner_text("#fate")) == ("No bank fails.", "Survived.")
    assert numbers(page, "#waterfall [data-field=equity_left]") == [shown(result.banks["equity_after"][2])]


def test_every_kind_of_report_fits_a_phone(visit, crisis, awkward, grid):
    for result in crisis, awkward, grid:
        page = visit(result.path / "report.html", width=360)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, result.kind


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
def test_a_spiral_plays_its_days_and_then_its_rounds(visit, tmp_path):
    result = abmbank.stress("eba2016", alpha=0.3, out=tmp_path / "eba")
    failed, days, page = result.defaults.set_index("bank"), len(result.days), visit(tmp_path / "eba" / "report.html")
    assert {*failed["cause"]} == {"illiquid", "insolvent"}
    page.fill("#round", "2")
    assert page.text_content("#status").startswith(f"Day 2: {(failed['day'] == 2).sum()} banks fail")
    assert sorted(coloured(page, "illiquid")) == sorted(failed.index[failed["day"].between(0, 2)])
    page.fill("#round", str(days + 1))
    assert page.text_content("#status").startswith("Round 1:")
    assert sorted(coloured(page, "contagion")) == sorted(failed.index[failed["round"] == 1])

    name = failed.index[failed["day"] == 3][0]
    find(page, name)
    assert "on day 3. It was illiquid" in page.text_content("#fate")
    for field, sign in {"cash_left": 1, "receivable": 1, "saleable": 1, "withdrawals": -1, "shortfall": -1}.items():
        assert numbers(page, f"#cash [data-field={field}]") == [shown(sign * failed.loc[name, field])]
    chains = {name: main_chain(abmbank.cascade(result), name) for name in failed.index[failed["round"] == 1]}
    name = max(chains, key=lambda name: len(chains[name]))
    find(page, name)
    assert "in round 1. It was insolvent" in page.text_content("#fate")
    assert not page.locator("#cash").count()
    path = page.eval_on_selector_all("#path li", "all => all.map(one => one.dataset.bank)")
    assert path == [bank for bank, _ in chains[name]]
