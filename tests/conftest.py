import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(request, tmp_path_factory):
    """Keep solutions out of the user's cache, in one that all workers share, so that each is found once."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ABMBANK_CACHE", str((base.parent if hasattr(request.config, "workerinput") else base) / "cache"))
        yield
