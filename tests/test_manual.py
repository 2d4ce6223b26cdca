"""The README, the manual and the notebooks run as they are written."""

import re
import shlex
import textwrap
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import seisgpu as sg
from seisgpu import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def _workplace(tmp_path, monkeypatch):
    """A folder with the two files that examples take for granted."""
    monkeypatch.chdir(tmp_path)
    sources, offsets = np.repeat(np.arange(16) * 25.0, 48), np.tile(100 + np.arange(48) * 25.0, 16)
    data = sg.modeling.gather(
        400, 0.004, offsets, hyperbolic=[(0.5, 1800, 1), (1.0, 1500, -0.5), (1.2, 2400, 1)]
    )
    headers = {"fldr": sources // 25 + 1, "cdp": (2 * sources + offsets) // 25}
    sg.io.write(
        "line.sgy", sg.io.Traces(data, 0.004, sources=sources, receivers=sources + offsets, headers=headers)
    )
    Path("picks.csv").write_text("cdp,time (s),velocity\n40,0.5,1800\n40,1.2,2400\n")


def examples(page):
    """Python blocks, flow files named in their first lines, and the shell lines that process files."""
    for language, code in re.findall(
        r"```(python|sh|toml)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    ):
        if language == "python":
            yield textwrap.dedent(code)
        elif language == "toml":
            yield f"import pathlib; pathlib.Path({code.split()[1]!r}).write_text({code!r})"
        else:
            lines = re.findall(r"^seisgpu (?!demo|doctor)(.*)", code, re.MULTILINE)
            yield from (shlex.split(line, comments=True) for line in lines)


@pytest.mark.usefixtures("_workplace")
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_examples_run(page):
    names = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), names)
        else:
            assert cli.main(example) == 0, example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_draw(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert [
        output.text for output in outputs if "seisgpu" in output.get("text", "") and "Warning" in output.text
    ] == []
