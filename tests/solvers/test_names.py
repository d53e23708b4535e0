import pytest

from abmbank import InputError
from abmbank.economies.buffer import business_cycle, solve


def test_a_mistyped_variable_gets_a_suggestion():
    solution = solve()
    for lookup in solution.steady.__getitem__, solution.impulse_response("tfp", 0.001).__getitem__:
        with pytest.raises(InputError, match="Did you mean 'output'"):
            lookup("outptu")
    with pytest.raises(InputError, match="is not one of"):
        business_cycle(solution).variance("nothing")
