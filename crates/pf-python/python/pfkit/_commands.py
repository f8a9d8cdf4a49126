"""One function for each command.

`data` is a list, an array, a pandas or polars series or frame, a dictionary of
columns, or a path. An option such as --ess-threshold is the keyword `ess_threshold`.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, overload

from ._call import Call
from ._model import Model
from ._results import Comparison, Diagnosis, Fit, Likelihood, Posterior, Result, Table

ModelLike = str | os.PathLike[str] | Model | type[Model]


def _call(
    command: str, models: Sequence[ModelLike], data: Any, options: dict[str, Any]
) -> Call:
    call = Call(command)
    if models:
        call.add_models(models)
    if data is not None:
        call.add_data(data, options)
    call.add_options(options)
    return call


def models(model: ModelLike | None = None) -> Result:
    """Lists the built-in models, or describes one model and the methods that apply to it."""
    return Result(_call("models", [] if model is None else [model], None, {}))


def simulate(model: ModelLike, data: Any = None, **options: Any) -> Table:
    """Draws a series with its states, at `params`.

    Give `length`, or `data` with the inputs, trials or times.
    """
    if isinstance(data, int):
        data, options["length"] = None, data
    return Table(_call("simulate", [model], data, options))


@overload
def loglik(
    model: ModelLike, data: Any, *, vary: None = None, **options: Any
) -> Likelihood: ...
@overload
def loglik(
    model: ModelLike,
    data: Any,
    *,
    vary: str | tuple[str, float, float, int],
    **options: Any,
) -> Table: ...
def loglik(
    model: ModelLike, data: Any, *, vary: Any = None, **options: Any
) -> Likelihood | Table:
    """The log-likelihood at `params`, with its Monte Carlo error.

    Keywords include `method`, `particles`, `reps` and `seed`.
    `vary=("phi", 0.9, 0.99, 50)` gives a slice along one parameter.
    """
    call = _call("loglik", [model], data, {**options, "vary": vary})
    return Likelihood(call) if vary is None else Table(call)


def fit(model: ModelLike, data: Any, **options: Any) -> Fit:
    """Maximum-likelihood estimates, with standard errors.

    Keywords include `prices`, `column`, `params` (where to start), `fix` and `method`.
    """
    return Fit(_call("fit", [model], data, options))


def filter(model: ModelLike, data: Any, **options: Any) -> Table:
    """The state given the data up to each time.

    Without `params`, the model is fitted first.
    """
    return Table(_call("filter", [model], data, options))


def smooth(model: ModelLike, data: Any, **options: Any) -> Table:
    """The state given all the data.

    `params` may be values, a `Fit` or a `Posterior`. Without it, the model is fitted first.
    """
    return Table(_call("smooth", [model], data, options))


def forecast(model: ModelLike, data: Any, **options: Any) -> Table:
    """The laws of the next `horizon` observations and states.

    `params` may be values, a `Fit` or a `Posterior`. Without it, the model is fitted first.
    """
    return Table(_call("forecast", [model], data, options))


def diagnose(model: ModelLike, data: Any, **options: Any) -> Diagnosis:
    """Tests whether the one-step forecasts fit the data.

    Without `params`, the model is fitted first.
    """
    return Diagnosis(_call("diagnose", [model], data, options))


def sample(model: ModelLike, data: Any, **options: Any) -> Posterior:
    """Draws from the posterior of the parameters.

    Keywords include `priors={"phi": "beta(20,1.5,-1,1)"}`, `sampler`, `draws` and `chains`.
    """
    return Posterior(_call("sample", [model], data, options))


def learn(model: ModelLike, data: Any, **options: Any) -> Table:
    """The posterior of the parameters and the state after each observation.

    Keywords include `priors`, `particles` and `checkpoint`.
    """
    return Table(_call("learn", [model], data, options))


def compare(models: str | Sequence[ModelLike], data: Any, **options: Any) -> Comparison:
    """Fits several models, and says which is best. `bayes=True` adds Bayes factors."""
    return Comparison(
        _call("compare", [models] if isinstance(models, str) else models, data, options)
    )
