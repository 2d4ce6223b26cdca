"""The application. A command is made only when it is asked for, so that the others cost no time."""

import contextlib
import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import click

import seisgpu
from seisgpu.cli._signals import PipeClosed

if TYPE_CHECKING:
    from seisgpu.pipeline import Option

# The commands that are not steps, and their modules.
_OTHERS = {
    "run": "_processing",
    "info": "_looking",
    "plot": "_plotting",
    "demo": "_demo",
    "doctor": "_doctor",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_OTHERS, *sorted(seisgpu.pipeline.COMMANDS)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _OTHERS:
            return getattr(importlib.import_module(f"seisgpu.cli.{_OTHERS[cmd_name]}"), cmd_name)
        from seisgpu.cli import _processing
        from seisgpu.core import nearest_name

        if cmd_name not in seisgpu.pipeline.COMMANDS:
            ctx.fail(f"No such command {cmd_name!r}; {nearest_name(cmd_name, self.list_commands(ctx))}")
        return _processing.step_command(cmd_name)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise PipeClosed from None


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120}
)
@click.version_option(seisgpu.__version__, message="seisgpu %(version)s", help="Print the version.")
def app() -> None:
    """Seismic processing of SEG-Y and SU files of any size, on the GPU or the CPU.

    Times are in seconds and frequencies in Hz. Lists take commas, as in --corners 5,10,60,80.
    """


def parameter_for(option: "Option") -> click.Option:
    """It gives the words as they were typed, or None."""
    flag = option.flag
    name = f"--{option.name}"
    names = [
        f"{name}/--{flag.opposite}" if flag.opposite else name,
        option.name.replace("-", "_"),
        *flag.short,
    ]
    default = flag.default or (option.default if type(option.default) in (str, int, float) else None)
    words = flag.help if default is None or option.is_switch else f"{flag.help} Default: {default}."
    if option.is_switch:
        return click.Option(names, is_flag=True, default=None, help=words)
    metavar = flag.metavar or "|".join(option.choices) or ("INTEGER" if option.kind is int else "NUMBER")
    return click.Option(
        names, metavar=metavar, required=option.is_required, multiple=flag.repeats, help=words
    )


@contextlib.contextmanager
def _as_usage() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise click.UsageError(f"{error}.") from None


def keywords_among(options: Iterable["Option"], typed: Mapping[str, object]) -> dict[str, Any]:
    given = {name.replace("_", "-"): value for name, value in typed.items() if value != ()}
    with _as_usage():
        return seisgpu.pipeline.flags.keywords_of(options, given, "--")


def command(function: Callable[..., None]) -> click.Command:
    """Make a command of a function with flags. If it takes a `file`, the command reads a source."""
    pipeline = seisgpu.pipeline
    own = pipeline.flags.options_of(function)
    reads = "file" in function.__annotations__

    def call(source: str = "", **typed: Any) -> None:
        keywords = keywords_among(own, typed)
        if not reads:
            function(**keywords)
            return
        with pipeline.open_whole(
            pipeline.Unopened([source], keywords_among(pipeline.READING, typed))
        ) as file:
            function(file, **keywords)

    parameters = [
        *[click.Argument(["source"])] * reads,
        *map(parameter_for, [*own, *pipeline.READING * reads]),
    ]
    return click.Command(function.__name__, callback=call, params=parameters, help=function.__doc__)
