"""The pages that are made from the code: one for each subpackage, one for the commands, and the contents."""

import inspect
import re
from collections.abc import Iterable, Sequence

import click

import seisgpu as sg
from seisgpu.cli._app import app

# The page of the manual that explains each subpackage.
GUIDES = {
    "pipeline": "flows",
    "io": "files",
    "plot": "plots",
    "filters": "filters",
    "fk": "filters",
    "denoise": "denoise",
    "decon": "decon",
    "velocity": "velocity",
    "statics": "statics",
    "radon": "radon",
    "migration": "migration",
    "modeling": "modeling",
    "linalg": "radon",
}
_EXAMPLES = (
    "Examples take ``np`` for NumPy, ``sg`` for seisgpu, and ``folder`` for the path of a scratch folder."
)


def _entry(name: str, thing: object) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}"
    if issubclass(thing, BaseException):
        return f".. autoexception:: {name}"
    # Users get Headers from Traces, and never build them.
    signature = "()" if thing is sg.io.Headers else ""
    return f".. autoclass:: {name}{signature}\n   :members:\n   :inherited-members: Mapping, tuple"


def _module_page(module: object, guide: str) -> str:
    things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    things = {name: thing for name, thing in things.items() if not inspect.ismodule(thing)}
    title = module.__name__.replace("seisgpu", "sg")
    parts = [
        f"{title}\n{'=' * len(title)}",
        f".. automodule:: {module.__name__}",
        f"See also :doc:`/docs/{guide}`. {_EXAMPLES}",
        ".. autosummary::\n   :nosignatures:\n\n" + "\n".join(f"   {name}" for name in things),
        *(_entry(name, thing) for name, thing in things.items()),
    ]
    return "\n\n".join(parts) + "\n"


def _plain(text: str) -> str:
    """Help is not Markdown, so its signs are escaped."""
    text = re.sub(r"([\\*_<>\[\]|`])", r"\\\1", text)
    return re.sub(r"(?<![\w-])--[a-z][a-z0-9-]*", r"`\g<0>`", text)


def _row(option: click.Option) -> str:
    value = "" if option.is_flag else " " + option.metavar.replace("|", r"\|")
    flags = ", ".join(f"`{flag}{value}`" for flag in option.opts + option.secondary_opts)
    return f"| {flags} | {_plain(option.help or '')}{' **Required.**' * option.required} |"


def _table(rows: Iterable[str]) -> str:
    return "\n".join(["| Flag | Meaning |", "|---|---|", *rows])


def _rows(name: str) -> list[str]:
    command = app.get_command(click.Context(app), name)
    return [_row(each) for each in command.params if isinstance(each, click.Option)]


def _command_section(name: str, shared: dict[str, list[str]]) -> str:
    context = click.Context(app)
    command = app.get_command(context, name)
    rows = _rows(name)
    groups = [title for title, group in shared.items() if set(group) <= set(rows)]
    own = [row for row in rows if not any(row in shared[title] for title in groups)]
    parts = [
        f"(command-{name})=\n## {name}",
        f"```text\nseisgpu {name} {' '.join(command.collect_usage_pieces(context))}\n```",
        _plain(inspect.cleandoc(command.help)),
    ]
    if own:
        parts.append(_table(own))
    if groups:
        links = " and ".join(f"[{title}](#flags-for-{title})" for title in groups)
        parts.append(f"It takes the shared flags for {links}.")
    return "\n\n".join(parts)


def _commands_page() -> str:
    # `run` has only the flags that all steps share, and `info` only those of them that are for reading.
    reading = [row for row in _rows("run") if row in _rows("info")]
    shared = {"working": [row for row in _rows("run") if row not in reading], "reading": reading}
    parts = [
        "# Commands",
        _plain(inspect.cleandoc(app.help)),
        *(_command_section(name, shared) for name in app.list_commands(click.Context(app))),
        *(f"## Flags for {title}\n\n{_table(rows)}" for title, rows in shared.items()),
    ]
    return "\n\n".join(parts) + "\n"


def reference() -> dict[str, str]:
    """The text of each page, by its path."""
    found = {"reference/commands.md": _commands_page(), "reference/sg.rst": _module_page(sg, "devices")}
    for name in sg.__all__:
        if inspect.ismodule(module := getattr(sg, name)):
            found[f"reference/{name}.rst"] = _module_page(module, GUIDES[name])
    return found


def _tree(caption: str, paths: Sequence[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *paths, "```"])


def front(readme: str, reference_paths: Sequence[str]) -> str:
    """The README, whose list of pages also gives the site's. So a page that it leaves out is a warning."""
    manual = readme.split("\n## Manual\n")[1]
    trees = []
    for part in manual.split("\n### ")[1:]:
        caption = part.splitlines()[0]
        trees.append(_tree(caption, re.findall(r"^\| \[.*?\]\((.*?)\)", part, re.MULTILINE)))
    return "\n\n".join([readme, *trees, _tree("Reference", reference_paths)]) + "\n"
