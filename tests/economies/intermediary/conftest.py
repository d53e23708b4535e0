import pytest

from abmbank.economies.intermediary import solve


@pytest.fixture(scope="module", autouse=True)
def shared_cache(request, tmp_path_factory):
    """One temporary cache for all workers, so that each economy is solved once."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ABMBANK_CACHE", str((base.parent if hasattr(request.config, "workerinput") else base) / "cache"))
        yield


@pytest.fixture(scope="module")
def solution(shared_cache):
    return solve(resolution="coarse")
