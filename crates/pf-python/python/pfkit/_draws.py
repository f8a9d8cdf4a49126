"""Weighted draws as equal ones, and as ArviZ takes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def systematic(weights: NDArray[np.float64]) -> NDArray[np.intp]:
    """As many rows as there are, each about as often as its weight says, in order."""
    points = (np.arange(len(weights)) + 0.5) / len(weights) * weights.sum()
    return np.asarray(np.searchsorted(np.cumsum(weights), points), dtype=np.intp)


def to_arviz(
    draws: Mapping[str, NDArray[np.float64]],
    chains: NDArray[np.float64],
    weights: NDArray[np.float64] | None,
) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError(
            "to_arviz needs arviz; install it, or use resample"
        ) from error

    if weights is not None:
        # The copies stay side by side, so that ArviZ's effective sample size counts them as copies.
        rows = systematic(weights)[np.newaxis]
    else:
        each = [np.flatnonzero(chains == chain) for chain in np.unique(chains)]
        rows = np.array([own[: min(map(len, each))] for own in each])
    groups = {"posterior": {name: values[rows] for name, values in draws.items()}}
    convert: Any = arviz.from_dict
    return convert(**groups) if arviz.__version__.startswith("0.") else convert(groups)
