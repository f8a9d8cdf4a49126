"""From lists, arrays and frames to named columns."""

from __future__ import annotations

import datetime
import decimal
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: A name, and little-endian doubles or the text of each cell.
Column = tuple[str, bytes | list[str]]


@dataclass
class Sheet:
    """Data in memory."""

    columns: list[Column]
    #: The columns that are all there is to observe, if the data had no names to choose by.
    observed: list[str] = field(default_factory=list)
    #: Each date as it was given, by its text.
    labels: dict[str, Any] = field(default_factory=dict)


def _library(data: Any) -> str:
    """The library whose series or frame this is, without importing any."""
    modules = {kind.__module__.split(".")[0] for kind in type(data).__mro__}
    return next((name for name in ("pandas", "polars") if name in modules), "")


def _values(column: Any) -> list[Any]:
    if _library(column):
        return list(column.to_list())
    if not isinstance(column, np.ndarray):
        column = np.asanyarray(
            column, dtype=None if hasattr(column, "__array__") else object
        )
    if column.ndim != 1:
        raise ValueError(
            f"a column has the shape {column.shape}; it must have one dimension"
        )
    if column.dtype.kind == "M":
        column = column.astype("datetime64[us]")
    return list(column.tolist())


def _number(value: Any) -> float | None:
    """NaN for a missing value, and None for what is no number."""
    if isinstance(value, (float, numbers.Real, np.bool_, decimal.Decimal)):
        return float(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return math.nan
    return None


def _cell(value: Any) -> str:
    number = _number(value)
    if number is not None:
        return "NA" if math.isnan(number) else repr(number).removesuffix(".0")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def _column(column: Any, labels: dict[str, Any]) -> bytes | list[str]:
    """Its numbers, or else its text. Dates are added to the labels."""
    array = np.asanyarray(column) if hasattr(column, "__array__") else None
    if array is not None and array.ndim == 1 and array.dtype.kind in "biuf":
        doubles = np.array(array, "<f8")
        if isinstance(array, np.ma.MaskedArray):
            doubles[np.broadcast_to(array.mask, array.shape)] = np.nan
        return doubles.tobytes()
    values = _values(column)
    found = [_number(own) for own in values]
    if None not in found:
        return np.array(found, "<f8").tobytes()
    cells = [_cell(own) for own in values]
    if not isinstance(values[0], (numbers.Number, str, type(None))):
        labels.update(zip(cells, values))
    return cells


def _name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _labelled(columns: list[tuple[Any, Any]]) -> tuple[list[tuple[str, Any]], bool]:
    labels = [label for label, _ in columns]
    if len(labels) == 1 and not isinstance(labels[0], (str, tuple)) and not labels[0]:
        return [("y", columns[0][1])], False

    def name(label: Any, values: Any) -> str:
        """A number is a name, such as a stock's code, unless the labels count the columns."""
        if not isinstance(label, numbers.Number):
            return _name(label)
        is_code = 0 not in labels and np.asarray(values).dtype.kind in "biuf"
        return str(label) if is_code else f"y{label}"

    return [(name(label, values), values) for label, values in columns], True


def _columns(data: Any) -> tuple[list[tuple[str, Any]], bool]:
    """The columns, and whether the names are ones to choose by."""
    library = _library(data)
    if library and not hasattr(data, "columns"):
        is_plain = (
            isinstance(data.name, str)
            and data.name.isidentifier()
            and data.name not in ("t", "date")
        )
        return [(data.name if is_plain else "y", data)], False
    if library == "polars":
        return [(name, data[name]) for name in data.columns], True
    if library or isinstance(data, Mapping):
        return _labelled(list(data.items()))
    array = np.asanyarray(data, dtype=None if hasattr(data, "__array__") else object)
    if array.dtype.names:
        return [(name, array[name]) for name in array.dtype.names], True
    if array.ndim == 1:
        return [("y", array)], False
    if array.ndim != 2 or array.shape[1] > max(array.shape[0], 2):
        raise ValueError(
            f"the data have the shape {array.shape}; give one row for each time"
        )
    return [(f"y{number + 1}", values) for number, values in enumerate(array.T)], False


def _is_meaningful(index: Any) -> bool:
    """Whether an index is more than what is left of the rows' numbers."""
    if index.dtype.kind not in "iuf" or index.name is not None:
        return True
    return (
        len(index) > 0
        and 1000 <= index[0]
        and index[-1] < 3000
        and bool((np.diff(index) == 1).all())
    )


def _index(data: Any) -> Any:
    """The pandas index that labels the rows, or None."""
    parts = data.values() if isinstance(data, Mapping) else [data]
    indexes = [own.index for own in parts if _library(own) == "pandas"]
    if not all(own.equals(indexes[0]) for own in indexes):
        raise ValueError(
            "the series have different indexes; align them in a frame, or pass arrays to pair them by position"
        )
    return indexes[0] if indexes and _is_meaningful(indexes[0]) else None


def sheet(data: Any) -> Sheet:
    (named, has_names), index = _columns(data), _index(data)
    labels: dict[str, Any] = {}
    columns: list[Column] = [(name, _column(values, labels)) for name, values in named]
    lengths = {
        len(own) // 8 if isinstance(own, bytes) else len(own) for _, own in columns
    }
    if len(lengths) != 1:
        raise ValueError(
            "the data need at least one column, and all must have the same length"
        )
    observed = [] if has_names else [name for name, _ in columns]
    if index is not None:
        dates = [_cell(own) for own in index]
        columns.insert(0, (_name(index.name or "date"), dates))
        labels = {**dict(zip(dates, index)), **labels}
    # The rows' numbers may serve as an input, and no series is then taken for them.
    elif len(columns) == 1 or columns[0][0].lstrip("-+.")[:1].isdigit():
        rows = np.arange(1, lengths.pop() + 1, dtype="<f8").tobytes()
        columns.insert(0, ("index" if "t" in dict(columns) else "t", rows))
    return Sheet(columns, observed, labels)
