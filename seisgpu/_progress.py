"""Progress bars for long runs."""

from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 3.0


def progress_bar(total: int, label: str, unit: str, progress: bool | None) -> Any:
    """A bar on standard error. With None, it shows only on a terminal, once the run proves long."""
    if progress is None:
        return tqdm(total=total, desc=label, unit=unit, disable=None, delay=_QUIET_SECONDS, leave=False)
    return tqdm(total=total, desc=label, unit=unit, disable=not progress)
