"""Workbooks, MAT files and TDMS files, rewritten as CSV so that one reader serves them all.

Each library is imported only when its kind of file is met.
"""

import csv
import functools
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import OptionNeeded, quoted

_MOST_CELLS = 30_000_000
_LARGEST_UNPACKED_BYTES = 2**30
_FEWEST_ROWS = 10  # a smaller table beside a longer one is taken to hold notes or settings

Sheets = dict[str, list[Any]]  # by name, the rows of each


def as_csv(data: bytes, sheet: str | None) -> str | None:
    """None for a file of any other kind. A line's number is that of the row in its sheet."""
    for start, (kind, read) in _READERS.items():
        if data.startswith(start):
            try:
                sheets = read(io.BytesIO(data))
            except InputError:
                raise
            except Exception as error:  # each library has errors of its own for a damaged file
                raise InputError(
                    f"cannot be read as {kind} ({str(error)[:200] or type(error).__name__}); "
                    "save it again, or as CSV"
                ) from None
            return _text(_choose(sheets, sheet))
    if sheet is not None:
        raise InputError("is a text file, which has no sheets to choose from")
    return None


def _choose(sheets: Sheets, name: str | None) -> list[Any]:
    if not sheets:
        raise InputError("holds no columns of numbers")
    if name is not None:
        for title, rows in sheets.items():
            if title.casefold() == name.casefold():
                return rows
        raise InputError(f"has no sheet {quoted(name)}; it has {', '.join(map(quoted, sheets))}")
    filled = [title for title, rows in sheets.items() if any(map(_holds_numbers, rows))]
    long = [title for title in filled if sum(map(_holds_numbers, sheets[title])) >= _FEWEST_ROWS]
    titles = long or filled or list(sheets)[:1]
    if len(titles) > 1:
        raise OptionNeeded("holds several tables", "sheet", " or ".join(map(quoted, titles[:12])))
    return sheets[titles[0]]


def _holds_numbers(row: Iterable[Any]) -> bool:
    return any(isinstance(cell, int | float) or str(cell)[:1].isdigit() for cell in row)


def _text(rows: list[Any]) -> str:
    text = io.StringIO()
    if max(map(len, rows), default=0) == 1:  # lines that a spreadsheet did not split into cells
        text.writelines(f"{''.join(map(_cell, row))}\n" for row in rows)
    else:
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue() or "\n"


def _cell(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())


def _check_size(cells: int) -> None:
    if cells > _MOST_CELLS:
        raise InputError(f"holds more than the limit of {_MOST_CELLS} values")


def _workbook(file: io.BytesIO) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("is an .ods file or a zip archive; save the table as .xlsx or CSV")
        if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_UNPACKED_BYTES:
            raise InputError("unpacks to more than the limit of 1 GiB")
    sheets: Sheets = {}
    cells = 0
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = sheets[sheet.title] = []
        for row in sheet.iter_rows():
            _check_size(cells := cells + len(row) + 1)
            rows.append([_workbook_value(cell) for cell in row])
            while rows[-1] and rows[-1][-1] is None:
                rows[-1].pop()
        if (width := max(map(len, rows), default=0)) > 1:
            _check_size(width * len(rows))
            sheets[sheet.title] = [row + [None] * (width - len(row)) for row in rows]
    return sheets


def _workbook_value(cell: Any) -> Any:
    """A cell that shows 50% holds 0.5. Without the %, a header with (%) would scale it again."""
    value = cell.value
    if type(value) in (int, float) and _is_percent(cell.number_format):
        return f"{value * 100:.15g}%"
    return value


@functools.lru_cache(64)
def _is_percent(number_format: str) -> bool:
    """A % that is quoted or escaped is only a label."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _mat_file(file: io.BytesIO) -> Sheets:
    from scipy.io import loadmat

    return _matlab_sheets(loadmat(file, simplify_cells=True))


def _hdf5_mat_file(file: io.BytesIO) -> Sheets:
    import h5py

    variables = {}

    def keep(name: str, item: Any) -> None:
        numeric = item.attrs.get("MATLAB_class", b"").startswith(
            (b"double", b"single", b"int", b"uint", b"logical")
        )
        if numeric and isinstance(item, h5py.Dataset) and not name.startswith("#"):
            _check_size(item.size)
            variables[name.replace("/", ".")] = np.squeeze(item[()].T)  # stored by columns

    with h5py.File(file) as hdf5:
        hdf5.visititems(keep)
    return _matlab_sheets(variables)


def _matlab_sheets(variables: Mapping[str, Any]) -> Sheets:
    """Variables of one length make a table, which is named after the first."""
    by_length: dict[int, dict[str, Any]] = {}
    for name, array in _arrays("", variables):
        by_length.setdefault(max(array.shape), {})[name] = array
    if not by_length:
        raise InputError(
            "holds no numeric vectors or matrices; MATLAB's table, timetable and timeseries "
            "objects cannot be read, so save their data as arrays, or with writetable"
        )
    sheets = {}
    for length, arrays in by_length.items():
        columns = {}
        structure = next(iter(arrays)).partition(".")[0] + "."
        shared = all(name.startswith(structure) for name in arrays)
        for whole_name, array in arrays.items():
            name = whole_name.removeprefix(structure) if shared else whole_name
            if array.ndim == 1:
                columns[name] = array
            else:
                parts = array.T if len(array) == length else array
                columns |= {f"{name}_{at}": part for at, part in enumerate(parts, 1)}
        sheets[next(iter(arrays))] = _rows(columns)
    return sheets


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The real vectors and matrices within structures, such as Simulink's "structure with time"."""
    if isinstance(value, Mapping) and "values" in value and isinstance(value.get("label"), str):
        yield from _arrays(re.sub(r"[^.]*$", "", name) + value["label"], value["values"])
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _arrays(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _arrays(f"{name}{number}", inner)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.ndim in (1, 2):
        yield from [(name, value)] if value.size > 1 else []


def _tdms_file(file: io.BytesIO) -> Sheets:
    """A group is a table. Waveforms with another time step make a table of their own."""
    from nptdms import TdmsFile

    sheets = {}
    for group in TdmsFile.read(file).groups():
        by_timing: dict[Any, list[Any]] = {}
        for channel in filter(len, group.channels()):
            by_timing.setdefault(channel.properties.get("wf_increment"), []).append(channel)
        for step, channels in by_timing.items():
            columns = {}
            for channel in channels:
                unit = channel.properties.get("unit_string")
                columns[f"{channel.name} ({unit})" if unit else channel.name] = channel[:]
            # LabVIEW gives a plain array a step of 1, which says nothing about its time.
            if step and step != 1:
                columns["time (s)"] = np.arange(max(map(len, channels))) * step
            title = group.name if len(by_timing) == 1 else f"{group.name}/{channels[0].name}"
            sheets[title] = _rows(columns)
    return sheets


def _rows(columns: Mapping[str, np.ndarray]) -> list[Any]:
    _check_size(len(columns) * max(map(len, columns.values())))
    values = (
        (column.astype("datetime64[us]") if column.dtype.kind == "M" else column).tolist()
        for column in columns.values()
    )
    return [list(columns), *itertools.zip_longest(*values)]


_READERS: dict[bytes, tuple[str, Callable[[io.BytesIO], Sheets]]] = {
    b"PK\x03\x04": ("an .xlsx workbook", _workbook),
    b"MATLAB 5.0 MAT": ("a MAT file", _mat_file),
    b"MATLAB 7.3 MAT": ("a MAT file", _hdf5_mat_file),
    b"TDSm": ("a TDMS file", _tdms_file),
}
