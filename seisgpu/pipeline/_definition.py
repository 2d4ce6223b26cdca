"""A step is defined once. Its Python call, its command and its entry in a flow all come from that."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Sequence
from typing import Annotated, Any, ParamSpec, Protocol, Unpack, cast, overload

from seisgpu.core import PathName, nearest_name
from seisgpu.pipeline._planning import Entry
from seisgpu.pipeline._running import run_flow
from seisgpu.pipeline._settings import Running, Source
from seisgpu.pipeline._stage import Recipe
from seisgpu.pipeline.flags import Option, options_of

_Own = ParamSpec("_Own")
Recipes = Recipe | Sequence[Recipe]


class Call(Protocol[_Own]):
    """The second form is for the options of `Running`, which a type cannot add to a step's own."""

    __name__: str

    @overload
    def __call__(
        self, source: Source, target: PathName, *arguments: _Own.args, **options: _Own.kwargs
    ) -> None: ...

    @overload
    def __call__(self, source: Source, target: PathName, *arguments: Any, **options: Any) -> None: ...


@dataclasses.dataclass(frozen=True)
class Definition:
    """`make` takes the step's own options, checks them, and says what is to be done."""

    name: str
    make: Callable[..., Recipes]

    @functools.cached_property
    def options(self) -> list[Option]:
        return options_of(self.make)

    @property
    def keywords(self) -> list[str]:
        return list(inspect.signature(self.make).parameters)

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.make) or "").split("\n\n")[0].replace("`", "").split())

    def entries(self, title: str, label: str, /, *arguments: Any, **options: Any) -> list[Entry]:
        made = self.make(*arguments, **options)
        return [Entry(title, recipe, label) for recipe in ([made] if isinstance(made, Recipe) else made)]


COMMANDS: dict[str, Definition] = {}
_BY_CALL: dict[object, Definition] = {}


def definition_of(what: object) -> Definition | None:
    """Of a step's Python call, its name or that of its command; None for any other function."""
    if not isinstance(what, str):
        return next((definition for call, definition in _BY_CALL.items() if call is what), None)
    for definition in COMMANDS.values():
        if what.replace("-", "_") in (definition.name.replace("-", "_"), definition.make.__name__):
            return definition
    raise ValueError(f"there is no step {what!r}; {nearest_name(what, COMMANDS)}")


def _public_signature(make: Callable[..., Recipes]) -> inspect.Signature:
    parameter = inspect.Parameter
    own = [
        each.replace(annotation=typing.get_args(each.annotation)[0])
        if typing.get_origin(each.annotation) is Annotated
        else each
        for each in inspect.signature(make).parameters.values()
    ]
    ends = [
        parameter(name, parameter.POSITIONAL_OR_KEYWORD, annotation=kind)
        for name, kind in (("source", Source), ("target", PathName))
    ]
    running = parameter("running", parameter.VAR_KEYWORD, annotation=Unpack[Running])
    return inspect.Signature([*ends, *own, running], return_annotation=None)


def step(command: str | None) -> Callable[[Callable[_Own, Recipes]], Call[_Own]]:
    """Turn a function of a step's options into its Python call. With no `command`, it is for Python alone."""

    def define(make: Callable[_Own, Recipes]) -> Call[_Own]:
        definition = Definition(command or make.__name__, make)

        @functools.wraps(make)
        def call(source: Source, target: PathName, *arguments: Any, **options: Any) -> None:
            own = {name: options.pop(name) for name in definition.keywords if name in options}
            run_flow(
                source,
                target,
                definition.entries(definition.name, "", *arguments, **own),
                cast(Running, options),
            )

        call.__signature__ = _public_signature(make)  # type: ignore[attr-defined]
        _BY_CALL[call] = definition
        if command is not None:
            COMMANDS[command] = definition
        return cast(Call[_Own], call)

    return define
