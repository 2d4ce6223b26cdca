"""The README, the manual and the notebooks run as they are written."""

import re
from pathlib import Path

import numpy as np
import pytest

import seisgpu as sg
from tests import foreign
from tests.manual import PICKS, examples, run_notebook, run_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_PAGE = ROOT / "docs/start.md"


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
    Path("picks.csv").write_text(PICKS)


@pytest.mark.usefixtures("_workplace")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != FIRST_PAGE and any(examples(page))], ids=lambda page: page.name
)
def test_examples_run(page):
    run_page(page)


def test_the_readme_flow_images_a_file_that_segyio_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    foreign.write_shots("line.sgy")
    run_page(ROOT / "README.md")
    image = sg.io.read("image.sgy")
    centres = foreign.ORIGIN + foreign.BEARING * (50 + 12.5 * np.arange(126))
    np.testing.assert_allclose(image.midpoints @ [1, 1j], centres, rtol=0, atol=0.1)
    middle = image.data[40:80].mean(axis=0)
    first, second, multiple = (middle[round(time / image.dt)] for time, *_ in foreign.EVENTS)
    assert min(first, second) > 0.7 * np.abs(middle).max()
    assert abs(multiple) < 0.05 * second


@pytest.mark.usefixtures("_workplace")
def test_the_first_page_ends_in_true_images():
    Path("picks.csv").unlink()
    run_page(FIRST_PAGE)
    for name, axis, top, error in (("image.sgy", "times", 0.5, 0.008), ("depth.sgy", "depths", 450, 10)):
        image = sg.io.read(name)
        places, middle = getattr(image, axis), sg.filters.envelope(image.data[len(image) // 2])
        assert places[middle[places < 1.5 * top].argmax()] == pytest.approx(top, abs=error)
    stepwise, at_once = sg.io.read("image.sgy").data, sg.io.read("again.sgy").data
    np.testing.assert_allclose(at_once, stepwise, atol=1e-4 * stepwise.max())


def test_the_table_of_steps_has_each_command_with_its_call():
    table = (ROOT / "docs/flows.md").read_text(encoding="utf-8").split("## The steps")[1].split("###")[0]
    rows = re.findall(r"^\| (`.*?) \| (`.*?) \|", table, re.MULTILINE)
    commands, calls = (re.findall(r"[\w-]+", " ".join(column)) for column in zip(*rows, strict=True))
    pinned = (ROOT / "tests/public_api.txt").read_text()
    steps = re.findall(r"^seisgpu (\S+) source target", pinned, re.MULTILINE)
    assert sorted(commands) == sorted(steps)
    assert sorted(calls) == sorted(set(sg.pipeline.__all__) - {"Step", "process", "run"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_draw(path, tmp_path, monkeypatch):
    run_notebook(path, tmp_path, monkeypatch)
