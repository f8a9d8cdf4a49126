"""Shows the declared keywords to `help` and to a notebook's completion, which read no type stubs."""

from __future__ import annotations

import ast
import functools
import inspect
import itertools
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from . import _keywords

_Function = TypeVar("_Function", bound=Callable[..., Any])


@functools.cache
def _declared() -> dict[str, dict[str, tuple[str, str]]]:
    """For each class of keywords, the type and the meaning of each, its own first."""
    try:
        source = inspect.getsource(_keywords)
    except OSError:  # A frozen program has no source.
        return {}
    classes: dict[str, dict[str, tuple[str, str]]] = {}
    for node in ast.parse(source).body:
        if not isinstance(node, ast.ClassDef):
            continue
        own = classes[node.name] = {}
        for field, text in itertools.pairwise(node.body):
            if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                meaning = ast.literal_eval(text.value)
                own[ast.unparse(field.target)] = (
                    ast.unparse(field.annotation),
                    meaning,
                )
        for base in node.bases:
            own.update(classes.get(ast.unparse(base), {}))
    return classes


def spelled_out(function: _Function) -> _Function:
    """Puts each keyword of `**options: Unpack[...]` in the function's signature and its docstring."""
    signature = inspect.signature(function)
    *named, options = signature.parameters.values()
    keywords = _declared().get(re.split(r"[][]", options.annotation)[1])
    if not keywords:
        return function
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
        )
        for name, (kind, _) in keywords.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *added])
    lines = [f"{name}: {meaning}" for name, (_, meaning) in keywords.items()]
    listing = textwrap.indent("\n".join(lines), "    ")
    function.__doc__ = f"{inspect.getdoc(function)}\n\nKeywords:\n{listing}"
    return function
