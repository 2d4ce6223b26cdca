"""Released programs must keep working, so signatures are pinned. Run as a module to pin a new function."""

import ast
import inspect
import re
import typing
from pathlib import Path

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.cli._app import app

PINNED, SOURCE = Path(__file__).with_name("public_api.txt"), Path(sg.__file__).parent
GEOPHYSICS = ("filters", "fk", "radon", "migration", "velocity", "statics", "decon", "denoise", "modeling")
LAYERS = [{"backend"}, {"core"}, {"linalg", "survey"}, {"io", *GEOPHYSICS}, {"pipeline", "plot"}, {"cli"}]
# Documented members of named tuples and of os, and the two hooks of Numba's that the kernel cache needs.
OF_OTHER_LIBRARIES = {
    "_replace",
    "_make",
    "_asdict",
    "_fields",
    "_exit",
    "_cache",
    "_compilation_chain_init_hook",
}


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


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def package_of(path):
    return path.relative_to(SOURCE).parts[0]


def test_the_root_holds_only_subpackages():
    assert {path.name for path in SOURCE.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_imports_go_through_front_doors():
    reaching = [
        (path.name, name)
        for path in SOURCE.rglob("*.py")
        for name in imported(path)
        if name.startswith("seisgpu.")
        and name.split(".")[1] != package_of(path)
        and any(map(is_private, name.split(".")))
    ]
    assert reaching == []


def private_members(path):
    """Those that a module's classes and the module itself define, and those that it touches on other objects."""
    defined, touched = set(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
            touched.add(node.attr)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            defined.add(node.attr)
    return defined, set(filter(is_private, touched)) - OF_OTHER_LIBRARIES


@pytest.mark.parametrize("package", sorted(set.union(*LAYERS)))
def test_private_members_stay_at_home(package):
    """Home is the subpackage; for the top layers, which only pass things on, it is the module."""
    members = {path: private_members(path) for path in (SOURCE / package).rglob("*.py")}
    everywhere = set().union(*(defined for defined, _ in members.values()))
    for path, (defined, touched) in members.items():
        assert touched <= (defined if package in ("pipeline", "plot", "cli") else everywhere), path


@pytest.mark.parametrize("package", ["survey", "plot/files"])
def test_host_code_has_host_types(package):
    """`Array` is `Any`, so mypy checks nothing that has it. Only `draw` takes a user's own array."""
    paths = set((SOURCE / package).glob("*.py")) - {SOURCE / "plot/files/_draw.py"}
    assert paths
    assert [path.name for path in paths if "seisgpu.backend.Array" in imported(path)] == []


def test_what_is_always_numpy_says_so():
    names = ("offsets", "sources", "receivers", "midpoints", "live", "start_times")
    getters = [getattr(kind, name).fget for kind in (sg.io.File, sg.io.Traces) for name in names]
    for function in (*getters, sg.io.Traces.times.fget, sg.io.Headers.__getitem__, sg.to_host):
        assert typing.get_origin(typing.get_type_hints(function)["return"]) is np.ndarray, function


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in listing()))
