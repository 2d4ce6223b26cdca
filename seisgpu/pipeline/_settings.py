"""The options that all steps share: how the source is read, where the work runs, and how the target is written."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypedDict

from seisgpu import io
from seisgpu.backend.transfers import wants_gpu
from seisgpu.core import PathName, checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._cluster import Client
from seisgpu.pipeline.flags import Flag, Option

Device = Literal["auto", "cpu", "cuda"]
STANDARD_STREAM = "-"


class Unopened(NamedTuple):
    """Files, or the standard input, with the options for reading them."""

    paths: Sequence[PathName]
    options: dict[str, Any]


Source = PathName | Sequence[PathName] | io.File | Unopened


class Running(TypedDict, total=False):
    device: Device
    client: Client | None
    progress: bool | None
    kind: Literal["segy", "su"] | None
    byte_order: Literal["big", "little"] | None
    sample_format: int | str
    note: str


def check_running(running: Running) -> None:
    if unknown := set(running) - set(Running.__annotations__):
        raise TypeError(
            f"unknown option {unknown.pop()!r}; there are {', '.join(Running.__annotations__)}. For options "
            "of the input, pass sg.io.open(path, ...) as source"
        )
    checks.choice("device", device := running.get("device", "auto"), ("auto", "cpu", "cuda"))
    if (client := running.get("client")) is None:
        wants_gpu(device)
    elif not hasattr(client, "submit"):
        raise TypeError(f"client must be a dask.distributed.Client, but got {client!r:.80}")


def _sample_format(label: str, value: object) -> int | str:
    return int(str(value)) if str(value).isdecimal() else flags.text(label, value)


def _header_bytes(label: str, value: object) -> dict[str, int | tuple[int, str]]:
    moved: dict[str, int | tuple[int, str]] = {}
    for entry in flags.texts(label, value):
        if not (parts := re.fullmatch(r"(\w+)=([0-9]+)(?::(\w+))?", entry)):
            raise ValueError(
                f"{label} takes NAME=BYTE or NAME=BYTE:TYPE, such as cdp=181 or gun=233:int16, but got {entry!r}"
            )
        moved[parts[1]] = (int(parts[2]), parts[3]) if parts[3] else int(parts[2])
    return moved


READING = (
    Option("kind", Flag("Default: from the content.", "segy|su", name="input-kind")),
    Option("byte_order", Flag("Default: from the content.", "big|little", name="input-byte-order")),
    Option(
        "sample_format",
        Flag("Sample format, if the file's is wrong.", "ibm|ieee|CODE", _sample_format, "input-format"),
    ),
    Option("samples", Flag("Samples in a trace, if the file's count is wrong."), int),
    Option("dt", Flag("Sample interval in seconds, if the file's is wrong."), float),
    Option(
        "header_bytes",
        Flag(
            "A moved or extra header, such as cdp=181.",
            "NAME=BYTE[:TYPE]",
            _header_bytes,
            "header-byte",
            repeats=True,
        ),
    ),
    Option("partial", Flag("Read the whole traces of a truncated file."), bool),
    Option("t0", Flag("Time of every trace's first sample, if the delay is wrong."), float),
    Option("domain", Flag("Of the input. Default: as labelled.", "time|depth")),
    Option("unit", Flag("Of the input's lengths. Default: as labelled.", "m|ft")),
    Option(
        "coordinates", Flag("What coordinates are in, if counit is wrong.", "lengths|arcseconds|degrees|dms")
    ),
    Option("scalar", Flag("The coordinate scalar, if scalco is wrong."), int),
    Option("positions", Flag("The coordinates that place a trace.", "ends|source|receiver|cdp|none")),
    Option("offsets", Flag("Where offsets come from.", "header|scaled|coordinates")),
    Option(
        "stacked",
        Flag("Whether traces are at zero offset. Default: from the headers.", opposite="prestack"),
        bool,
    ),
    Option("layout", Flag("Default: from the headers.", "line|cube")),
    Option("live", Flag("The traces to process, such as one component.", "TRID,...", flags.wholes)),
    Option("elevations", Flag("Where sources and receivers lie in depth.", "surface|datum|none")),
    Option("weighting", Flag("Whether to apply the trace weighting factor.", opposite="no-weighting"), bool),
)
WORKING = (
    Option("device", Flag("auto takes the GPU if there is one."), Device, "auto"),
    Option("scheduler", Flag("Run on this Dask scheduler's workers.", "ADDRESS")),
    Option("progress", Flag("Default: on a terminal, for long runs.", opposite="no-progress"), bool),
)
WRITING = (
    Option("kind", Flag("Of the output. Default: by its suffix.", "segy|su")),
    Option("byte_order", Flag("Of the output.", "big|little")),
    Option(
        "sample_format", Flag("Of the output's samples.", "ieee|ibm|6", _sample_format, "format"), str, "ieee"
    ),
)
