import pytest

from abmbank.interbank.reading.system import read_system
from abmbank.spreadsheets.sheets import Reading


@pytest.fixture
def files(request, tmp_path):
    """Save text or bytes as the two input files. By default they hold the test module's BANKS and LOANS."""

    def files(banks=request.module.BANKS, loans=request.module.LOANS):
        sources = []
        for name, content in ("banks.csv", banks), ("loans.csv", loans):
            if isinstance(content, str | bytes):
                (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
                content = tmp_path / name
            sources.append(content)
        return sources

    return files


@pytest.fixture
def read(request, files):
    def read(banks=request.module.BANKS, loans=request.module.LOANS, **reading):
        return read_system(*files(banks, loans), Reading(**reading))

    return read
