"""Read a table from any kind of file, or from a DataFrame."""

import os
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfl.base import checks
from graphfl.base.labels import label_array
from graphfl.errors import InputError, listed
from graphfl.inputs import files
from graphfl.inputs.tables.choices import Chooser, Reading
from graphfl.inputs.tables.grid import HEAD, header_row, sheet_under
from graphfl.inputs.tables.sheet import Sheet, Table, key
from graphfl.inputs.tables.text import read_text

TEXT = (".csv", ".tsv", ".txt", ".tab")
_EXCEL = (".xlsx", ".xlsm")
_GIS = (".geojson", ".json", ".gpkg", ".shp", ".fgb")
SUFFIXES = (*TEXT, *_EXCEL, *_GIS, ".zip")


def read_table(source: Any, keyword: str, reading: Reading | None = None) -> Sheet:
    """Read what the user gave for `keyword`. Choices about it are recorded in `reading`."""
    reading = reading or Reading()
    table = source if isinstance(source, Table) else Table(source)
    if table.decimal is not None:
        checks.choice("decimal", table.decimal, (".", ","))
    if isinstance(table.source, str | os.PathLike):
        path = files.existing_file(table.source)
        chooser = reading.of(keyword, path)
        sheet = _from_file(path, table, keyword)
    elif isinstance(table.source, pd.DataFrame):
        chooser = Chooser(reading, keyword, f"the {keyword} table")
        sheet = _from_frame(chooser.where, table.source)
    else:
        raise InputError(
            f"{keyword} is a {type(table.source).__name__}. Give a DataFrame or a file's path."
        )
    if not len(sheet):
        raise InputError(f"{sheet.where} has no rows under its header. Check that it is complete.")
    sheet.table, sheet.chooser = table, chooser
    if table.crs is not None:
        sheet.crs = table.crs
    return sheet


def _from_frame(where: str, frame: Any) -> Sheet:
    geometry = getattr(frame, "active_geometry_name", None)
    names = list(frame.columns)
    cells = [frame.iloc[:, at].to_numpy() for at in range(len(names)) if names[at] != geometry]
    names = [name for name in names if name != geometry]
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        index_name = "index" if frame.index.name is None else frame.index.name
        if index_name not in names:
            names, cells = [*names, index_name], [*cells, label_array(frame.index.tolist())]
    cells = [column if column.dtype.kind in "iufb" else column.astype(object) for column in cells]
    sheet = Sheet(where, names, cells, np.arange(len(frame)))
    if geometry is not None:
        sheet.shapes, sheet.crs = frame.geometry.to_numpy(), frame.crs
    return sheet


def _from_file(path: Path, table: Table, keyword: str) -> Sheet:
    suffix = files.plain_suffix(path)
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: tables are read from {', '.join(SUFFIXES)}. Save it as one.")
    with files.reading(path, f"a {suffix} file"):
        if suffix in TEXT:
            return read_text(str(path), files.unpacked(path), table.encoding)
        if suffix in _EXCEL:
            return _from_workbook(path, table, keyword)
        if suffix != ".zip":
            files.check_size(path, path.stat().st_size)
            return _from_layer(str(path), str(path.resolve()), table, keyword)
        members = files.archive_members(path)
        shapes = [name for name in members if name.lower().endswith((".shp", ".gpkg", ".geojson"))]
        texts = [name for name in members if name.lower().endswith(TEXT)]
        member = _one_of(str(path), shapes or texts, table.layer, keyword)
        if shapes:
            inside = f"/vsizip/{{{path.resolve()}}}/{member}"
            return _from_layer(str(path), inside, Table(None, encoding=table.encoding), keyword)
        with zipfile.ZipFile(path) as archive:
            return read_text(str(path), archive.read(member), table.encoding)


def _one_of(where: str, layers: Sequence[str], wanted: str | None, keyword: str) -> str:
    """Choose the layer that was asked for, the only one, or the one named after its use."""
    if not layers:
        raise InputError(f"{where} holds no table. Check that it is the right file.")
    if wanted is None and len(layers) == 1:
        return layers[0]
    usual = [keyword] if keyword in ("demand", "edges", "nodes") else [keyword, "facilities"]
    for name in usual if wanted is None else [wanted]:
        for layer in layers:
            if key(name) in (key(layer), key(Path(layer).stem)):
                return layer
    raise InputError(
        f"{where} holds {listed(layers)}. Choose one with graphfl.Table(file, layer=...)."
    )


def _from_workbook(path: Path, table: Table, keyword: str) -> Sheet:
    import openpyxl

    files.archive_members(path)
    with warnings.catch_warnings(), path.open("rb") as stream:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs write a wrong size
        used = [page.title for page in book.worksheets if any(map(any, page.values))]
        page = book[_one_of(str(path), used, table.layer, keyword)]
        rows = [[_shown(cell) for cell in row] for row in page.iter_rows()]
    grid = np.full((len(rows), max(map(len, rows))), None)
    for at, row in enumerate(rows):
        grid[at, : len(row)] = row
    top = header_row(str(path), grid[:HEAD].tolist())
    return sheet_under(str(path), grid[top].tolist(), grid[top + 1 :], top + 2)


def _shown(cell: Any) -> Any:
    """Return a cell's value, with the leading zeros that its format shows."""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _from_layer(where: str, source: str, table: Table, keyword: str) -> Sheet:
    import pyogrio

    layers = [str(name) for name, _ in pyogrio.list_layers(source)]
    layer = _one_of(where, layers, table.layer, keyword)
    frame = pyogrio.read_dataframe(source, layer=layer, encoding=table.encoding)
    sheet = _from_frame(where, frame)
    sheet.rows += 1
    return sheet
