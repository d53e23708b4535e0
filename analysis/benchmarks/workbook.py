"""A workbook of 200,000 loans between 2,000 banks, beside release 1. It should load no slower.

The time is that of a whole `abmbank.stress`, nearly all of which is reading. A small test comes first, to load the
kernels. The workbook is stored as Excel stores one, with its extent and with each name once.
"""

import io
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from support.releases import beside_release_1

import abmbank

BANKS, LOANS = 2_000, 200_000
NAMES = [f"Bank {row}" for row in range(BANKS)]
SPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


def write_workbook(path):
    """Put loans between random pairs into an empty workbook."""
    random = np.random.default_rng(1)
    lender = random.integers(BANKS, size=LOANS)
    borrower = (lender + random.integers(1, BANKS, LOANS)) % BANKS
    loans = zip(lender.tolist(), borrower.tolist(), random.uniform(0.1, 2, LOANS).round(2).tolist(), strict=True)
    rows = "".join(
        f'<row r="{k}"><c r="A{k}" t="s"><v>{a}</v></c><c r="B{k}" t="s"><v>{b}</v></c>'
        f'<c r="C{k}" t="{"s" if k == 1 else "n"}"><v>{amount}</v></c></row>'
        for k, (a, b, amount) in enumerate([(BANKS, BANKS + 1, BANKS + 2), *loans], 1)
    )
    texts = "".join(f"<si><t>{text}</t></si>" for text in [*NAMES, "lender", "borrower", "amount"])
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    sheet = f'<dimension ref="A1:C{LOANS + 1}"/><sheetData>{rows}</sheetData>'
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet {SPACE}>{sheet}</worksheet>"
    parts["xl/sharedStrings.xml"] = f"<sst {SPACE}>{texts}</sst>"
    if "sharedStrings" not in parts["[Content_Types].xml"]:
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        relation = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sharedStrings"
        for name, entry in {
            "[Content_Types].xml": f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/>',
            "xl/_rels/workbook.xml.rels": f'<Relationship Id="texts" Type="{relation}" Target="sharedStrings.xml"/>',
        }.items():
            parts[name] = parts[name].replace("</", f"{entry}</")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        for name, part in parts.items():
            book.writestr(name, part)


def seconds(path):
    """Return the time of one test on the workbook."""
    abmbank.stress(*abmbank.example_system(), shock=0.04)
    banks = pd.DataFrame({"bank": NAMES, "total_assets": 1000, "equity": 50})
    start, working = time.perf_counter(), time.process_time()
    result = abmbank.stress(banks, path, shock=0.04)
    assert result.headline["loans"] == LOANS
    return {"s": time.perf_counter() - start, "s of processor time": time.process_time() - working}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_workbook(path := Path(folder, "loans.xlsx"))
        beside_release_1(f"A workbook of {LOANS:,} loans", seconds, str(path), goal=1, repeats=1)
