import shutil

import pytest
from hypothesis import HealthCheck, settings

QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"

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


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on PATH, so pages are not tried in a browser")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=path, args=QUIET.split())
        yield started
        started.close()
