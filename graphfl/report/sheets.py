"""Write tables for spreadsheets, in which users' text has to stay text."""

import csv
import math
from pathlib import Path
from typing import Any

import pandas as pd

from graphfl.base.labels import FORMULA
from graphfl.errors import printable

_SHEET_ROWS = 1_000_000  # Excel holds a few more
_EXACT = 10**15  # a spreadsheet rounds longer whole numbers


def _cell(value: Any) -> Any:
    """Reduce a value to a number, text or None."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return (
        value if value is None or (isinstance(value, int) and abs(value) < _EXACT) else str(value)
    )


def _rows(table: pd.DataFrame) -> Any:
    yield list(table.columns)
    for row in table.itertuples(index=False):
        yield [_cell(value) for value in row]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 that Excel recognises. Text that it would run gets a leading apostrophe."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as stream:
        csv.writer(stream).writerows(
            [f"'{v}" if isinstance(v, str) and FORMULA.match(v) else v for v in row]
            for row in _rows(table)
        )


def write_excel(book: dict[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table, or several for one that is too long."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"
        return cell

    workbook = Workbook(write_only=True)
    for name, table in book.items():
        for part, first in enumerate(range(0, max(1, len(table)), _SHEET_ROWS)):
            sheet = workbook.create_sheet(f"{name} {part + 1}" if part else name)
            sheet.freeze_panes = "A2"
            for column in range(table.shape[1]):
                sheet.column_dimensions[get_column_letter(column + 1)].width = 18
            for row in _rows(table.iloc[first : first + _SHEET_ROWS]):
                sheet.append([text(v) if isinstance(v, str) else v for v in row])
    workbook.save(path)
