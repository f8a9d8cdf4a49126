"""What a notebook shows: a few lines that cost nothing to make."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_EACH_END = 5
_MOST_COLUMNS = 14
_MOST_WARNINGS = 5


def _block(body: str, warnings: Sequence[str]) -> str:
    lines = [f"warning: {own}" for own in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"and {len(warnings) - _MOST_WARNINGS} more, in `warnings`")
    notes = "".join(f"<p><small>{html.escape(own)}</small></p>" for own in lines)
    return f"<div>{body}{notes}</div>"


def compact(text: str, warnings: Sequence[str]) -> str:
    return _block(f"<pre>{html.escape(text)}</pre>", warnings)


def _row(tag: str, cells: Iterable[Any]) -> str:
    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return "" if math.isnan(cell) else f"{cell:.6g}"
        return "" if cell is None else str(cell).removesuffix(" 00:00:00")

    return f"<tr>{''.join(f'<{tag}>{html.escape(text(own))}</{tag}>' for own in cells)}</tr>"


def table(columns: Mapping[str, Any], warnings: Sequence[str]) -> str:
    """The first and the last rows of the leading columns."""
    names = sorted(columns, key=lambda name: name != "date")[:_MOST_COLUMNS]
    count = len(columns[names[0]])
    shown: list[int | None] = [*range(count)]
    if count > 3 * _EACH_END:
        shown = [*shown[:_EACH_END], None, *shown[-_EACH_END:]]
    rows = [
        _row("td", ("…" if row is None else columns[name][row] for name in names))
        for row in shown
    ]
    size = f"<p>{count} rows × {len(columns)} columns</p>"
    return _block(
        f"<table><thead>{_row('th', names)}</thead><tbody>{''.join(rows)}</tbody></table>{size}",
        warnings,
    )
