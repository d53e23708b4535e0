"""People who are paid in one pass over their columns."""

import numpy as np
import pandas as pd
import pytest

import abmbank
from abmbank.economies import get_economy
from abmbank.economies.buffer import BufferModel
from abmbank.population.holdings import Holdings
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


@pytest.mark.parametrize(("share", "message"), [(0.0, "Every household has the share 0"), (-1.0, "0 or more")])
def test_weights_that_share_out_nothing_are_refused(share, message):
    model = BufferModel(population={"households": 5, "banks": 10})
    model.households["share"][:] = share
    with pytest.raises(abmbank.InputError, match=message):
        model.step()


@pytest.mark.parametrize(("scenario", "people"), [("buffer-recession", "household"), ("shortfall-crisis", "household")])
def test_a_run_gives_the_same_numbers_whether_or_not_users_could_edit_its_people(scenario, people):
    keys = {"periods": 3, "population.households": CHUNK + 1_000, "population.banks": 200}
    sealed = abmbank.run(scenario, set=keys)
    model = get_economy(sealed.manifest["scenario"]["economy"]).model(scenario, population={"banks": 200})
    own = type("Own", (model.populations[people].agent_class,), {})
    opened = abmbank.run(scenario, set=keys, agents={own: [0]})
    for name in "aggregates", "distributions", "incidence", f"agents-{people}-2":
        pd.testing.assert_frame_equal(sealed.tables[name], opened.tables[name], check_exact=True)
