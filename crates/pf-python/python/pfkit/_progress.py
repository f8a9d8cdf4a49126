"""One line of progress."""

from __future__ import annotations

import sys
import time


class Progress:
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

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._write("")
