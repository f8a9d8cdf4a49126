"""One function for each command.

`data` is a list, an array, a pandas or polars series or frame, a dictionary of
columns, or a path. An option such as --ess-threshold is the keyword `ess_threshold`.
With `each=True`, a function runs on every column, and returns a `Panel`.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, TypeVar, cast, overload

from ._call import Call, PfkitWarning
from ._model import Model
from ._results import (
    Comparison,
    Diagnosis,
    Fit,
    Kind,
    Likelihood,
    Panel,
    Posterior,
    Result,
    Table,
)

ModelLike = str | os.PathLike[str] | Model | type[Model]
_Own = TypeVar("_Own", bound=Result)


class _Command(Protocol[Kind]):
    @overload
    def __call__(
        self, model: ModelLike, data: Any, *, each: Literal[True], **options: Any
    ) -> Panel[Kind]: ...
    @overload
    def __call__(
        self,
        model: ModelLike,
        data: Any,
        *,
        each: Literal[False] = False,
        **options: Any,
    ) -> Kind: ...


def _or_panel(function: Callable[..., _Own]) -> _Command[_Own]:
    """Tells a type checker that `each=True` gives a `Panel`."""
    return cast("_Command[_Own]", function)


def _answer(kind: type[_Own], call: Call) -> _Own:
    result: Result
    if ("each", True) in call.keywords:
        result = Panel(call.run(), call.labels, kind)
    else:
        result = kind(call.run(), call.labels, call if kind._defers_report else None)
    for warning in result.warnings:
        warnings.warn(warning, PfkitWarning, stacklevel=3)
    return cast("_Own", result)


def _call(
    command: str, models: Sequence[ModelLike], data: Any, options: dict[str, Any]
) -> Call:
    call = Call(command)
    for model in models:
        call.add_model(model)
    if data is not None:
        call.add_data(data, options)
    call.add_options(options)
    return call


def models(model: ModelLike | None = None) -> Result:
    """Lists the built-in models, or describes one model and the methods that apply to it."""
    return _answer(Result, _call("models", [] if model is None else [model], None, {}))


def simulate(model: ModelLike, data: Any = None, **options: Any) -> Table:
    """Draws a series with its states, at `params`.

    Give `length`, or `data` with the inputs, trials or times.
    """
    if isinstance(data, int):
        data, options["length"] = None, data
    return _answer(Table, _call("simulate", [model], data, options))


@overload
def loglik(
    model: ModelLike, data: Any, *, each: Literal[True], **options: Any
) -> Panel[Any]: ...
@overload
def loglik(
    model: ModelLike,
    data: Any,
    *,
    vary: None = None,
    each: Literal[False] = False,
    **options: Any,
) -> Likelihood: ...
@overload
def loglik(
    model: ModelLike,
    data: Any,
    *,
    vary: str | tuple[str, float, float, int],
    each: Literal[False] = False,
    **options: Any,
) -> Table: ...
def loglik(
    model: ModelLike, data: Any, *, vary: Any = None, **options: Any
) -> Likelihood | Table | Panel[Any]:
    """The log-likelihood at `params`, with its Monte Carlo error.

    Keywords include `method`, `particles`, `reps` and `seed`.
    `vary=("phi", 0.9, 0.99, 50)` gives a slice along one parameter.
    """
    call = _call("loglik", [model], data, {**options, "vary": vary})
    return _answer(Likelihood, call) if vary is None else _answer(Table, call)


@_or_panel
def fit(model: ModelLike, data: Any, **options: Any) -> Fit:
    """Maximum-likelihood estimates, with standard errors.

    Keywords include `prices`, `column`, `params` (where to start), `fix`, `method`, `starts` and
    `intervals` ("symmetric" or "profile").
    """
    return _answer(Fit, _call("fit", [model], data, options))


@_or_panel
def filter(model: ModelLike, data: Any, **options: Any) -> Table:
    """The state given the data up to each time.

    Without `params`, the model is fitted first.
    """
    return _answer(Table, _call("filter", [model], data, options))


@_or_panel
def smooth(model: ModelLike, data: Any, **options: Any) -> Table:
    """The state given all the data.

    `params` may be values, a `Fit` or a `Posterior`. Without it, the model is fitted first.
    """
    return _answer(Table, _call("smooth", [model], data, options))


@_or_panel
def forecast(model: ModelLike, data: Any, **options: Any) -> Table:
    """The laws of the next `horizon` observations and states.

    `params` may be values, a `Fit` or a `Posterior`. Without it, the model is fitted first.
    """
    return _answer(Table, _call("forecast", [model], data, options))


@_or_panel
def diagnose(model: ModelLike, data: Any, **options: Any) -> Diagnosis:
    """Tests whether the one-step forecasts fit the data.

    Without `params`, the model is fitted first.
    """
    return _answer(Diagnosis, _call("diagnose", [model], data, options))


@_or_panel
def sample(model: ModelLike, data: Any, **options: Any) -> Posterior:
    """Draws from the posterior of the parameters.

    Keywords include `priors={"phi": "beta(20,1.5,-1,1)"}`, `sampler`, `draws` and `chains`.
    """
    return _answer(Posterior, _call("sample", [model], data, options))


@_or_panel
def learn(model: ModelLike, data: Any, **options: Any) -> Table:
    """The posterior of the parameters and the state after each observation.

    Keywords include `priors`, `particles` and `checkpoint`.
    """
    return _answer(Table, _call("learn", [model], data, options))


@overload
def compare(
    models: str | Sequence[ModelLike], data: Any, *, each: Literal[True], **options: Any
) -> Panel[Comparison]: ...
@overload
def compare(
    models: str | Sequence[ModelLike],
    data: Any,
    *,
    each: Literal[False] = False,
    **options: Any,
) -> Comparison: ...
def compare(
    models: str | Sequence[ModelLike], data: Any, **options: Any
) -> Comparison | Panel[Comparison]:
    """Fits several models, and says which is best. `bayes=True` adds Bayes factors."""
    return _answer(
        Comparison,
        _call(
            "compare", [models] if isinstance(models, str) else models, data, options
        ),
    )
