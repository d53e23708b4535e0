import numpy as np
import pandas as pd
import pytest

import abmbank


@pytest.fixture(scope="session")
def small():
    """The keys that make a haircut scenario quick."""
    return {"periods": 14, "population": {"households": 100, "investors": 100, "workers": 100, "banks": 200}}


@pytest.fixture(scope="session")
def crisis(tmp_path_factory, small):
    return abmbank.run("banking-crisis", set=small, out=tmp_path_factory.mktemp("runs") / "crisis")


@pytest.fixture(scope="session")
def system():
    """Makes the banks and loans of a random system with these names."""

    def make(names, degree=3):
        draws, size, names = np.random.default_rng(0), len(names), np.array(names)
        assets = draws.lognormal(5, 1, size)
        lender = np.arange(size).repeat(degree)
        borrower = (lender + draws.integers(1, size, len(lender))) % size
        amount = np.minimum(assets[lender], assets[borrower]) * draws.uniform(0, 0.4 / degree, len(lender))
        net = np.bincount(lender, amount, size) - np.bincount(borrower, amount, size)
        banks = pd.DataFrame(
            {"bank": names, "assets": assets, "liabilities": assets * draws.uniform(0.9, 0.97, size) + net}
        )
        loans = pd.DataFrame({"lender": names[lender], "borrower": names[borrower], "amount": amount})
        return banks, loans.assign(collateral=0.1 * amount)

    return make


@pytest.fixture(scope="session")
def awkward_names():
    return [
        "</script><b>bold</b>",
        r"$\frac{1}{$ Bank",
        "__proto__",
        "_under 'single' \"double\" &amp;",
        "{{ 7 * 7 }}",
        "<!--",
        "007",
        "NA",
        "=1+1",
        "Crédit Général",
        'd="1.23456" <g id="x"',
        "A name that goes on and on " * 5 + "to its end",
    ]


@pytest.fixture(scope="session")
def awkward(tmp_path_factory, system, awkward_names):
    """A stress test that asks every question, of banks whose names look like markup."""
    out = tmp_path_factory.mktemp("stress") / "awkward"
    asked = {"importance": True, "rescue": awkward_names[:2], "no_collateral": True}
    return abmbank.stress(*system(awkward_names), shock=0.04, alpha=0.6, out=out, **asked)


@pytest.fixture(scope="session")
def grid(tmp_path_factory, small):
    vary = {"interbank.impact": [0.0, 0.6], "policy.haircut": [0.3, 0.15, 0.2]}
    out = tmp_path_factory.mktemp("sweeps") / "grid"
    return abmbank.sweep("banking-crisis", set=small, vary=vary, seeds=4, workers=1, out=out)


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if the page logs anything, or asks for anything but itself."""
    context, complaints = browser.new_context(offline=True), []

    def open_page(file, width=1280):
        page, address = context.new_page(), file.as_uri()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda asked: asked.url.startswith((address, "data:")) or complaints.append(asked.url))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert complaints == []
