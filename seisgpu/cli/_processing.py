"""Commands that turn a source into a target: one for each step, and one for a flow."""

import contextlib
import os
import pathlib
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import click

import seisgpu as sg
from seisgpu.cli._app import keywords_among, parameter_for
from seisgpu.core import printable

_FILES = (
    "SOURCE is a SEG-Y or SU file, or several that are read as one. TARGET ends in .sgy, .segy or .su. Either may be "
    "-, for SU in a pipe."
)


def _parameters(own: Sequence["sg.pipeline.Option"] = ()) -> list[click.Parameter]:
    options = (*own, *sg.pipeline.WORKING, *sg.pipeline.WRITING, *sg.pipeline.READING)
    return [click.Argument(["source"], nargs=-1), click.Argument(["target"]), *map(parameter_for, options)]


def _is_last_of_series(sources: Sequence[str], target: str) -> bool:
    """Whether the target looks like the last name that a pattern such as shot*.sgy gave."""
    if len(sources) < 2 or not os.path.isfile(target):
        return False
    if re.sub(r"\d+", "0", target) in {re.sub(r"\d+", "0", name) for name in sources}:
        return True
    last = pathlib.Path(target)
    alike = sorted((os.fspath(path) for path in last.parent.glob(f"*{last.suffix}")), key=str.lower)
    return alike == [
        *sorted(map(os.path.normpath, sources), key=str.lower),
        os.fspath(last),
    ] and not _is_ours(target)


def _is_ours(path: str) -> bool:
    with open(path, "rb") as stream:
        head = stream.read(3200)
    return any("seisgpu " in head.decode(encoding) for encoding in ("cp037", "latin-1"))


def _source_of(typed: Mapping[str, Any]) -> "sg.pipeline.Unopened":
    sources, target = typed["source"], typed["target"]
    if not sources:
        raise click.UsageError("Missing argument 'TARGET'.")
    if _is_last_of_series(sources, target):
        raise ValueError(
            f"{target} exists, and looks like the last of the sources; add the target's name, or delete it "
            "if it is that"
        )
    return sg.pipeline.Unopened(sources, keywords_among(sg.pipeline.READING, typed))


@contextlib.contextmanager
def _running(typed: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    running = keywords_among((*sg.pipeline.WORKING, *sg.pipeline.WRITING), typed)
    if (scheduler := running.pop("scheduler", None)) is None:
        yield running
        return
    try:
        from distributed import Client
    except ImportError:
        raise RuntimeError("--scheduler needs Dask; install seisgpu with its dask extra") from None
    with Client(scheduler) as client:  # type: ignore[no-untyped-call]
        yield running | {"client": client}


def step_command(name: str) -> click.Command:
    definition = sg.pipeline.COMMANDS[name]

    def call(**typed: Any) -> None:
        source = _source_of(typed)
        own = keywords_among(definition.options, typed)
        with _running(typed) as running:
            getattr(sg.pipeline, definition.make.__name__)(source, typed["target"], **own, **running)

    files = (
        _FILES.replace("TARGET ends", "With --table, TARGET has the traces, and ends")
        if name == "pick"
        else _FILES
    )
    words = f"{definition.summary}\n\n{files}"
    return click.Command(name, callback=call, params=_parameters(definition.options), help=words)


def _run(flow: str, **typed: Any) -> None:
    source = _source_of(typed)
    with _running(typed) as running:
        seconds = sg.pipeline.run(source, typed["target"], flow, **running)
    if running.get("progress") is not False:
        width = max(map(len, seconds))
        for title, spent in (seconds | {"total": sum(seconds.values())}).items():
            print(f"{printable(title):<{width}} {spent:8.2f} s", file=sys.stderr)


run = click.Command(
    "run",
    callback=_run,
    params=[click.Argument(["flow"]), *_parameters()],
    help=(
        "Run the steps of a flow file in one go, and report the time of each.\n\nFLOW is in TOML. Each step is a "
        "[[step]] table with the name and the flags of its command, and may have save or picture, the names of "
        f"further outputs.\n\n{_FILES}"
    ),
)
