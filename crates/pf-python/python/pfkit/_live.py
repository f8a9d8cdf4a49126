"""A filter that takes each new observation as it arrives."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._arrays import Params
from ._call import Call, warn
from ._data import number
from ._keywords import ProblemOptions
from ._model import ModelLike
from ._progress import Progress
from ._signatures import spelled_out

if TYPE_CHECKING:
    from typing_extensions import Unpack

_PICKLE_VERSION = 1
#: A row's values, and its inputs.
_Row = tuple[list[float], list[tuple[str, float]]]


def _value(value: Any, are_days: bool = False) -> float:
    """A number, with NaN for a missing one. A date counts in days from 1970, on its own clock if the data's `are_days`."""
    value = value.start_time if type(value).__name__ == "Period" else value
    if (found := number(value)) is not None and not isinstance(value, np.timedelta64):
        return found
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        offset = value.utcoffset() if are_days else None
        return (value.timestamp() + (offset.total_seconds() if offset else 0)) / 86_400
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(1)
    if isinstance(value, (datetime.date, np.datetime64)):
        return float(np.array(value, "datetime64[us]").astype(np.int64) / 86_400e6)
    raise ValueError(
        f"{value!r} is not a number or a date; give None for a missing value"
    )


class LiveFilter:
    """A filter that has seen some data, and takes new observations one at a time.

    An update costs the same however many came before, and gives what `filter` would on the whole
    series. The parameters stay as they are. It pickles, and then goes on to the same numbers.
    """

    @spelled_out
    def __init__(
        self, model: ModelLike, data: Any, **options: Unpack[ProblemOptions]
    ) -> None:
        """Filters the data so far, of one row or more. Without `params`, the model is fitted first."""
        self._start(Call.of("Problem", [model], data, options).asking("filter", {}))

    @classmethod
    def _of(cls, call: Call) -> LiveFilter:
        live = object.__new__(cls)
        live._start(call)
        return live

    def _start(self, call: Call) -> None:
        self._open(call, [], b"")
        row, warnings = self._native.latest()
        self._call, self._latest = (
            call.asking("filter", {"params": None}).asking(
                "filter", {"params": self.params}
            ),
            dict(row),
        )
        warn(warnings)

    def _open(self, call: Call, later: list[_Row], saved: bytes) -> None:
        self._are_days = not any(":" in text for text in call.labels)
        self._arguments, self._later = call.arguments(writes=False), later
        with Progress(call.is_quiet) as progress:
            self._native = _native.live_filter(self._arguments, later, saved, progress)

    def __getstate__(self) -> tuple[int, tuple[Any, ...]]:
        saved = bytes(self._native.saved())
        return _PICKLE_VERSION, (self._call, list(self._later), saved, self._latest)

    def __setstate__(self, state: tuple[int, tuple[Any, ...]]) -> None:
        if state[0] != _PICKLE_VERSION:
            raise ValueError(
                f"this filter has format version {state[0]}; use a newer pfkit"
            )
        self._call, later, saved, self._latest = state[1]
        self._open(self._call, later, saved)

    def __repr__(self) -> str:
        return f"<LiveFilter after {self.latest['t']} rows: log-likelihood {self.loglik:.3f}>"

    @property
    def params(self) -> Params:
        """The parameter values."""
        return Params(self._native.params())

    @property
    def columns(self) -> list[str]:
        """The observed columns, in the order in which `update` takes a list."""
        return self._native.names()[0]

    @property
    def loglik(self) -> float:
        """The log-likelihood of all the rows so far."""
        return self._native.loglik()

    @property
    def latest(self) -> dict[str, float]:
        """The last row of the filter's table: `t`, `loglik`, `ess`, `x_mean` and so on."""
        return {**self._latest, "t": int(self._latest["t"])}

    def update(
        self, y: Any, inputs: Mapping[str, Any] | None = None, /, **named: Any
    ) -> dict[str, float]:
        """Takes one observation, and returns the `latest` row.

        `y` is a number, None if it is missing, a list in the order of `columns`, or a row of a frame
        or a dictionary with the data's names. It is the next price if the data were prices. Regressors,
        trials and times go by name: in that row, in `inputs`, or as keywords. After an error, the
        filter is as it was.
        """
        (columns, wanted), given = self._native.names(), {}
        if hasattr(y, "keys"):
            cells = {
                " ".join(map(str, name if isinstance(name, tuple) else [name])): own
                for name, own in y.items()
            }
            given = {name: cells[name] for name in wanted if name in cells}
            if len(cells) == len(columns) == 1:
                y = list(cells.values())
            elif all(name in cells for name in columns):
                y = [cells[name] for name in columns]
            else:
                raise ValueError(f"the row must have the columns {', '.join(columns)}")
        values = [
            _value(own)
            for own in (y if np.ndim(y) else [np.asanyarray(y, dtype=object)[()]])
        ]
        given |= {**dict(inputs if inputs is not None else {}), **named}
        row = (
            values,
            [(name, _value(own, self._are_days)) for name, own in given.items()],
        )
        if (found := self._native.update(row)) is not None:
            self._later.append(row)
            self._latest = dict(found[0])
            warn(found[1])
        return self.latest
