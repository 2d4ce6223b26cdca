"""What was written for the release runs unchanged: its README, manual and notebooks, and its calls and flags."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest

from tests import manual
from tests.test_public_api import listing

ROOT = Path(__file__).parents[2]
_FAMILIES = ("decon", "denoise", "filters", "migration", "modeling", "radon", "velocity")
_OTHERS = ("conventions", "devices", "equivalents", "files", "scaling")
PAGES = ["README.md", *(f"docs/{name}.md" for name in (*_FAMILIES, *_OTHERS))]

pytestmark = pytest.mark.xdist_group("release")


def test_all_pages_with_examples_are_listed(release):
    pages = [page for page in release.rglob("*.md") if any(manual.examples(page))]
    assert sorted(page.relative_to(release).as_posix() for page in pages) == sorted(PAGES)


@pytest.mark.parametrize("page", PAGES)
def test_a_released_page_runs(release, written, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(written / "line.sgy", tmp_path)
    Path("picks.csv").write_text(manual.PICKS)
    manual.run_page(release / page)


def code_of(notebook):
    return [cell.source for cell in nbformat.read(notebook, as_version=4).cells if cell.cell_type == "code"]


def test_released_notebooks_run(release, tmp_path_factory, monkeypatch):
    """One whose code is still among today's notebooks is run by test_manual.py, and not again here."""
    todays = [code_of(path) for path in (ROOT / "notebooks").glob("*.ipynb")]
    released = sorted((release / "notebooks").glob("*.ipynb"))
    assert len(released) == 6
    for path in released:
        if code_of(path) not in todays:
            manual.run_notebook(path, tmp_path_factory.mktemp("notebook"), monkeypatch)


def name_of(line):
    return " ".join(line.split()[:2]) if line.startswith("seisgpu ") else line.split("(")[0]


def parameters(line):
    """The names that may come by position, in order; all names; and those with no default."""
    inside = line.partition("(")[2].removesuffix(")")
    words = [word for word in re.sub(r"\(.*?\)", "", inside).split(", ") if word]
    names = [word.split("=")[0] for word in words]
    positional = names[: names.index("*")] if "*" in names else names
    required = {word for word in words if "=" not in word and not word.startswith("*")}
    return positional, set(names) - {"*"}, required


def accepts(today, released):
    """Whether every call that one line of public_api.txt allowed is allowed by another."""
    if released.startswith("seisgpu "):
        arguments = [[word for word in line.split() if word[0] != "-"] for line in (today, released)]
        return arguments[0] == arguments[1] and set(released.split()) <= set(today.split())
    # The options of a **keywords parameter are listed with an ellipsis, and have no order.
    today, released = (re.sub(r"(\w+=\.\.\.)", r"*, \1", line, count=1) for line in (today, released))
    positional, names, required = parameters(today)
    old_positional, old_names, old_required = parameters(released)
    return (
        positional[: len(old_positional)] == old_positional
        and old_names <= names
        and required <= old_required
    )


@pytest.mark.parametrize(
    ("today", "released", "is_accepted"),
    [
        ("f(a, b=2, c=(1, 2), *, d=1, e=...)", "f(a, b, *, d=None)", True),
        ("f(a, b=..., c=...)", "f(a, c=...)", True),
        ("f(a, c=1, b=2)", "f(a, b=2)", False),
        ("f(a, *, b=2)", "f(a, b=2)", False),
        ("f(a, b)", "f(a, b=2)", False),
        ("f(a, *, c=1)", "f(a, *, b=1)", False),
        ("seisgpu f source --a --b", "seisgpu f source --b", True),
        ("seisgpu f source --a", "seisgpu f source --b", False),
        ("seisgpu f source target", "seisgpu f source", False),
    ],
)
def test_a_broken_call_would_be_noticed(today, released, is_accepted):
    assert accepts(today, released) == is_accepted


def test_released_calls_and_flags_are_accepted(release):
    today = {name_of(line): line for line in listing()}
    released = (release / "tests/public_api.txt").read_text().splitlines()
    assert len(released) > 200
    assert [line for line in released if name_of(line) not in today] == []
    assert [line for line in released if not accepts(today[name_of(line)], line)] == []
