"""Excel workbooks (xlsx and xlsm), read from their XML in one pass.

No library gives all that is needed in one quick pass. python-calamine has no number formats or hidden rows, and reads
an error or an uncomputed formula as an empty cell. openpyxl's quick mode has no merged cells or hidden rows, and gives
either formulas or their results.
"""

import posixpath
import re
from functools import cache, partial
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from abmbank.spreadsheets.formats.grid import Grid, damaged, number
from abmbank.spreadsheets.sheets import Sheet, Tab

YES = ("1", "true")
LOCAL_CURRENCY = (5, 6, 7, 8, 42, 44)
"""Built-in formats that show the reader's own currency, whatever that is."""


def tabs(archive: ZipFile, label: str) -> list[Tab]:
    """Return the worksheets."""
    with damaged(label, "xlsx"):
        book = _Workbook(archive, label)
        return [
            Tab(name, cache(partial(book.read, name, path)), hidden) for name, path, hidden in book.worksheets if path
        ]


class _Workbook:
    """What the worksheets share: texts, number formats and settings."""

    def __init__(self, archive: ZipFile, label: str) -> None:
        self.archive, self.label = archive, label
        self.names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        main = next(iter(self._related("", "officeDocument").values()))
        book, paths = self._parse(main), self._related(main, "worksheet")
        self.worksheets = [
            (sheet.attrib["name"], paths.get(_relation(sheet)), sheet.get("state", "visible") != "visible")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
        ]
        settings = {key: value for part in book if part.tag.endswith("Pr") for key, value in part.items()}
        self.from_1904 = settings.get("date1904") in YES
        self.uncomputed = settings.get("fullCalcOnLoad") in YES or settings.get("calcOnSave", "1") not in YES
        self.texts = [
            _text(item) for path in self._related(main, "sharedStrings").values() for item in self._parse(path)
        ]
        self.formats: dict[str | None, tuple[str, bool]] = {}
        for path in self._related(main, "styles").values():
            self._read_formats(self._parse(path))

    def _parse(self, path: str) -> Element:
        with self.archive.open(self.names[path.lower()]) as file:
            return parse(file).getroot()

    def _related(self, path: str, kind: str) -> dict[str, str]:
        """Return the paths of the parts of one kind that a part refers to, by their id."""
        folder, name = posixpath.split(path)
        return {
            link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
            for link in self._parse(posixpath.join(folder, "_rels", f"{name}.rels"))
            if link.attrib["Type"].endswith(f"/{kind}")
        }

    def _read_formats(self, styles: Element) -> None:
        """Keep each style's number format, and whether it shows a date."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        codes = {str(key): code for key, code in BUILTIN_FORMATS.items() if key and key not in LOCAL_CURRENCY}
        codes |= {own.attrib["numFmtId"]: own.get("formatCode", "") for own in styles.iterfind("{*}numFmts/*")}
        for index, style in enumerate(styles.iterfind("{*}cellXfs/*")):
            if code := codes.get(style.get("numFmtId", "0")):
                # Letters of a unit, as in `0 m`, would pass for a month.
                self.formats[str(index)] = code, is_date_format(code) and not re.search(r"#|0,|^0", code)

    def read(self, name: str, path: str) -> Sheet:
        """Return one worksheet."""
        grid, row = Grid(self.label, name), 0
        with damaged(self.label, "xlsx"), self.archive.open(self.names[path.lower()]) as file:
            for _, element in iterparse(file):
                tag = element.tag
                if tag.endswith("}row"):
                    row = int(float(element.get("r", row + 1)))
                    if element.get("hidden") in YES:
                        grid.hidden_rows.append((row, row))
                    self._read_row(grid, row, element, tag[:-3])
                    element.clear()
                elif tag.endswith("}mergeCell"):
                    first, _, last = element.attrib["ref"].partition(":")
                    (top, left), (bottom, right) = _place(first), _place(last or first)
                    grid.merged.append((top, bottom, left, right))
                elif tag.endswith("}col") and element.get("hidden") in YES:
                    grid.hidden_columns.append((int(element.attrib["min"]) - 1, int(element.attrib["max"]) - 1))
        return grid.sheet(self.uncomputed)

    def _read_row(self, grid: Grid, row: int, cells: Element, space: str) -> None:
        column, value_tag, formula_tag = -1, f"{space}v", f"{space}f"
        for cell in cells:
            column = _column(place.rstrip("0123456789")) if (place := cell.get("r")) else column + 1
            kind, stored = cell.get("t", "n"), cell.findtext(value_tag)
            if (formula := cell.findtext(formula_tag)) is not None:
                grid.formulas[row, column] = f"={formula or '...'}", bool(stored) or kind in ("str", "inlineStr")
            if kind == "inlineStr":
                stored = "".join(map(_text, cell.iterfind(f"{space}is")))
            if not stored:
                continue
            if kind == "n":
                code, is_date = self.formats.get(cell.get("s"), ("", False))
                grid.put(row, column, self._date(float(stored)) if is_date else number(stored), code)
            else:
                grid.put(
                    row, column, self.texts[int(stored)] if kind == "s" else stored in YES if kind == "b" else stored
                )

    def _date(self, days: float) -> object:
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        try:
            return from_excel(days, MAC_EPOCH if self.from_1904 else WINDOWS_EPOCH)
        except (OverflowError, ValueError):
            return "#VALUE!"


def _relation(sheet: Element) -> str:
    return next((value for key, value in sheet.items() if key.endswith("}id")), "")


def _text(item: Element) -> str:
    """Join the runs of a text, without its phonetic guide. Excel writes a control character as `_x000D_`."""
    space = item.tag[: item.tag.find("}") + 1]
    text = item.findtext(f"{space}t", "") + "".join(run.findtext(f"{space}t", "") for run in item.findall(f"{space}r"))
    return re.sub("_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


@cache
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters[:4].upper()))) - 1


def _place(cell: str) -> tuple[int, int]:
    letters = cell.rstrip("0123456789")
    return int(cell[len(letters) :] or 0), _column(letters)
