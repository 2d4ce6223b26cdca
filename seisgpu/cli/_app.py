"""The application, and the options that commands on files share."""

import contextlib
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

import seisgpu

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Device = Literal["auto", "cpu", "cuda"]
DeviceOption = Annotated[Device, Option(help="auto takes the GPU if there is one.")]
_FLAGS = {
    "kind": "--input-kind",
    "byte_order": "--input-byte-order",
    "sample_format": "--input-format",
    "samples": "--samples",
    "dt": "--dt",
    "time_unit": "--time-unit",
    "decimal": "--decimal",
}


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"seisgpu {seisgpu.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Seismic processing of SEG-Y and SU files of any size, on the GPU or the CPU.

    Times are in seconds and frequencies in Hz. Lists take commas, as in --corners 5,10,60,80.
    """


def in_shell_terms(message: str) -> str:
    """Name flags where the library's advice on reading a file names keywords."""
    if not (
        advice := re.search(r"\b[Pp]ass (partial|kind|samples|sample_format|dt|time_unit|decimal)=", message)
    ):
        return message.replace("with zero_non_finite", "with --zero-non-finite")
    rest = message[advice.start() :].replace("partial=True", "--partial")
    return message[: advice.start()] + re.sub(
        rf"\b({'|'.join(_FLAGS)})=(\S?)",
        lambda found: f"{_FLAGS[found[1]]}{' ' * (found[2] not in ',.')}{found[2]}",
        rest,
    )


def numbers(flag: str, text: str | None, *counts: int) -> Any:
    """A list such as 5,10,60,80, of one of some lengths."""
    if text is None:
        return None
    try:
        values = [float(word) for word in re.split(r"[,:\s]+", text.strip())]
    except ValueError:
        values = []
    if not values or (counts and len(values) not in counts):
        raise ValueError(
            f"{flag} takes {' or '.join(map(str, counts)) or 'a list of'} numbers with commas between, but got {text!r}"
        )
    return values


def names(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()


@contextlib.contextmanager
def _input(
    source: Annotated[Path, Argument(help="The SEG-Y or SU file to read.")],
    *,
    input_kind: Annotated[str | None, Option(metavar="segy|su", help="Default: from the content.")] = None,
    input_byte_order: Annotated[
        str | None, Option(metavar="big|little", help="Default: from the content.")
    ] = None,
    input_format: Annotated[
        str | None, Option(metavar="ibm|ieee|CODE", help="Sample format, if the file's is wrong.")
    ] = None,
    samples: Annotated[int | None, Option(help="Samples in a trace, if the file's count is wrong.")] = None,
    dt: Annotated[float | None, Option(help="Sample interval in seconds, if the file's is wrong.")] = None,
    header_byte: Annotated[
        list[str] | None, Option(metavar="NAME=BYTE[:TYPE]", help="A moved or extra header, such as cdp=181.")
    ] = None,
    partial: Annotated[bool, Option("--partial", help="Read the whole traces of a truncated file.")] = False,
) -> Iterator[Any]:
    moved: dict[str, Any] = {}
    for entry in header_byte or ():
        if not (parts := re.fullmatch(r"(\w+)=([0-9]+)(?::(\w+))?", entry)):
            raise ValueError(
                f"--header-byte takes NAME=BYTE or NAME=BYTE:TYPE, such as cdp=181 or gun=233:int16, but got {entry!r}"
            )
        moved[parts[1]] = (int(parts[2]), parts[3]) if parts[3] else int(parts[2])
    options: Any = {
        "kind": input_kind,
        "byte_order": input_byte_order,
        "sample_format": _format(input_format),
    }
    with seisgpu.io.open(
        source, samples=samples, dt=dt, header_bytes=moved, partial=partial, **options
    ) as file:
        yield file


def _format(text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


@contextlib.contextmanager
def _running(
    *,
    device: DeviceOption = "auto",
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    progress: Annotated[
        bool | None, Option("--progress/--no-progress", help="Default: on a terminal, for long runs.")
    ] = None,
    kind: Annotated[
        str | None, Option(metavar="segy|su", help="Of the output. Default: by its suffix.")
    ] = None,
    byte_order: Annotated[str | None, Option(metavar="big|little", help="Of the output.")] = None,
    sample_format: Annotated[
        str, Option("--format", metavar="ieee|ibm|6", help="Of the output's samples.")
    ] = "ieee",
) -> Iterator[dict[str, Any]]:
    running = {
        "device": device,
        "progress": progress,
        "kind": kind,
        "byte_order": byte_order,
        "sample_format": _format(sample_format),
    }
    if scheduler is None:
        yield running
        return
    try:
        from distributed import Client
    except ImportError:
        raise RuntimeError("--scheduler needs Dask; install seisgpu with its dask extra") from None
    with Client(scheduler) as client:  # type: ignore[no-untyped-call]
        yield running | {"client": client}


def on_file(function: Callable[..., None]) -> Callable[..., None]:
    """Make a command of a function whose `file`, and `running` if it has that, come from the shared options."""
    own = inspect.signature(function).parameters
    makers: dict[str, Any] = {
        name: maker for name, maker in (("file", _input), ("running", _running)) if name in own
    }
    groups = {name: inspect.signature(maker).parameters for name, maker in makers.items()}

    def command(**values: Any) -> None:
        with contextlib.ExitStack() as stack:
            made = {
                name: stack.enter_context(makers[name](**{key: values.pop(key) for key in group}))
                for name, group in groups.items()
            }
            function(**made, **values)

    source, *reading = groups["file"].values()
    listed = [
        source,
        *(own[name] for name in own if name not in makers),
        *groups.get("running", {}).values(),
        *reading,
    ]
    command.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in listed])  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in listed}
    app.command(function.__name__, help=function.__doc__)(command)
    return function
