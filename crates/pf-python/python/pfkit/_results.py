"""What the functions return."""

from __future__ import annotations

import html
import json
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._call import Call
from ._data import Column
from ._progress import Progress

if TYPE_CHECKING:
    from ._native import Page, Reply

_PICKLE_VERSION = 1


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _listed(column: Any) -> Any:
    """A column as the JSON has it."""
    if not isinstance(column, np.ndarray):
        return column
    return [None if math.isnan(own) else own for own in column.tolist()]


def _frame(*arguments: Any, **keywords: Any) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError(
            "to_frame needs pandas; install it, or use to_dict"
        ) from error
    return pandas.DataFrame(*arguments, **keywords)


class Result:
    """An answer. Each field of the command's JSON is an attribute."""

    #: Its charts need more work than the answer, so a pickle holds the call in their place.
    _defers_report = False
    #: What builds the report, until the result is pickled.
    _page: Page | None = None
    #: The page refers to a class model only weakly, so that a cycle through it can be freed.
    _models: list[Any] | None = None

    def __init__(
        self, reply: Reply, labels: dict[str, Any], call: Call | None = None
    ) -> None:
        self._fields: dict[str, Any] = reply["fields"]
        self._text, self._page, self._labels = reply["text"], reply["page"], labels
        self._report: str | None = None
        self._call, self._models = call, reply.get("models")
        #: False where the command's exit status would be 3.
        self.reliable: bool = reply["reliable"]
        #: How the data were read, and what was chosen.
        self.notes: list[str] = reply["notes"]
        self.warnings: list[str] = reply["warnings"]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"{type(self).__name__} has no `{name}`")
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        if self._page is not None and self._call is None:
            self.to_html()
        state = {
            name: own
            for name, own in self.__dict__.items()
            if name not in ("_page", "_models")
        }
        return _PICKLE_VERSION, {**state, "_fields": self.to_dict()}

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        if state[0] != _PICKLE_VERSION:
            raise ValueError(
                f"this result has format version {state[0]}; use a newer pfkit"
            )
        self.__dict__.update(state[1])

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """What the command prints, with any warnings."""
        return "\n".join([self._text, *(f"warning: {own}" for own in self.warnings)])

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        fields = dict(self._fields)
        if "columns" in fields:
            fields["columns"] = {
                name: _listed(own) for name, own in fields["columns"].items()
            }
        return fields

    def to_frame(self) -> Any:
        """The main table, as a pandas frame."""
        return _frame(self._fields["models"]).set_index("name")

    def to_html(self) -> str:
        """The page that --report writes."""
        if self._report is None and self._page is None and self._call is not None:
            reply = self._call.run(writes=False)
            self._page, self._models = reply["page"], reply.get("models")
        if self._report is None and self._page is not None:
            with Progress(self._call is not None and self._call.is_quiet) as progress:
                self._report = self._page.html(progress)
        return self._report or f"<pre>{html.escape(self.summary())}</pre>"

    def _repr_html_(self) -> str:
        page = html.escape(self.to_html())
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:640px;border:0"></iframe>'

    def _each_param(self, field: str) -> dict[str, float]:
        return {
            name: _number(own[field]) for name, own in self._fields["params"].items()
        }


class Table(Result):
    """A row for each time, step ahead, point or draw. `result["x_mean"]` is a column."""

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        return {name: self[name] for name in self._fields["columns"]}

    def __getitem__(self, name: str) -> NDArray[Any]:
        values = self._fields["columns"][name]
        if len(values) and isinstance(values[0], str):
            return np.array(
                [self._labels.get(text, text) for text in values], dtype=object
            )
        return np.array(values, dtype=np.int64 if name in ("t", "step") else np.float64)

    def to_frame(self) -> Any:
        """The columns as a pandas frame, indexed by date, row or step."""
        frame = _frame(
            {
                name: list(own) if own.dtype == object else own
                for name, own in self.columns.items()
            }
        )
        index = next((name for name in ("date", "t", "step") if name in frame), None)
        return frame.set_index(index) if index else frame


