"""Arrays of parameters, whose elements the library calls `sd_1` and `L_2_1`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def elements(array: str, names: Iterable[str]) -> dict[str, tuple[int, ...]]:
    """The names of an array's elements, each with its place counted from 0."""
    pattern = re.compile(re.escape(array) + r"((?:_[1-9]\d{0,3}){1,2})")
    found = ((name, pattern.fullmatch(name)) for name in names)
    return {
        name: tuple(int(own) - 1 for own in match[1].split("_")[1:])
        for name, match in found
        if match
    }


def _shape(places: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
    return tuple(max(own) + 1 for own in zip(*places))


def gathered(array: str, values: Mapping[str, Any]) -> NDArray[np.float64]:
    """An array from its elements, with 0 above a triangle. If they are draws, those come first."""
    places = elements(array, values)
    if not places:
        raise KeyError(array)
    whole = np.zeros(np.shape(values[next(iter(places))]) + _shape(places.values()))
    for name, place in places.items():
        whole.T[place[::-1]] = values[name]
    return whole


def scattered(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The values with each array replaced by its elements, among a model's parameters."""
    flat: dict[str, Any] = {}
    for array, value in values.items():
        places = elements(str(array), names)
        if not places or array in names or isinstance(value, str):
            flat[array] = value
            continue
        given, shape = np.array(value, dtype=np.float64), _shape(places.values())
        if given.shape not in (shape, ()):
            raise ValueError(
                f"`{array}` has the shape {shape}, and its value has {given.shape}"
            )
        rest = np.zeros(shape) if given.shape == () else given.copy()
        for name, place in places.items():
            flat.setdefault(name, float(np.broadcast_to(given, shape)[place]))
            rest[place] = 0
        if rest.any():
            raise ValueError(
                f"`{array}` is a lower triangle; make it 0 above the diagonal"
            )
    return flat


class Params(dict[str, float]):
    """A number for each parameter. The name of an array gives all its elements, as an array."""

    def __missing__(self, name: str) -> NDArray[np.float64]:
        return gathered(str(name), self)

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(name)
