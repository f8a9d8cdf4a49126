from collections.abc import Callable, Sequence
from typing import TypedDict

from ._model import Bridge

class Reply(TypedDict):
    status: int
    fields: str
    text: str
    notes: list[str]
    warnings: list[str]
    report: str | None
    series: list[tuple[str, Reply]]

def main(words: Sequence[str]) -> int: ...
def run(
    words: Sequence[str],
    files: dict[str, bytes],
    models: Sequence[Bridge],
    wants_report: bool,
    show: Callable[[int, int | None, str], None],
) -> Reply: ...
