"""The options of a reader, each of which overrules a conclusion about a file."""

from typing import Literal

from seisgpu import survey
from seisgpu.core import checks
from seisgpu.io import _samples
from seisgpu.io._fields import Places
from seisgpu.io._layout import Overrides


class Options(survey.Overrides, total=False):
    kind: Literal["segy", "su"] | None
    byte_order: Literal["big", "little"] | None
    sample_format: int | str | None
    samples: int | None
    dt: float | None
    header_bytes: Places | None
    partial: bool


def forced_among(options: Options) -> Overrides:
    """Those of a reader's options that are about the layout, once all their names are checked."""
    if unknown := set(options) - set(Options.__annotations__):
        raise TypeError(f"unknown option {unknown.pop()!r}; there are {', '.join(Options.__annotations__)}")
    checks.choice("kind", options.get("kind"), ("segy", "su", None))
    checks.choice("byte_order", options.get("byte_order"), ("big", "little", None))
    code, samples = options.get("sample_format"), options.get("samples")
    return Overrides(
        options.get("kind"),
        {"big": ">", "little": "<", None: None}[options.get("byte_order")],
        None if code is None else _samples.format_code(code),
        None if samples is None else checks.count("samples", samples),
        options.get("partial", False),
    )
