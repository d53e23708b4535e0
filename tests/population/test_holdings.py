"""People who are paid in one pass over their columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abmbank
from abmbank.economies import get_economy
from abmbank.economies.buffer import BufferModel
from abmbank.population.holdings import Holdings
from abmbank.population.statistics import EXACT_LIMIT
from abmbank.threads import CHUNK, use_threads


@pytest.mark.parametrize("size", [1, 129, 40_000, CHUNK + 515])
def test_columns_are_written_in_turn_and_summed_alike_on_any_threads(size):
    model, found = BufferModel(population={"households": size, "banks": 10}), []
    people, (share, wealth) = model.households, np.random.default_rng(size).uniform(0.5, 2, (2, size))
    for threads in 1, 2:
        people.store(share=share, wealth=wealth)
        holdings = Holdings(people, "share")
        with use_threads(threads):
            amounts = {"share": 3.0, "wealth": -0.5}, {"share": 7.0}, {"wealth": 0.9}
            found.append(holdings.pay(**dict(zip(("consumption", "wealth", "deposits"), amounts, strict=True))))
        part = share / share.sum()
        for name, values in ("consumption", 3 * part - wealth / 2), ("wealth", 7 * part), ("deposits", 6.3 * part):
            np.testing.assert_allclose(people.columns[name], values, rtol=1e-13)
            assert found[-1][name] == holdings.total(name) == pytest.approx(values.sum(), rel=1e-13)
    assert found[0] == found[1]


RECIPE = st.dictionaries(
    st.sampled_from(["consumption", "wealth", "deposits"]),
    st.dictionaries(st.sampled_from(["share", "wealth", "deposits"]), st.floats(-2, 2), min_size=1),
    min_size=1,
)


@given(st.lists(st.tuples(RECIPE, st.booleans()), max_size=4))
@settings(max_examples=40)
def test_columns_that_a_sealed_model_puts_off_are_right_whenever_they_are_read(payments):
    model = BufferModel(population={"households": EXACT_LIMIT + 3, "banks": 10})
    model.sealed, people = True, model.households
    holdings, plain = Holdings(people, "share"), {name: column.copy() for name, column in people.columns.items()}
    plain["share"] /= plain["share"].sum()
    for amounts, read in [*payments, ({"consumption": {"share": 1.0}}, True)]:
        totals = holdings.pay(**amounts)
        for name, terms in amounts.items():
            plain[name] = sum(figure * plain[source] for source, figure in terms.items())
            assert totals[name] == pytest.approx(plain[name].sum(), rel=1e-9, abs=1e-9)
        for name in plain if read else ():
            np.testing.assert_allclose(people[name], plain[name], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("share", "message"), [(0.0, "Every household has the share 0"), (-1.0, "0 or more")])
def test_weights_that_share_out_nothing_are_refused(share, message):
    model = BufferModel(population={"households": 5, "banks": 10})
    model.households["share"][:] = share
    with pytest.raises(abmbank.InputError, match=message):
        model.step()


@pytest.mark.parametrize(
    ("scenario", "people", "more"),
    [
        ("buffer-recession", "household", {}),
        ("shortfall-crisis", "household", {}),
        ("shortfall-crisis", "household", {"population.households": EXACT_LIMIT}),
        ("intermediary-recession", "saver", {"resolution": "coarse", "shocks": [], "population.firms": 3_000}),
    ],
)
def test_a_run_gives_the_same_numbers_whether_or_not_users_could_edit_its_people(scenario, people, more):
    keys = {"periods": 4, "population.households": CHUNK + 1_000, "population.banks": 200, "output.snapshots": [1]}
    keys |= more
    sealed = abmbank.run(scenario, set=keys)
    model = get_economy(sealed.manifest["scenario"]["economy"]).model(scenario, keys=more | {"population.banks": 200})
    own = type("Own", (model.populations[people].agent_class,), {})
    opened = abmbank.run(scenario, set=keys, agents={own: [0]})
    assert {f"agents-{people}-1", f"agents-{people}-3"} < sealed.tables.keys() == opened.tables.keys()
    for name in sealed.tables:
        pd.testing.assert_frame_equal(sealed.tables[name], opened.tables[name], check_exact=True)
