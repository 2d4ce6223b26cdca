"""Flows of many steps, as users write them."""

import inspect
import os
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack, cast

from seisgpu import io
from seisgpu.core import PathName
from seisgpu.pipeline import _flow_file, _pictures, flags
from seisgpu.pipeline._definition import Definition, definition_of
from seisgpu.pipeline._planning import Entry, naming
from seisgpu.pipeline._running import run_flow, unopened
from seisgpu.pipeline._settings import STANDARD_STREAM, Running, Source
from seisgpu.pipeline.steps._own import process


class Step:
    """A step of a flow, with its options. They are checked when the flow is run.

    Parameters
    ----------
    what : str or callable
        A step of `sg.pipeline`, or its name; or a function of your own, as for `process`.
    *arguments, **options
        Those of the step's own call, after its source and target.
    save : path, optional
        Also write the traces as they are after this step.
    picture : path, optional
        Draw the middle gather before and after this step, and their difference.

    Examples
    --------
    >>> sg.pipeline.Step("bandpass", corners=(5, 10, 60, 80), picture="passed.png")
    Step('bandpass', corners=(5, 10, 60, 80), picture='passed.png')
    """

    def __init__(
        self,
        what: str | Callable[..., object],
        /,
        *arguments: Any,
        save: PathName | None = None,
        picture: PathName | None = None,
        **options: Any,
    ) -> None:
        self._what = what
        self._arguments = arguments
        self._options = options
        self._extras = {
            name: path for name, path in (("save", save), ("picture", picture)) if path is not None
        }

    def __repr__(self) -> str:
        words = [repr(each) for each in (self._what, *self._arguments)]
        words += [f"{name}={value!r}" for name, value in (self._options | self._extras).items()]
        return f"Step({', '.join(words)})"

    def _resolved(self) -> tuple[Definition, str, tuple[Any, ...]]:
        """What defines the step, its name, and its arguments."""
        if not isinstance(self._what, str) and not callable(self._what):
            raise TypeError(f"a step is a Step, a name, a function or a table, but got {self._what!r:.80}")
        if (definition := definition_of(self._what)) is not None:
            return definition, definition.name, self._arguments
        name = getattr(self._what, "__name__", "<lambda>").replace("<lambda>", "function")
        return cast(Definition, definition_of(process)), name, (self._what, *self._arguments)

    def _entries(self, number: int, where: str) -> list[Entry]:
        with naming(f"step {number}{where}"):
            definition, name, arguments = self._resolved()
        with naming(label := f"step {number} ({name}){where}"):
            flags.refuse_unknown(self._options, [*definition.keywords, "save", "picture"])
            # A step may draw a picture of its own.
            extras = {name: path for name, path in self._extras.items() if name not in definition.keywords}
            options = self._options | {
                name: path for name, path in self._extras.items() if name not in extras
            }
            inspect.signature(definition.make).bind(*arguments, **options)
            if STANDARD_STREAM in self._extras.values():
                raise ValueError("only the target can be the standard output; give the name of a file")
            if "picture" in self._extras:
                _pictures.check_format(self._extras["picture"])
            *first, last = definition.entries(f"{number} {name}", label, *arguments, **options)
        return [*first, last._replace(save=extras.get("save"), picture=extras.get("picture"))]


def _merged(given: Mapping[str, Any], from_flow: Mapping[str, Any]) -> dict[str, Any]:
    for name in given.keys() & from_flow.keys():
        if given[name] is not None and given[name] != from_flow[name]:
            raise ValueError(
                f"{name} is {from_flow[name]!r} in the flow, but was also given as {given[name]!r}"
            )
    return {**given, **from_flow}


def run(
    source: Source,
    target: PathName,
    steps: PathName | Sequence[Step | str | Callable[..., object] | Mapping[str, Any]],
    **running: Unpack[Running],
) -> dict[str, float]:
    """Take a survey through many steps, reading it once and keeping each batch on the device between them.

    The result is that of the steps run one by one. All are checked before any work, as far as the traces that reach
    them can be foreseen. Where gathers cut across those before them, the traces wait in a temporary file beside the
    target. The text header records the steps.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    steps : list, or path
        Each is a `Step`, the name of one that needs no options, a function of a CMP gather, or a table as in a flow
        file. A path names such a file, in TOML.

    Returns
    -------
    dict
        The seconds that went into reading, each step, and writing.

    Examples
    --------
    >>> from seisgpu.pipeline import Step
    >>> offsets = np.arange(1, 7) * 100
    >>> gather = sg.modeling.gather(250, 0.004, offsets, hyperbolic=[(0.4, 2000, 1)])
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(gather, 0.004, headers={"cdp": 1, "offset": offsets}))
    >>> steps = [Step("bandpass", corners=(3, 6, 60, 80)), Step("nmo", velocity=2000), "stack"]
    >>> list(sg.pipeline.run(folder / "in.sgy", folder / "stack.sgy", steps))
    ['read', '1 bandpass', '2 nmo', '3 stack', 'write']
    >>> sg.io.read(folder / "stack.sgy").data.argmax(axis=-1)
    array([100])
    """
    reads = {}
    folder = None
    where = ""
    if isinstance(steps, str | os.PathLike):
        reads = {"the flow": steps}
        folder = pathlib.Path(steps).parent
        where = f" of {steps}"
        steps = _flow_file.read_tables(steps)
    if not isinstance(steps, list | tuple) or not steps:
        raise TypeError(
            f"steps must be a list of one or more steps, or the path of a flow file, but got {steps!r:.80}"
        )
    entries: list[Entry] = []
    for number, step in enumerate(steps, 1):
        if isinstance(step, Mapping):
            with naming(f"step {number}{where}"):
                name = _flow_file.name_in(step).name
            with naming(f"step {number} ({name}){where}"):
                written = [path for entry in entries for path in entry.recipe.writes]
                table = _flow_file.understood(step, folder, written, number == 1, number == len(steps))
                source = _read_with(source, table.reading)
                running = cast(Running, _merged(running, table.writing))
            step = Step(name, **table.options | table.extras)
        entries += (step if isinstance(step, Step) else Step(step))._entries(number, where)
    return run_flow(source, target, entries, running, reads)


def _read_with(source: Source, options: Mapping[str, Any]) -> Source:
    if not options:
        return source
    if isinstance(source, io.File):
        raise ValueError(
            f"{next(iter(options))} is for reading the source, which is open already; give its path"
        )
    given = unopened(source)
    return given._replace(options=_merged(given.options, options))
