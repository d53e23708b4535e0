import errno
import os
import subprocess
import sys
import types

import numba
import pytest
from numba.core.caching import IndexDataCacheFile


def test_editing_a_rule_in_another_file_recompiles_the_kernel(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from abmbank.compiled import kernel\nfrom rules import rate\n@kernel\ndef pay(x):\n    return rate() * x\n"
    )

    def answer(rate):
        (tmp_path / "rules.py").write_text(
            f"from abmbank.compiled import rule\n@rule\ndef rate():\n    return {rate}\n"
        )
        code = "from loop import pay; print(pay(2), sum(pay.stats.cache_hits.values()))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, env=env, text=True).split()

    assert [answer(3), answer(3), answer(5)] == [["6", "0"], ["6", "1"], ["10", "0"]]


def test_a_kernel_depends_on_the_file_that_lays_out_its_arguments():
    """`close_accounts` takes the named tuples of `rounds`, and calls none of its functions."""
    from abmbank.interbank.clearing.accounts import close_accounts

    assert close_accounts.py_func.__qualname__.startswith("close_accounts_")


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a function that makes a kernel as a new process would, and gives its answer and its cache hits."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def answer(rate=3):
        source = tmp_path / "paying.py"
        text = f"from abmbank.compiled import kernel\n@kernel\ndef pay(x):\n    return {rate} * x\n"
        if not source.exists() or source.read_text() != text:
            source.write_text(text)
        monkeypatch.setitem(sys.modules, "paying", module := types.ModuleType("paying"))
        module.__file__ = str(source)
        exec(compile(text, source, "exec"), vars(module))
        return module.pay(2), sum(module.pay.stats.cache_hits.values())

    return answer


def flip_a_bit(data):
    return data[: len(data) // 3] + bytes([data[len(data) // 3] ^ 1]) + data[len(data) // 3 + 1 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbi", lambda data: data[:-20]),
        ("*.nbc", lambda data: b""),
        ("*.nbc", lambda data: bytes(len(data))),
        ("*.nbc", flip_a_bit),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(fresh, tmp_path, files, damage):
    fresh()
    (file,) = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert [fresh(), fresh()] == [(6, 0), (6, 1)]


def test_a_full_disk_stops_no_kernel_and_leaves_no_old_code_in_use(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    fresh(rate=3)
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert fresh(rate=50) == (100, 0)
    assert fresh(rate=50) == (100, 0)
