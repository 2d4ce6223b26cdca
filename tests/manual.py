"""Running pages and notebooks as they are written."""

import re
import shlex
import textwrap

import nbclient
import nbformat
import pytest

from seisgpu import cli

# The table that examples take for granted as picks.csv.
PICKS = "cdp,time (s),velocity\n40,0.5,1800\n40,1.2,2400\n"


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


def run_page(page):
    """In the working folder."""
    names = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, str):
            if "import torch" in example:
                pytest.importorskip("torch")  # such examples stand last on their page
            exec(compile(example, page.name, "exec"), names)
        else:
            assert cli.main(example) == 0, example


def run_notebook(path, folder, monkeypatch):
    """It must draw, and give no warning of ours."""
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(folder), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    texts = [output.get("text", "") for output in outputs]
    assert [text for text in texts if "seisgpu" in text and "Warning" in text] == []
