"""From a function's arguments to a command line, and running it."""

from __future__ import annotations

import numbers
import os
import re
import sys
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._data import sheet
from ._model import Bridge, Model

if TYPE_CHECKING:
    from ._native import Reply

_ALIASES = {
    "params": "param",
    "priors": "prior",
    "columns": "column",
    "fixed": "fix",
    "from_": "from",
}
_DATA, _SAVED = "<data>", "<from_>"


class NumericalError(ValueError):
    """The request was sound, and the computation failed at these parameter values."""


class PfkitWarning(UserWarning):
    """A doubt about a result."""


class _Progress:
    """One line on standard error, once a second has passed, in a terminal or a notebook."""

    def __init__(self, is_quiet: bool) -> None:
        is_seen = (
            "ipykernel" in sys.modules or sys.stderr is not None and sys.stderr.isatty()
        )
        self._due = time.monotonic() + 1 if is_seen and not is_quiet else float("inf")
        self._width = 0

    def _write(self, line: str) -> None:
        print(f"\r{line:{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def __call__(self, done: int, total: int | None, unit: str) -> None:
        if time.monotonic() > self._due:
            self._write(
                f"{done / total:.0%} of the {unit}" if total else f"{done:,} {unit}"
            )

    def clear(self) -> None:
        if self._width:
            self._write("")


def _word(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, numbers.Real):
        return (
            str(value)
            if isinstance(value, numbers.Integral)
            else repr(float(value)).removesuffix(".0")
        )
    if hasattr(value, "items"):
        return ",".join(f"{name}={_word(own)}" for name, own in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(_word, value))
    return str(value).removesuffix(" 00:00:00")


@dataclass
class Call:
    """A command line, with the files and models that exist only in memory."""

    command: str
    options: list[str] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    classes: dict[str, Model] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)

    def add_models(self, models: Iterable[Any]) -> None:
        self.arguments.append(",".join(self._model_name(model) for model in models))

    def _model_name(self, model: Any) -> str:
        if isinstance(model, type) and issubclass(model, Model):
            model = model()
        if isinstance(model, Model):
            name = type(model).__name__
            name += str(len(self.classes) + 1) if name in self.classes else ""
            self.classes[name] = model
        elif isinstance(model, str) and (
            "\n" in model or re.match(r"\s*\w+ \w+\s*[~=]", model)
        ):
            name = f"model{len(self.files) + 1 if self.files else ''}.pf"
            self.files[name] = model.encode()
        elif isinstance(model, (str, os.PathLike)):
            name = os.fsdecode(model)
            self._keep(name, is_wanted=name.endswith(".pf"))
        else:
            raise ValueError(
                "a model must be a name, the text or path of a model file, or a pfkit.Model"
            )
        return name

    def _keep(self, path: str, is_wanted: bool) -> None:
        """Holds a file's contents, so that a result does not depend on what becomes of it."""
        if is_wanted and os.path.isfile(path) and os.path.getsize(path) < 1 << 26:
            try:
                with open(path, "rb") as file:
                    self.files[path] = file.read()
            except OSError:
                pass  # The command says what is wrong.

    def add_data(self, data: Any, options: dict[str, Any]) -> None:
        if isinstance(data, (str, os.PathLike)):
            self.arguments.append(os.fsdecode(data))
            self._keep(self.arguments[-1], is_wanted=self.command in ("fit", "compare"))
            return
        held = sheet(data)
        self.arguments.append(_DATA)
        self.files[_DATA], self.labels = held.text, held.labels
        options.setdefault("decimal", "point")
        if held.observed and self.command != "simulate" and "columns" not in options:
            options.setdefault("column", held.observed)

    def add_options(self, options: Mapping[str, Any]) -> None:
        for keyword, value in options.items():
            name = _ALIASES.get(keyword, keyword).replace("_", "-")
            if name in ("param", "from") and hasattr(value, "_saved"):
                self.files[_SAVED] = value._saved()
                name, value = "from", _SAVED
            if value is None or isinstance(value, Mapping) and not value:
                continue
            if (
                name in ("regressors", "trials", "time")
                and np.ndim(value) > 0
                and not all(isinstance(own, str) for own in value)
            ):
                raise ValueError(
                    f"`{keyword}` names columns; pass the data as a frame or a dictionary that has them"
                )
            if isinstance(value, (bool, np.bool_)):
                self.options += [f"--{name}"] if value else []
            elif name == "prior":
                if isinstance(value, Mapping):
                    value = [f"{own}~{law}" for own, law in value.items()]
                self.options += [
                    f"--prior={own}"
                    for own in ([value] if isinstance(value, str) else value)
                ]
            elif name == "column" and isinstance(value, (tuple, list)):
                # Commas part the names, and a name is found without its punctuation.
                plain = [_word(own).replace(",", " ") for own in value]
                self.options.append(f"--column={_word(plain)}")
            elif name == "vary" and isinstance(value, (tuple, list)):
                self.options.append(
                    f"--vary={value[0]}={':'.join(map(_word, value[1:]))}"
                )
            else:
                self.options.append(f"--{name}={_word(value)}")

    def run(self, with_report: bool, writes: bool = True) -> Reply:
        options = [
            own
            for own in self.options
            if writes or not own.startswith(("--out=", "--report="))
        ]
        # Threads would only queue for the interpreter.
        if self.classes and not any(own.startswith("--threads=") for own in options):
            options.append("--threads=1")
        bridges = [Bridge(model, name) for name, model in self.classes.items()]
        progress = _Progress("--quiet" in options)
        try:
            words = ["pf", self.command, *options, "--", *self.arguments]
            reply = _native.run(words, self.files, bridges, with_report, progress)
        finally:
            progress.clear()
        if not reply["fields"]:
            raise (NumericalError if reply["status"] == 3 else ValueError)(
                reply["text"]
            )
        return reply
