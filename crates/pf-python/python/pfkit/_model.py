"""Models written as Python classes."""

from __future__ import annotations

import functools
import math
import os
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Param:
    """Where a fit starts, the open bounds, and a prior such as "beta(20, 1.5)"."""

    start: float
    low: float = -math.inf
    high: float = math.inf
    prior: str | None = None


@dataclass(frozen=True)
class Step:
    """What is known at one row.

    `t` is its number from 1, or its time, and `dt` the gap before it. `last` is the
    observation before, with NaN for what is missing. `inputs` has each input by name.
    """

    t: float
    dt: float
    last: Any
    inputs: Mapping[str, float]


class Model:
    """A model whose methods act on a whole cloud of particles.

    Define `start` and `next`, and `log_density` or `draw` or both. `p` has each
    parameter as an attribute: a float, or in `learn` an array with a value for each
    particle. With one state, `x` has the shape (n,), and otherwise (states, n).
    Observations are shaped likewise. Take all random numbers from `rng`.
    """

    params: Mapping[str, Param] = {}
    states: Sequence[str] = ("x",)
    observed: Sequence[str] = ("y",)
    inputs: Sequence[str] = ()
    #: The states move continuously with the parameters, and may be interpolated.
    continuous: bool = False
    #: The observations take separate values, as counts do.
    discrete: bool = False

    def start(self, p: Any, step: Step, n: int, rng: np.random.Generator) -> ArrayLike:
        """Draws the first state of `n` particles."""
        raise NotImplementedError(f"{type(self).__name__} must define `start`")

    def next(self, p: Any, step: Step, x: Array, rng: np.random.Generator) -> ArrayLike:
        """Draws the state at this step, from the last one."""
        raise NotImplementedError(f"{type(self).__name__} must define `next`")

    def log_density(self, p: Any, step: Step, x: Array, y: Any) -> ArrayLike:
        """The log-density of `y` for each particle. Leave out a column that is NaN."""
        raise NotImplementedError

    def draw(self, p: Any, step: Step, x: Array, rng: np.random.Generator) -> ArrayLike:
        """Draws an observation for each particle."""
        raise NotImplementedError


#: A name, the path or the text of a model file, or a class.
ModelLike = str | os.PathLike[str] | Model | type[Model]


def _one_or_all(values: Sequence[float]) -> Any:
    return values[0] if len(values) == 1 else np.array(values)


class Bridge:
    """A model as the compiled code reads it."""

    def __init__(self, model: Model, name: str) -> None:
        kind = type(model)
        self.model, self.name = model, name
        self.call = functools.partial(Bridge._call, weakref.proxy(self))
        self.summary = (kind.__doc__ or "A model in Python").strip().split("\n")[0]
        self.params = []
        for label, param in model.params.items():
            if not isinstance(param, Param) or not param.low < param.start < param.high:
                raise ValueError(
                    f"`{label}` must be a Param(start, low, high), with low < start < high"
                )
            self.params.append((label, param.start, param.low, param.high, param.prior))
        self.states, self.observed, self.inputs = (
            [names] if isinstance(names, str) else list(names)
            for names in (model.states, model.observed, model.inputs)
        )
        self.continuous, self.discrete = bool(model.continuous), bool(model.discrete)
        self.has_density = kind.log_density is not Model.log_density
        self.can_draw = kind.draw is not Model.draw
        if not (self.states and self.observed and (self.has_density or self.can_draw)):
            raise ValueError(
                f"{name} needs a state, an observed column, and `log_density` or `draw`"
            )

    def _call(
        self, method: str, values: bytes, row: tuple[Any, ...], states: bytes, seed: int
    ) -> bytes:
        time, gap, y, last, inputs = row
        step = Step(time, gap, _one_or_all(last), dict(zip(self.inputs, inputs)))
        cloud = np.frombuffer(states).reshape(len(self.states), -1).copy()
        n, x = cloud.shape[1], cloud[0] if len(cloud) == 1 else cloud
        p = SimpleNamespace()
        if self.params:
            for name, own in zip(
                self.model.params, np.frombuffer(values).reshape(len(self.params), -1)
            ):
                setattr(p, name, float(own[0]) if len(own) == 1 else own)

        if method == "log_density":
            count, result = 1, self.model.log_density(p, step, x, _one_or_all(y))
        else:
            count = len(self.observed if method == "draw" else self.states)
            rng = np.random.default_rng(seed)
            result = getattr(self.model, method)(
                p, step, n if method == "start" else x, rng
            )
        found, wanted = (
            np.asarray(result, dtype=np.float64),
            (n,) if count == 1 else (count, n),
        )
        if found.shape not in (wanted, (count, n)):
            raise ValueError(
                f"{self.name}.{method} returned the shape {found.shape}; it must be {wanted}"
            )
        return found.tobytes()
