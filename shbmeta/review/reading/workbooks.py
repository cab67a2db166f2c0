"""The visible sheets of an xlsx workbook.

The visible sheets of an xls workbook, the format of Excel before 2007.

The visible sheets of an ods workbook, the format of LibreOffice.

The visible sheets of xlsx, xls and ods workbooks, with each cell as the spreadsheet shows it.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import openpyxl
import xlrd
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.rich_text import CellRichText
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from ...errors import MAX_FILE_BYTES, InputError
from .grid import OLD_EXCEL, WIDEST, Footnoted, Grid, Unsaved, is_error

# Strict Open XML is the usual format under other names, which openpyxl does not know.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_ESCAPED_CONTROL = re.compile("_x00[01][0-9A-F]_", re.IGNORECASE)  # a line break or a tab
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class _Parser(WorkSheetParser):
    """Streams a sheet. openpyxl's own streaming drops merges, hidden rows and superscripts."""

    # A program that writes formulas without working them out stores 0 for each of them.
    zero_is_a_placeholder = False

    def parse_cell(self, element: Element) -> dict[str, Any]:
        cell = super().parse_cell(element)
        value = cell["value"]
        if isinstance(value, CellRichText):
            cell["value"] = _xlsx_footnotes(value)
        elif isinstance(value, str):
            cell["value"] = _ESCAPED_CONTROL.sub(" ", value)
        elif element.find(FORMULA_TAG) is not None:
            absent = value is None and element.get("t") != "str"
            if absent or (value == 0 and self.zero_is_a_placeholder):
                cell["value"] = Unsaved.of(f"={element.findtext(FORMULA_TAG)}")
        return cell


def _xlsx_footnotes(text: CellRichText) -> str:
    runs = []
    for run in text:
        raised = not isinstance(run, str) and run.font.vertAlign == "superscript"
        runs.append((_ESCAPED_CONTROL.sub(" ", str(run)), raised))
    return Footnoted.of(runs)


def _in_the_usual_format(archive: zipfile.ZipFile) -> bytes:
    """The contents of a Strict Open XML workbook, under the usual names."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for member in archive.namelist():
            contents = archive.read(member)
            for strict, usual in _USUAL_NAMES.items():
                contents = contents.replace(
                    _STRICT + strict, b"http://schemas.openxmlformats.org/" + usual
                )
            copy.writestr(member, contents)
    return buffer.getvalue()


def _xlsx_grid(sheet: Any, most: int, never_calculated: bool) -> Grid:
    book = sheet.parent
    parser = _Parser(
        sheet._get_source(),
        sheet._shared_strings,
        data_only=True,
        epoch=book.epoch,
        date_formats=book._date_formats,
        timedelta_formats=book._timedelta_formats,
        rich_text=True,
    )
    parser.zero_is_a_placeholder = never_calculated
    grid = Grid(sheet.title)
    for number, row in parser.parse():
        for parsed in row:
            if parsed["value"] is not None:
                cell = ReadOnlyCell(sheet, **parsed)
                grid.put(number, cell.column - 1, cell.value, cell.number_format or "")
        if parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true"):
            grid.hidden.add(number)
        if len(grid.rows) > most:
            break
    for columns in parser.column_dimensions.values():
        if columns.get("hidden") in ("1", "true"):
            last = min(int(columns["max"]), WIDEST)
            grid.hidden_columns.update(range(int(columns["min"]) - 1, last))
    if parser.merged_cells:
        for span in parser.merged_cells.mergeCell:
            grid.merge(span.min_row, span.max_row, span.min_col - 1, span.max_col - 1)
    return grid


def xlsx_grids(raw: bytes, most: int) -> list[Grid]:
    """The visible sheets, each cut short once it has more than ``most`` filled rows."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    settings = b""
    if "xl/workbook.xml" in archive.namelist():
        settings = archive.read("xl/workbook.xml")
    if _STRICT in settings:
        raw = _in_the_usual_format(archive)
    never_calculated = bool(_NEVER_CALCULATED.search(settings))
    grids = []
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, rich_text=True)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                grids.append(_xlsx_grid(sheet, most, never_calculated))
    return grids


_SUPERSCRIPT = 1  # a font's escapement


def _xls_value(book: xlrd.Book, cell: xlrd.sheet.Cell) -> object:
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value)
    return cell.value


def _xls_footnotes(book: xlrd.Book, text: str, fonts: dict[int, int]) -> str:
    """Text in several fonts. ``fonts`` gives the font that begins at each place."""
    starts = list(fonts)
    runs = []
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        runs.append((text[start:end], book.font_list[fonts[start]].escapement == _SUPERSCRIPT))
    return Footnoted.of(runs)


def _xls_grid(book: xlrd.Book, sheet: xlrd.sheet.Sheet, most: int) -> Grid:
    hidden = {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden}
    hidden_columns = {index for index, column in sheet.colinfo_map.items() if column.hidden}
    grid = Grid(sheet.name, hidden=hidden, hidden_columns=hidden_columns)
    for index in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(index)):
            style = book.xf_list[cell.xf_index]
            value = _xls_value(book, cell)
            changes_of_font = sheet.rich_text_runlist_map.get((index, column))
            if changes_of_font:
                fonts = {0: style.font_index, **dict(changes_of_font)}
                value = _xls_footnotes(book, cell.value, fonts)
            grid.put(index + 1, column, value, book.format_map[style.format_key].format_str or "")
        if len(grid.rows) > most:
            break
    for above, last, column, past_column in sheet.merged_cells:
        grid.merge(above + 1, last, column, past_column - 1)
    return grid


