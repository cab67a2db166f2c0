"""The visible sheets of xlsx, xls and ods workbooks, with each cell as the spreadsheet shows it.

Whatever relies on the insides of openpyxl is here, and so is the last step of saving an xlsx file.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import openpyxl
import xlrd
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.rich_text import CellRichText
from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter

from ...errors import MAX_FILE_BYTES, InputError
from .grid import OLD_EXCEL, WIDEST, Footnoted, Grid, Unsaved, is_error

_MAX_UNPACKED_BYTES = 5 * MAX_FILE_BYTES

# Strict Open XML is the usual xlsx under other names, which openpyxl does not know.
_STRICT_NAME = re.compile(
    rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/(main|relationships)"
)
_USUAL_NAME = rb"http://schemas.openxmlformats.org/\1/2006/\2"
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ESCAPED_CONTROL = re.compile("(?i)_x00[01][0-9A-F]_")  # a line break or a tab
_XLSX_TRUE = ("1", "true")
_XLS_SUPERSCRIPT = 1  # a font's escapement
_ODS_SPACES = ("p", "s", "tab", "line-break")  # elements that part one word from the next


def read_grids(raw: bytes, most: int) -> list[Grid]:
    """A workbook's visible sheets, each cut short once it has more than ``most`` filled rows."""
    try:
        if raw.startswith(OLD_EXCEL):
            return list(_xls_grids(raw, most))
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(member.file_size for member in archive.infolist()) <= _MAX_UNPACKED_BYTES:
            if "content.xml" in archive.namelist():
                return list(_ods_grids(archive.read("content.xml"), most))
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return list(_xlsx_grids(io.BytesIO(raw), most))
    except Exception:  # a damaged workbook can fail anywhere in the libraries that read it
        raise InputError(
            "this is not a readable xlsx, ods or old .xls workbook. Save it again as xlsx or CSV, "
            "with no password. If it is a Cochrane data package, unzip it and give the file of "
            "data rows."
        ) from None
    raise InputError(
        f"unpacked, the workbook is past the limit of {_MAX_UNPACKED_BYTES // 10**6} MB. "
        "Copy the study table to a new one."
    )


def workbook_bytes(book: openpyxl.Workbook) -> bytes:
    """A workbook as the contents of an xlsx file."""
    buffer = io.BytesIO()
    writer = ExcelWriter if book.write_only else _Writer  # a write-only book is on disk already
    writer(book, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED)).save()
    return buffer.getvalue()


# xlsx, the format of Excel


class _Writer(ExcelWriter):
    """Writes in memory. openpyxl's own uses temporary files, and fails noisily on a full disk."""

    def write_worksheet(self, sheet: Any) -> None:
        sheet._drawing = drawing = SpreadsheetDrawing()
        drawing.charts, drawing.images = sheet._charts, sheet._images
        writer = WorksheetWriter(sheet, io.BytesIO())
        writer.write()
        sheet._rels = writer._rels
        self._archive.writestr(sheet.path.lstrip("/"), writer.read())
        self.manifest.append(sheet)


class _Parser(WorkSheetParser):
    """Streams a sheet.

    openpyxl's own streaming drops merges, hidden rows and superscripts. Its ordinary mode cannot
    stop at the limit on rows, and makes a million cells of a merged column.
    """

    # A program that writes formulas without working them out stores 0 for each of them.
    zero_is_a_placeholder: bool

    def parse_cell(self, element: Element) -> dict[str, Any]:
        cell = super().parse_cell(element)
        value = cell["value"]
        formula = element.findtext(FORMULA_TAG)
        if isinstance(value, CellRichText):
            value = Footnoted.of(map(_xlsx_run, value))
        elif isinstance(value, str):
            value = _ESCAPED_CONTROL.sub(" ", value)
        elif formula is not None:
            absent = value is None and element.get("t") != "str"
            if absent or (value == 0 and self.zero_is_a_placeholder):
                value = Unsaved.of(f"={formula}")
        cell["value"] = value
        return cell


def _xlsx_grids(file: io.BytesIO, most: int) -> Iterator[Grid]:
    archive = zipfile.ZipFile(file)
    settings = b""
    with suppress(KeyError):  # a few programs keep them under another name
        settings = archive.read("xl/workbook.xml")
    if _STRICT_NAME.search(settings):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as usual:
            for member in archive.namelist():
                usual.writestr(member, _STRICT_NAME.sub(_USUAL_NAME, archive.read(member)))

    book = openpyxl.load_workbook(file, read_only=True, rich_text=True)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            parser = _Parser(
                sheet._get_source(),
                sheet._shared_strings,
                data_only=True,
                epoch=book.epoch,
                date_formats=book._date_formats,
                timedelta_formats=book._timedelta_formats,
                rich_text=True,
            )
            parser.zero_is_a_placeholder = bool(_NEVER_CALCULATED.search(settings))
            yield _xlsx_grid(sheet, parser, most)


def _xlsx_grid(sheet: Any, parser: _Parser, most: int) -> Grid:
    grid = Grid(sheet.title)
    for number, row in parser.parse():
        for parsed in row:
            cell = ReadOnlyCell(sheet, **parsed)
            if cell.value is not None:
                grid.put(number, cell.column - 1, cell.value, cell.number_format or "")
        if parser.row_dimensions.pop(str(number), {}).get("hidden") in _XLSX_TRUE:
            grid.hidden.add(number)
        if len(grid.rows) > most:
            break
    for columns in parser.column_dimensions.values():
        if columns.get("hidden") in _XLSX_TRUE:
            last = min(int(columns["max"]), WIDEST)
            grid.hidden_columns.update(range(int(columns["min"]) - 1, last))
    if parser.merged_cells:
        for span in parser.merged_cells.mergeCell:
            grid.merge(span.min_row, span.max_row, span.min_col - 1, span.max_col - 1)
    return grid


