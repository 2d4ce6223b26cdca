"""Progress bars for long runs."""

import sys
from contextlib import AbstractContextManager
from typing import Protocol

_QUIET_SECONDS = 3.0


class Bar(Protocol):
    def update(self, count: float = 1, /) -> object: ...


class _NoBar:
    """Spares a short command the import of tqdm."""

    def update(self, count: float = 1) -> None:
        pass

    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *_: object) -> None:
        pass


def progress_bar(
    total: int | None, label: str, unit: str, progress: bool | None
) -> AbstractContextManager[Bar]:
    """A bar on standard error. With None, it shows only on a terminal, once the run proves long."""
    if not (progress or (progress is None and sys.stderr is not None and sys.stderr.isatty())):
        return _NoBar()
    from tqdm import tqdm

    if progress is None:
        return tqdm(total=total, desc=label, unit=unit, delay=_QUIET_SECONDS, leave=False)
    return tqdm(total=total, desc=label, unit=unit)