def xls_grids(raw: bytes, most: int) -> list[Grid]:
    """The visible sheets, each cut short once it has more than ``most`` filled rows."""
    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return [_xls_grid(book, sheet, most) for sheet in book.sheets() if not sheet.visibility]


_SPACES = ("p", "s", "tab", "line-break")  # elements that part one word from the next


def _without_namespaces(content: bytes) -> Element:
    """The document, whose names are distinct enough without their namespaces."""
    root = ElementTree.fromstring(content)
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2]
        node.attrib = {name.rpartition("}")[2]: value for name, value in node.items()}
    return root


def _styles_with(root: Element, setting: str, pattern: str) -> set[str]:
    """The names of the styles in which a setting begins with this pattern."""
    names = set()
    for style in root.iter("style"):
        for part in style:
            if re.match(pattern, part.get(setting, "")):
                names.add(style.get("name", ""))
    return names


def _runs(node: Element, raising: Collection[str], raised: bool = False) -> list[tuple[str, bool]]:
    """The runs of text within an element, each with whether it is superscript."""
    raised = raised or node.get("style-name") in raising
    runs = [(" ", raised)] if node.tag in _SPACES else []
    runs.append((node.text or "", raised))
    for child in node:
        runs += _runs(child, raising, raised)
        runs.append((child.tail or "", raised))
    return runs


def _ods_value(cell: Element, raising: Collection[str]) -> tuple[object, str]:
    """A cell's value, and a number format that shows it as the cell does."""
    runs = []
    for paragraph in cell.findall("p"):
        runs += _runs(paragraph, raising)
    text = Footnoted.of(runs)
    if "date-value" in cell.attrib:
        return datetime.fromisoformat(cell.attrib["date-value"]), ""
    if "value" in cell.attrib and not is_error(text):
        number = float(cell.attrib["value"])
        if cell.get("value-type") == "percentage":
            return number, "0%"
        return number, '0"%"' if "%" in text else ""
    if "formula" in cell.attrib and not runs:
        return Unsaved.of(cell.attrib["formula"].removeprefix("of:")), ""
    return text, ""


def _with_places(nodes: Iterable[Element], repeats: str) -> Iterator[tuple[Element, range]]:
    """Each row or cell with the places that it fills, since one may stand for many alike."""
    start = 0
    for node in nodes:
        end = start + int(node.get(repeats, 1))
        yield node, range(start, end)
        start = end


def _filled_cells(row: Element) -> list[tuple[Element, range]]:
    filled = []
    for cell, columns in _with_places(row, "number-columns-repeated"):
        has_contents = len(cell) > 0 or "value-type" in cell.attrib
        if has_contents and cell.tag != "covered-table-cell":  # which a merged cell hides
            filled.append((cell, columns[:WIDEST]))
    return filled


def _ods_grid(table: Element, raising: Collection[str], most: int) -> Grid:
    grid = Grid(table.get("name", ""))
    for style, columns in _with_places(table.iter("table-column"), "number-columns-repeated"):
        if style.get("visibility", "visible") != "visible":
            grid.hidden_columns.update(columns[:WIDEST])
    merges = []
    for row, indices in _with_places(table.iter("table-row"), "number-rows-repeated"):
        filled = _filled_cells(row)
        room = most + 1 - len(grid.rows) if filled else 0
        for index in indices[:room]:
            for cell, columns in filled:
                value, number_format = _ods_value(cell, raising)
                for column in columns:
                    grid.put(index + 1, column, value, number_format)
                height = int(cell.get("number-rows-spanned", 1))
                if height > 1:
                    merges.append((index + 1, index + height, columns[0]))
            if row.get("visibility", "visible") != "visible":
                grid.hidden.add(index + 1)
    for first, last, column in merges:
        grid.merge(first, last, column)
    return grid


def ods_grids(content: bytes, most: int) -> list[Grid]:
    """The visible sheets, each cut short once it has more than ``most`` filled rows."""
    root = _without_namespaces(content)
    raising = _styles_with(root, "text-position", "super|[1-9]")
    hiding = _styles_with(root, "display", "false")
    visible = [table for table in root.iter("table") if table.get("style-name") not in hiding]
    return [_ods_grid(table, raising, most) for table in visible]


_MAX_UNPACKED_BYTES = 5 * MAX_FILE_BYTES


def _grids(raw: bytes, most: int) -> list[Grid]:
    if raw.startswith(OLD_EXCEL):
        return xls_grids(raw, most)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(
            f"unpacked, the workbook is past the limit of {_MAX_UNPACKED_BYTES // 10**6} MB. "
            "Copy the study table to a new one."
        )
    if "content.xml" in archive.namelist():
        return ods_grids(archive.read("content.xml"), most)
    return xlsx_grids(raw, most)


def read_grids(raw: bytes, most: int) -> list[Grid]:
    """A workbook's visible sheets, each cut short once it has more than ``most`` filled rows."""
    try:
        return _grids(raw, most)
    except InputError:
        raise
    except Exception:  # a damaged workbook can fail anywhere in the libraries that read it
        if raw.startswith(OLD_EXCEL):
            raise InputError(
                "it has a password, or is a damaged old .xls. Save it as plain xlsx or CSV."
            ) from None
        raise InputError(
            "this is not a readable xlsx or ods workbook. Save it again as xlsx or CSV or, "
            "if it is a Cochrane data package, unzip it and give the file of data rows."
        ) from None
