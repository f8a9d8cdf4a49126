from collections.abc import Callable, Sequence
from typing import Any, TypedDict

_Show = Callable[[int, int | None, str], None]

class Page:
    def html(self, show: _Show) -> str: ...

class _Held(TypedDict, total=False):
    models: list[Any]

class Reply(_Held):
    reliable: bool
    fields: dict[str, Any]
    text: str
    notes: list[str]
    warnings: list[str]
    page: Page | None
    series: list[tuple[str, Reply]]

def main(words: Sequence[str]) -> int: ...
def run(arguments: dict[str, Any], show: _Show) -> Reply: ...
