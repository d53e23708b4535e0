import pytest

from abmbank.economies.intermediary import solve


@pytest.fixture(scope="module")
def solution():
    return solve(resolution="coarse")