class Likelihood(Result):
    """A log-likelihood and its Monte Carlo error."""

    @property
    def loglik(self) -> float:
        value: float | None = self._fields["loglik"]
        return -math.inf if value is None else value

    @property
    def std_error(self) -> float:
        return _number(self._fields["std_error"])

    def to_frame(self) -> Any:
        """The replicates, as a pandas frame."""
        return _frame(
            {
                "loglik": [
                    -math.inf if own is None else own for own in self._fields["values"]
                ]
            }
        )


class Fit(Result):
    """Maximum-likelihood estimates. Pass it as `params` to use them."""

    _defers_report = True

    @property
    def params(self) -> dict[str, float]:
        return self._each_param("estimate")

    @property
    def std_errors(self) -> dict[str, float]:
        return self._each_param("std_error")

    def to_frame(self) -> Any:
        """A pandas frame with a row for each parameter."""
        params: Mapping[str, Any] = self._fields["params"]
        return _frame(list(params.values()), index=list(params))

    def _saved(self) -> bytes:
        return json.dumps(self._fields).encode()


class Diagnosis(Result):
    """Tests of the one-step forecasts, and a `verdict`."""

    def to_frame(self) -> Any:
        """A pandas frame with a row for each test."""
        return _frame(self._fields["tests"]).set_index("name")


class Comparison(Result):
    """Several fits, their likelihood-ratio `tests`, and a `verdict`."""

    _defers_report = True

    def to_frame(self) -> Any:
        """A pandas frame with a row for each model."""
        return _frame(self._fields["models"]).drop(columns="params").set_index("model")


class Posterior(Table):
    """Draws, each with its `chain` and `weight`. Pass it as `params` to average over it."""

    @property
    def params(self) -> dict[str, float]:
        """The posterior means."""
        return self._each_param("mean")

    @property
    def sds(self) -> dict[str, float]:
        return self._each_param("sd")

    def to_frame(self) -> Any:
        """The draws, as a pandas frame."""
        frame = super().to_frame()
        return frame.iloc[:, : frame.columns.get_loc("format_version")]

    def to_arviz(self) -> Any:
        """An ArviZ `InferenceData`. ArviZ has no weights, so weighted draws are resampled."""
        import arviz

        chains, weights, *rest = self.columns.values()
        if "pareto_k" in self._fields:
            points = (np.arange(len(weights)) + 0.5) / len(weights) * weights.sum()
            # The copies stay side by side, so that ArviZ's effective sample size counts them as copies.
            rows = np.searchsorted(np.cumsum(weights), points)[np.newaxis]
        else:
            each = [np.flatnonzero(chains == chain) for chain in np.unique(chains)]
            rows = np.array([own[: min(map(len, each))] for own in each])
        return arviz.from_dict(
            posterior={name: values[rows] for name, values in zip(self.params, rest)}
        )

    def _saved(self) -> list[Column]:
        return [
            (name, own.astype("<f8").tobytes()) for name, own in self.columns.items()
        ]


Kind = TypeVar("Kind", bound=Result, covariant=True)


class Panel(Result, Generic[Kind]):
    """What `each=True` gives. `panel["AAPL"]` is that series' own result.

    Iterating gives the names of the series that have one, and `errors` says why the others do not.
    """

    def __init__(self, reply: Reply, labels: dict[str, Any], kind: type[Kind]) -> None:
        super().__init__(reply, labels)
        self._results = {name: kind(own, labels) for name, own in reply["series"]}

    @property
    def errors(self) -> dict[str, str]:
        series: Mapping[str, Any] = self._fields["series"]
        return {name: own["error"] for name, own in series.items() if "error" in own}

    def __getitem__(self, name: str | int) -> Kind:
        name = str(name)
        if name not in self._results and name in self.errors:
            raise KeyError(f"{name} has no result: {self.errors[name]}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each series."""
        return _frame(self._fields["columns"]).set_index("series")

    def _saved(self) -> bytes:
        return json.dumps(self._fields).encode()
