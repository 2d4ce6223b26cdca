"""The tables of docs/performance.md have a row for each benchmark, and no other. Nothing is timed here."""

import re
from pathlib import Path

import pytest

from benchmarks import (
    counts,
    files,
    flows,
    growth,
    harness,
    land,
    migrations,
    scaling,
    shapes,
    suite,
    surveys,
)

PAGE = (Path(__file__).parents[1] / "docs/performance.md").read_text(encoding="utf-8")
SMALLEST = harness.Setup(size=0)


def table(section, number=0):
    """Its rows, each by the titles of the columns."""
    text = PAGE.split(f"\n## {section}\n")[1].split("\n## ")[0]
    lines = re.findall(r"(?:^\|.*\n?)+", text, re.MULTILINE)[number].splitlines()
    titles, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    return [dict(zip(titles, row, strict=True)) for row in rows]


def names(section, number=0):
    return [next(iter(row.values())) for row in table(section, number)]


@pytest.fixture(scope="module")
def cases():
    return {workload: list(workload(SMALLEST)) for workload in suite.WORKLOADS.values()}


def test_each_workload_has_its_row_with_its_floor_and_goal(cases):
    def marks(case):
        # The stencil's floor goes with its peer, which is Devito only where that is installed.
        floor = 0.7 if case.name == "stencil" else case.floor
        return [harness.figure(mark) if mark else "" for mark in (floor, case.goal)]

    every = [case for own in cases.values() for case in own]
    rows = [
        [row["Workload"], row["Floor"].removesuffix(" (missed)"), row["Goal"]]
        for row in table("Beside the peers")
    ]
    assert sorted(rows) == sorted([case.name, *marks(case)] for case in every if case.peer)
    assert sorted(names("Without a peer")) == sorted(case.name for case in every if not case.peer)


def test_each_workload_with_a_peer_has_its_method(cases):
    described = {name for cell in names("Beside the peers", 1) for name in cell.split(", ")}
    assert described == {name for name, workload in suite.WORKLOADS.items() if cases[workload][0].peer}


def test_the_core_workloads_have_their_rows(cases):
    assert names("Threads and size") == [cases[workload][0].name for workload in scaling.CORE]
    assert names("The machine's limits") == [cases[workload][0].name for workload in scaling.BOUNDED]


STUDIES = {
    ("Counts for the GPU", 0): counts.WORKLOADS,
    ("Shapes", 0): [" x ".join(map(str, shape)) for shape in (*shapes.SHAPES, *shapes.CUBES)],
    ("Whole files", 0): ["copy", *files.STREAMED],
    ("Flows", 0): flows.WAYS,
    ("Picking and statics", 0): [f"`{name}`" for name in land.LIMITS],
    ("Migration at size", 0): growth.WORKLOADS,
    ("Migration at size", 1): migrations.JOBS,
    ("Surveys", 0): [f"{layout}, {grid}" for layout in surveys.BIN_SIDES for grid in surveys.GRIDS],
    ("Starting", 0): [f"`{words.split()[0]}`" for words in flows.STARTS],
}


@pytest.mark.parametrize(("section", "number"), STUDIES)
def test_a_study_has_its_rows(section, number):
    assert set(names(section, number)) == set(STUDIES[section, number])


def test_the_shapes_have_a_column_for_each_operator():
    assert list(table("Shapes")[0]) == ["Shape", *shapes.OPERATORS]


def test_each_study_has_its_command():
    assert set(re.findall(r"`python -m benchmarks\s(\w+)`", PAGE)) == set(suite.STUDIES)
