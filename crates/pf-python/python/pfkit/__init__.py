"""State-space models that are not linear or not Gaussian.

Each function is the `pf` command of the same name, and its keywords are that
command's options. The same seed gives the same numbers. A `Problem` binds a model
to its data once, for many questions.
"""

from importlib.metadata import version

from ._call import NumericalError, PfkitWarning
from ._commands import (
    backtest,
    compare,
    diagnose,
    filter,
    fit,
    forecast,
    learn,
    loglik,
    models,
    sample,
    simulate,
    smooth,
)
from ._live import LiveFilter
from ._model import Model, Param, Step
from ._problem import Problem
from ._results import (
    Backtest,
    Comparison,
    Diagnosis,
    Fit,
    Likelihood,
    Panel,
    Posterior,
    Result,
    Table,
)

__version__ = version("pfkit")
__all__ = [
    "Backtest",
    "Comparison",
    "Diagnosis",
    "Fit",
    "Likelihood",
    "LiveFilter",
    "Model",
    "NumericalError",
    "Panel",
    "Param",
    "PfkitWarning",
    "Posterior",
    "Problem",
    "Result",
    "Step",
    "Table",
    "backtest",
    "compare",
    "diagnose",
    "filter",
    "fit",
    "forecast",
    "learn",
    "loglik",
    "models",
    "sample",
    "simulate",
    "smooth",
]
