"""Released programs must keep working, so signatures are pinned. Run as a module to pin a new function."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import seisgpu as sg
from seisgpu.cli._app import app

PINNED, SOURCE = Path(__file__).with_name("public_api.txt"), Path(sg.__file__).parent
GEOPHYSICS = ("filters", "fk", "radon", "migration", "velocity", "statics", "decon", "denoise", "modeling")
LAYERS = [{"backend"}, {"core"}, {"linalg", "survey"}, {"io", *GEOPHYSICS}, {"pipeline", "plot"}, {"cli"}]


def public():
    for name in sg.__all__:
        thing = getattr(sg, name)
        if inspect.ismodule(thing):
            yield from ((f"{name}.{member}", getattr(thing, member)) for member in thing.__all__)
        else:
            yield name, thing


def signature(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.VAR_KEYWORD and hasattr(each.annotation, "__args__"):
            words += sorted(f"{key}=..." for key in each.annotation.__args__[0].__annotations__)
            continue
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(str(each.replace(annotation=each.empty)))
    return f"({', '.join(words)})"


def listing():
    for name, thing in public():
        if not inspect.isclass(thing):
            yield name + signature(thing)
            continue
        if issubclass(thing, Exception):
            yield name
            continue
        # Users get Headers from Traces, and never build them.
        yield name + ("" if name == "io.Headers" else signature(thing))
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_") and inspect.isfunction(value):
                yield f"{name}.{member}{signature(value)}"
            elif not member.startswith("_") and inspect.isdatadescriptor(value):
                yield f"{name}.{member}"
    for name in sorted(app.list_commands(None)):
        command = app.get_command(None, name)
        yield " ".join(
            ["seisgpu", name, *(flag for each in command.params for flag in each.opts + each.secondary_opts)]
        )


def test_signatures_are_as_released():
    assert list(listing()) == PINNED.read_text().splitlines()


def test_public_functions_have_examples():
    functions = {name: thing.__doc__ or "" for name, thing in public() if inspect.isfunction(thing)}
    assert len(functions) > 100
    assert [name for name, text in functions.items() if ">>>" not in text or "Parameters" not in text] == [
        "gpu_available"
    ]


def test_the_manual_names_every_function():
    manual = " ".join(page.read_text(encoding="utf-8") for page in (SOURCE.parent / "docs").glob("*.md"))
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL))))
    assert [
        name for name, thing in public() if inspect.isfunction(thing) and name.split(".")[-1] not in words
    ] == []


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", sorted(set.union(*LAYERS)))
def test_imports_point_one_way(package):
    level = next(index for index, layer in enumerate(LAYERS) if package in layer)
    banned = set().union(*LAYERS[level + 1 :], {"io", "survey"} if package in GEOPHYSICS else ())
    paths = list((SOURCE / package).rglob("*.py"))
    assert paths
    for path in paths:
        for name in imported(path):
            root, *rest = name.split(".")
            assert root != "cupy", path
            assert root != "seisgpu" or not banned & set(rest[:1]), f"{path} imports {name}"
        assert package not in GEOPHYSICS or "on_gpu" not in path.read_text(encoding="utf-8"), path


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in listing()))
