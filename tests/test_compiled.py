import os
import subprocess
import sys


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
