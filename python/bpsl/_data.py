"""Data frames, dicts and paths, as the library's data. pandas and polars are never imported here."""

import decimal
import functools
import numbers
import os
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

FilePath: TypeAlias = str | os.PathLike[str]


class Column(NamedTuple):
    shape: Sequence[int]
    doubles: bytes
    levels: list[str] | None


def as_path(path: FilePath) -> Path:
    return Path(path).expanduser()


def as_data(data: object) -> _native.Data:
    """A list or a tuple joins several sources."""
    files: list[Path] = []
    columns: list[tuple[str, Any]] = []
    for source in data if isinstance(data, list | tuple) else [data]:
        if isinstance(source, str | os.PathLike):
            files.append(as_path(source))
        elif source is not None:
            columns += _columns_of(source)
    return _native.Data(files, [(name, functools.partial(_convert, values)) for name, values in columns])


def _is_instance(value: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _columns_of(source: Any) -> list[tuple[str, Any]]:
    if isinstance(source, Mapping) or _is_instance(source, "pandas", "DataFrame"):
        return [(str(name), values) for name, values in source.items()]
    if _is_instance(source, "polars", "DataFrame"):
        return [(column.name, column) for column in source.get_columns()]
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, source[name]) for name in source.dtype.names]
    raise _native.Error(f"data must be a data frame, a dict or a path, but is of type {type(source).__name__}")


def _convert(values: Any) -> Column:
    """The message of an error follows the column's name."""
    levels = _stated_levels(values)
    cells = _cells(values)
    if cells.dtype.kind in "biuf" and levels is None:
        return _column(cells)
    if cells.dtype.kind in "mM":
        raise ValueError("holds dates or times; turn them into numbers, such as days since the first, or into text")
    missing = np.array([_is_missing(cell) for cell in cells.flat], dtype=bool).reshape(cells.shape)
    present = cells[~missing].tolist()
    doubles = np.full(cells.shape, np.nan)
    if levels is None and all(_is_number(cell) for cell in present):
        doubles[~missing] = present
        return _column(doubles)
    if levels is None:
        _require_text(cells, missing)
        present = [unicodedata.normalize("NFC", cell) for cell in present]
        levels = sorted(set(present))
    if cells.ndim != 1:
        raise ValueError(f"is text with {cells.ndim} dimensions, and text must be one column")
    codes = {level: code for code, level in enumerate(levels, start=1)}
    doubles[~missing] = [codes[cell] for cell in present]
    return _column(doubles, [str(level) for level in levels])


def _column(values: ArrayLike, levels: list[str] | None = None) -> Column:
    doubles = np.asarray(values, dtype=np.float64)
    return Column(doubles.shape, doubles.tobytes(order="C"), levels)


def _stated_levels(values: Any) -> list[Any] | None:
    """A polars `Categorical` has no order of its own, and so is plain text."""
    kind = getattr(values, "dtype", None)
    if kind is None or not (_is_instance(kind, "pandas", "CategoricalDtype") or _is_instance(kind, "polars", "Enum")):
        return None
    levels = list(kind.categories)
    return None if all(isinstance(level, bool | np.bool_) for level in levels) else levels


def _cells(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    if _is_instance(getattr(values, "dtype", None), "pandas", "CategoricalDtype"):
        return np.asarray(values.astype(object))
    try:
        cells = np.asarray(values)
    except ValueError:
        raise ValueError("is ragged: its rows must all have one length") from None
    # NumPy turns the numbers in a list into text if any item is text.
    return np.asarray(values, dtype=object) if cells.dtype.kind == "U" else cells


def _is_number(cell: object) -> bool:
    return isinstance(cell, numbers.Real | np.bool_ | decimal.Decimal)


def _is_missing(cell: object) -> bool:
    is_nan = isinstance(cell, float | np.floating) and bool(np.isnan(cell))
    return cell is None or is_nan or "pandas" in sys.modules and cell is sys.modules["pandas"].NA


def _require_text(cells: NDArray[Any], missing: NDArray[np.bool_]) -> None:
    present = [(position, cell) for position, cell in enumerate(cells.flat) if not missing.flat[position]]
    for position, cell in present:
        if not (isinstance(cell, str) or _is_number(cell)):
            kind = type(cell).__name__
            raise ValueError(f"holds a value of type {kind} at position {position}, and only numbers and text are data")
    number = next((entry for entry in present if _is_number(entry[1])), None)
    if number is not None:
        text = next(entry for entry in present if isinstance(entry[1], str))
        raise ValueError(
            f"mixes numbers and text: {number[1]!r} at position {number[0]}, and {text[1]!r} at position {text[0]}"
        )
