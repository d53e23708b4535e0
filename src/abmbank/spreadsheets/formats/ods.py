"""OpenDocument spreadsheets (ods), read from their XML in one pass."""

from functools import cache
from itertools import product
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from abmbank.errors import InputError
from abmbank.spreadsheets.formats.grid import MAX_UNSTORED, Grid, damaged, number
from abmbank.spreadsheets.sheets import MAX_COLUMNS, Tab

OFFICE, TABLE, TEXT, STYLE, NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
ERROR = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type", "error"


def tabs(archive: ZipFile, label: str) -> list[Tab]:
    """Return the sheets."""
    book = _Book(label)
    with damaged(label, "ods"):
        if "styles.xml" in archive.namelist():
            with archive.open("styles.xml") as file:
                book.read_styles(parse(file).getroot())
        with archive.open("content.xml") as file:
            for event, element in iterparse(file, ("start", "end")):
                if event == "start":
                    if element.tag == f"{TABLE}table":
                        book.start_sheet(element)
                elif element.tag == f"{TABLE}table-row":
                    book.read_row(element)
                    element.clear()
                elif element.tag == f"{TABLE}table-column":
                    book.read_column(element)
                elif element.tag == f"{OFFICE}automatic-styles":
                    book.read_styles(element)
    return book.tabs


class _Book:
    """The sheets so far, and the place that has been reached in the last."""

    def __init__(self, label: str) -> None:
        self.label, self.grid, self.row = label, Grid(label, ""), 1
        self.repeated = 0
        self.tabs: list[Tab] = []
        self.codes: dict[str | None, str] = {}
        self.styles: dict[str | None, Element] = {}
        self.column_styles: list[str | None] = []

    def read_styles(self, styles: Element) -> None:
        """Keep the styles, and each number style as the format that Excel would have for it."""
        for style in styles.iter():
            if style.tag == f"{STYLE}style":
                self.styles[style.get(f"{STYLE}name")] = style
            elif style.tag.startswith(NUMBER) and style.tag.endswith("-style"):
                self.codes[style.get(f"{STYLE}name")] = "".join(map(_code, style))

    def start_sheet(self, table: Element) -> None:
        """Begin a sheet."""
        self.grid, self.row, self.column_styles = Grid(self.label, table.get(f"{TABLE}name", "")), 1, []
        style = self.styles.get(table.get(f"{TABLE}style-name"), ())
        hidden = any(part.get(f"{TABLE}display") == "false" for part in style)
        self.tabs.append(Tab(self.grid.tab, cache(self.grid.sheet), hidden))

    def read_column(self, column: Element) -> None:
        """Note the style of some columns, and whether they are hidden."""
        first = len(self.column_styles)
        count = min(_count(column, "columns-repeated"), MAX_COLUMNS - first)
        self.column_styles += [column.get(f"{TABLE}default-cell-style-name")] * count
        if column.get(f"{TABLE}visibility", "visible") != "visible":
            self.grid.hidden_columns.append((first, first + count - 1))

    def read_row(self, cells: Element) -> None:
        """Read a row. Rows and cells that repeat are stored once, with their number."""
        grid, rows, column = self.grid, range(self.row, self.row + _count(cells, "rows-repeated")), 0
        self.row = rows.stop
        if cells.get(f"{TABLE}visibility", "visible") != "visible":
            grid.hidden_rows.append((rows[0], rows[-1]))
        for cell in cells:
            columns = range(column, column := column + _count(cell, "columns-repeated"))
            value, formula = _value(cell), cell.get(f"{TABLE}formula")
            if cell.tag != f"{TABLE}table-cell" or (value is None and formula is None):
                continue
            grid.reach(rows[-1], columns[-1])
            self.repeated += len(rows) * len(columns) - 1
            if self.repeated > MAX_UNSTORED:
                raise InputError(f"{grid.label} repeats cells more than {MAX_UNSTORED:,} times. Save it as CSV.")
            for row, place in product(rows, columns):
                if value is not None:
                    grid.put(row, place, value, self._format(cell, place) if isinstance(value, float) else "")
                if formula is not None:
                    computed = value is not None or len(cell) > 0 or cell.get(f"{OFFICE}value-type") == "string"
                    grid.formulas[row, place] = f"={formula.partition('=')[2]}", computed
            height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            if height * width > 1:
                grid.merged.append((rows[0], rows[0] + height - 1, columns[0], columns[0] + width - 1))

    def _format(self, cell: Element, column: int) -> str:
        if cell.get(f"{OFFICE}value-type") == "percentage":
            return "0%"
        name = cell.get(f"{TABLE}style-name") or next(iter(self.column_styles[column : column + 1]), None)
        code = ""
        if (style := self.styles.get(name)) is not None:
            parent = self.styles.get(style.get(f"{STYLE}parent-style-name"), style)
            code = self.codes.get(style.get(f"{STYLE}data-style-name") or parent.get(f"{STYLE}data-style-name"), "")
        currency = cell.get(f"{OFFICE}currency")
        return f"[${currency}]{code}" if currency else code


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{TABLE}number-{what}", 1)), 1)


def _code(part: Element) -> str:
    if part.tag == f"{NUMBER}number":
        decimals = ".0" * (part.get(f"{NUMBER}decimal-places") != "0" or f"{NUMBER}grouping" in part.attrib)
        thousands = part.get(f"{NUMBER}display-factor", "").count("000")
        return "0" * min(int(part.get(f"{NUMBER}min-integer-digits", 1)), 99) + decimals + "," * thousands
    return f'"{part.text}"' if part.text else ""


def _value(cell: Element) -> object:
    kind = cell.get(f"{OFFICE}value-type")
    if kind in ("float", "percentage", "currency") and ERROR not in cell.items() and cell.get(f"{OFFICE}value"):
        return number(cell.attrib[f"{OFFICE}value"])
    if kind == "date":
        return cell.attrib[f"{OFFICE}date-value"].removesuffix("T00:00:00")
    return "\n".join(map(_text, cell.findall(f"{TEXT}p"))) or cell.get(f"{OFFICE}string-value") or None


def _text(element: Element) -> str:
    spaces = {f"{TEXT}s": " " * min(int(element.get(f"{TEXT}c", 1)), 99), f"{TEXT}tab": "\t", f"{TEXT}line-break": "\n"}
    own = spaces.get(element.tag, element.text or "")
    return own + "".join(_text(part) + (part.tail or "") for part in element)
