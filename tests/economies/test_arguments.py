"""Every argument of the papers' functions gets a clear refusal if it is of the wrong kind."""

import inspect
import pickle

import pydantic
import pytest

from abmbank import InputError
from abmbank.economies import buffer, haircut, intermediary, shortfall

WRONG = ["x", [["x"]], intermediary.Firm, float("nan"), {"x": "y"}]
COUNTS = {"periods", "samples", "seed", "quarters", "years", "paths", "sample"}


def haircut_calls():
    p = haircut.calibrate()[0]
    yield haircut.calibrate, {}
    yield haircut.steady_state, {"p": p, "rule": "D"}
    yield haircut.equilibrium, {"p": p, "household_capital": 40.0, "investor_capital": 5.0}


def shortfall_calls():
    solution = shortfall.Solution()
    yield from ((function, {}) for function in (shortfall.Solution, solution.path, solution.crisis))
    yield solution.impulse_response, {"shock": "tfp"}


def buffer_calls():
    solution = buffer.solve()
    yield buffer.solve, {}
    yield solution.impulse_response, {"shock": "tfp", "size": 0.01}
    yield solution.simulate, {"innovations": {"tfp": [0.01]}, "periods": 5}
    yield solution.welfare_change, {"requirements": 0.11}
    yield buffer.regress, {"solution": buffer.solve(rule="ramsey"), "variables": ["output"]}
    for function in buffer.business_cycle, buffer.score, buffer.expected_welfare:
        yield function, {"solution": solution}


def intermediary_calls():
    solution = intermediary.solve(resolution="coarse")
    yield intermediary.solve, {"resolution": "coarse"}
    yield intermediary.impulse_response, {"solution": solution, "state": None}
    yield intermediary.transition, {"before": solution, "after": solution}
    yield intermediary.values, {"solution": solution, "paths": intermediary.long_run(solution, 40)}
    for function in intermediary.long_run, intermediary.moments, intermediary.accuracy:
        yield function, {"solution": solution}


@pytest.mark.parametrize("calls", [haircut_calls, shortfall_calls, buffer_calls, intermediary_calls])
def test_an_argument_of_the_wrong_kind_is_refused(calls):
    accepted = []
    for function, good in calls():
        for name in inspect.signature(function).parameters:
            for wrong in WRONG + [2.5, -1, True, None] * (name in COUNTS):
                try:
                    function(**good | {name: wrong})
                    accepted.append((function.__name__, name, wrong, "accepted"))
                except InputError:
                    pass
                except Exception as error:
                    accepted.append((function.__name__, name, wrong, repr(error)[:80]))
    assert accepted == []


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (intermediary.Policy, {"requirement": 7}, "Policy: requirement is 7.*write 0.07"),
        (intermediary.Parameters, {"bank_rsk": 0.1}, "Did you mean 'bank_risk'"),
        (shortfall.Parameters, {"beta": "high"}, "beta is 'high', but must be a number"),
        (shortfall.Policy, {"rule": "sell"}, "Did you mean 'sel'"),
        (haircut.Parameters, {}, "alpha is missing"),
    ],
)
def test_a_bad_parameter_raises_an_error_that_is_ours_and_pydantics(table, keys, message):
    with pytest.raises(InputError, match=message) as caught:
        table(**keys)
    assert isinstance(caught.value, pydantic.ValidationError)
    assert caught.value.errors()[0]["loc"]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
