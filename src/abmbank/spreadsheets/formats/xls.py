"""Excel's older binary workbooks (xls)."""

import io
from functools import cache, partial
from typing import Any

from abmbank.errors import InputError
from abmbank.spreadsheets.formats.grid import Grid, damaged
from abmbank.spreadsheets.sheets import Sheet, Tab


def tabs(content: bytes, label: str) -> list[Tab]:
    """Return the worksheets."""
    import xlrd

    locked = InputError(f"{label} is an Excel file that is encrypted with a password. Save it without one.")
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise locked
    with damaged(label, "xls"):
        try:
            book = xlrd.open_workbook(
                file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except xlrd.XLRDError as error:
            if "encrypted" in str(error):
                raise locked from error
            raise
    return [Tab(page.name, cache(partial(_read, book, page, label)), bool(page.visibility)) for page in book.sheets()]


def _read(book: Any, page: Any, label: str) -> Sheet:
    import xlrd

    grid = Grid(label, page.name)
    with damaged(label, "xls"):
        for row in range(page.nrows):
            for column, cell in enumerate(page.row(row)):
                if cell.ctype == xlrd.XL_CELL_NUMBER:
                    code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
                    grid.put(row + 1, column, cell.value, code or "")
                elif cell.ctype == xlrd.XL_CELL_DATE:
                    grid.put(row + 1, column, xlrd.xldate_as_datetime(cell.value, book.datemode))
                elif cell.ctype == xlrd.XL_CELL_ERROR:
                    grid.put(row + 1, column, xlrd.error_text_from_code.get(cell.value, "#N/A"))
                elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                    grid.put(row + 1, column, bool(cell.value))
                elif cell.ctype == xlrd.XL_CELL_TEXT:
                    grid.put(row + 1, column, cell.value)
                    if not cell.value:  # Only a formula gives empty text, and programs store that for any formula.
                        grid.mark(row + 1, column, doubtful=True)
    grid.merged = [(top + 1, bottom, left, right - 1) for top, bottom, left, right in page.merged_cells]
    grid.hidden_rows = [(row + 1, row + 1) for row, info in sorted(page.rowinfo_map.items()) if info.hidden]
    grid.hidden_columns = [(column, column) for column, info in sorted(page.colinfo_map.items()) if info.hidden]
    return grid.sheet()