def _xlsx_run(run: Any) -> tuple[str, bool]:
    """A run of text, with whether it is superscript."""
    raised = not isinstance(run, str) and run.font.vertAlign == "superscript"
    return _ESCAPED_CONTROL.sub(" ", str(run)), raised


# xls, the format of Excel before 2007


def _xls_grids(raw: bytes, most: int) -> Iterator[Grid]:
    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    for sheet in book.sheets():
        if sheet.visibility:  # which is 0 for a sheet that is shown
            continue
        hidden = {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden}
        hidden_columns = {index for index, column in sheet.colinfo_map.items() if column.hidden}
        grid = Grid(sheet.name, hidden=hidden, hidden_columns=hidden_columns)
        for index, row in enumerate(sheet):
            for column, cell in enumerate(row):
                value = _xls_value(book, cell, sheet.rich_text_runlist_map.get((index, column)))
                style = book.format_map[book.xf_list[cell.xf_index].format_key]
                grid.put(index + 1, column, value, style.format_str or "")
            if len(grid.rows) > most:
                break
        for above, last, column, past_column in sheet.merged_cells:
            grid.merge(above + 1, last, column, past_column - 1)
        yield grid


def _xls_value(
    book: xlrd.Book, cell: xlrd.sheet.Cell, changes_of_font: list[tuple[int, int]] | None
) -> object:
    """A cell's value. If it is text in several fonts, each is given with the place of its start."""
    if changes_of_font:
        fonts = dict([(0, book.xf_list[cell.xf_index].font_index), *changes_of_font])
        runs = []
        for start, end in pairwise([*fonts, len(cell.value)]):
            raised = book.font_list[fonts[start]].escapement == _XLS_SUPERSCRIPT
            runs.append((cell.value[start:end], raised))
        return Footnoted.of(runs)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value)
    return cell.value


# ods, the format of LibreOffice


def _ods_grids(content: bytes, most: int) -> Iterator[Grid]:
    root = ElementTree.fromstring(content)
    for node in root.iter():  # the names are distinct enough without their namespaces
        node.tag = node.tag.rpartition("}")[2]
        node.attrib = {name.rpartition("}")[2]: value for name, value in node.items()}
    raising = _styles_with(root, "text-position", "super|[1-9]")
    hiding = _styles_with(root, "display", "false")
    for table in root.iter("table"):
        if table.get("style-name") not in hiding:
            yield _ods_grid(table, raising, most)


def _styles_with(root: Element, setting: str, pattern: str) -> set[str]:
    """The names of the styles in which a setting begins with this pattern."""
    names = set()
    for style in root.iter("style"):
        for part in style:
            if re.match(pattern, part.get(setting, "")):
                names.add(style.get("name", ""))
    return names


def _ods_grid(table: Element, raising: Collection[str], most: int) -> Grid:
    grid = Grid(table.get("name", ""))
    for style, columns in _with_places(table.iter("table-column"), "number-columns-repeated"):
        if _is_hidden(style):
            grid.hidden_columns.update(columns[:WIDEST])
    merges = []
    for row, indices in _with_places(table.iter("table-row"), "number-rows-repeated"):
        room = most + 1 - len(grid.rows)
        if not room:
            break
        for cell, columns in _with_places(row, "number-columns-repeated"):
            is_empty = len(cell) == 0 and "value-type" not in cell.attrib
            if is_empty or cell.tag == "covered-table-cell":  # which a merged cell hides
                continue
            value, number_format = _ods_value(cell, raising)
            height = int(cell.get("number-rows-spanned", 1))
            for index in indices[:room]:
                for column in columns[:WIDEST]:
                    grid.put(index + 1, column, value, number_format)
                if height > 1:
                    merges.append((index + 1, index + height, columns[0]))
                if _is_hidden(row):
                    grid.hidden.add(index + 1)
    for merge in merges:
        grid.merge(*merge)
    return grid


def _is_hidden(row_or_column: Element) -> bool:
    return row_or_column.get("visibility", "visible") != "visible"


def _with_places(nodes: Iterable[Element], repeats: str) -> Iterator[tuple[Element, range]]:
    """Each row or cell with the places that it fills, since one may stand for many alike."""
    start = 0
    for node in nodes:
        end = start + int(node.get(repeats, 1))
        yield node, range(start, end)
        start = end


def _ods_value(cell: Element, raising: Collection[str]) -> tuple[object, str]:
    """A cell's value, and a number format that shows it as the cell does."""
    runs: list[tuple[str, bool]] = []
    for paragraph in cell.findall("p"):
        runs += _ods_runs(paragraph, raising, False)
    text = Footnoted.of(runs)
    given = cell.attrib
    if "date-value" in given:
        return datetime.fromisoformat(given["date-value"]), ""
    if "value" in given and not is_error(text):
        number = float(given["value"])
        if given.get("value-type") == "percentage":
            return number, "0%"
        return number, '0"%"' if "%" in text else ""
    if "formula" in given and not runs:
        return Unsaved.of(given["formula"].removeprefix("of:")), ""
    return text, ""


def _ods_runs(node: Element, raising: Collection[str], raised: bool) -> Iterator[tuple[str, bool]]:
    """The runs of text within an element, each with whether it is superscript."""
    raised = raised or node.get("style-name") in raising
    if node.tag in _ODS_SPACES:
        yield " ", raised
    yield node.text or "", raised
    for child in node:
        yield from _ods_runs(child, raising, raised)
        yield child.tail or "", raised
