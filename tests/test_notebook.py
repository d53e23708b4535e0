"""Runs the notebook in Jupyter's own kernel, and checks what its text says of the numbers."""

import re
from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

NOTEBOOK = Path(__file__).parents[1] / "docs" / "crisis.ipynb"
CLAIMS = """
assert crisis.aggregates["output"].min() < crisis.reference["output"].min()
assert round(crisis.aggregates["leverage"][0]) == 10
assert victim["equity_at_failure"] < 0 < victim["equity_before"] - victim["shock_loss"]
assert (loans["lender"] == victim["bank"]).any()
alone = [run.headline["failed_alone"] for run in (crisis, large, small)]
spread = [run.headline["failed_by_contagion"] for run in (crisis, large, small)]
assert 0.5 < (alone[0] - alone[1]) / (alone[0] - alone[2]) < 2
assert spread[1] < 0.9 * spread[0] < spread[2]
"""


def test_the_notebook_runs_and_says_what_is_so(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 3
    links = re.findall(r"\]\((\S+\.md)\)", " ".join(cell.source for cell in notebook.cells))
    assert {NOTEBOOK.with_name(link).exists() for link in links} == {True}
