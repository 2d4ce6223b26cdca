"""Pictures of some traces before and after a step."""

import dataclasses
import pathlib
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import HostArray
from seisgpu.core import PathName, printable
from seisgpu.pipeline._aligning import aligned, axis_of
from seisgpu.pipeline._outlet import Part
from seisgpu.pipeline._stage import Stage

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_MOST_TRACES = 2000


@dataclasses.dataclass(frozen=True)
class Picture:
    """The traces to draw, by their numbers before and after the step."""

    path: PathName
    before: HostArray
    after: HostArray
    subject: str
    are_the_same: bool


@dataclasses.dataclass(frozen=True)
class Glimpse:
    """Traces that were caught on their way, on the host and on one axis."""

    numbers: HostArray
    traces: io.Traces


def check_format(path: PathName) -> str:
    if (suffix := pathlib.Path(path).suffix.lower()[1:]) not in FORMATS:
        raise ValueError(
            f"the name of a picture ends in one of .{', .'.join(FORMATS)}, but got {str(path)!r}"
        )
    return suffix


def typical_traces(file: io.Dataset, keys: Sequence[str] = ()) -> tuple[HostArray, str]:
    """The gather or the section in the middle of a file, and its name."""
    live = np.flatnonzero(file.live) if file.live.any() else np.arange(len(file))
    keys = keys or survey.natural_keys(file.headers, file.find_rules(), file.geometry)
    values = {key: file.headers[key][live[live.size // 2]] for key in keys}
    chosen = np.flatnonzero(
        np.all([np.ones(len(file)), *(file.headers[key] == values[key] for key in keys)], axis=0)
    )
    return chosen[:: -(-chosen.size // _MOST_TRACES)], ", ".join(
        f"{key} {value}" for key, value in values.items()
    )


def picture_of(path: PathName, stage: Stage, file: io.Dataset) -> Picture:
    before, subject = typical_traces(file, () if stage.gathers is None else stage.gathers.keys)
    if stage.view is None or stage.view.change.sources is None:
        return Picture(path, before, before, subject, stage.whole is None)
    return Picture(path, before, typical_traces(stage.view)[0], subject, False)


def glimpses_of(parts: Sequence[Part], wanted: HostArray) -> list[Glimpse]:
    glimpses = []
    for part in parts:
        rows = np.flatnonzero(np.isin(part.numbers, wanted))
        if rows.size and len(part.traces):
            # Whatever a user's function made of those traces stands for them.
            is_kept = part.numbers.size == len(part.traces)
            numbers = part.numbers[rows] if is_kept else np.full(len(part.traces), part.numbers[0])
            rows = rows if is_kept else np.arange(len(part.traces))
            data = part.traces.data[backend.place_like(rows, part.traces.data, np.int64)]
            glimpses.append(Glimpse(numbers, io.part_of(part.traces, backend.to_host(data), rows)))
    return glimpses


def _panel(glimpses: Sequence[Glimpse]) -> tuple[HostArray, dict[str, Any]]:
    """The samples in the order of the file, and the keywords for their vertical axis."""
    axes = [axis_of(glimpse.traces) for glimpse in glimpses]
    starts, intervals, lengths = np.array(axes).T
    axis = survey.common_axis(starts, intervals, int(lengths.max()))
    data = np.concatenate([aligned(glimpse.traces, axis).data for glimpse in glimpses])
    order = np.argsort(np.concatenate([glimpse.numbers for glimpse in glimpses]), kind="stable")
    is_depth = glimpses[0].traces.domain == "depth"
    vertical = {"z": tuple(1000 * axis.times())} if is_depth else {"dt": axis.dt, "t0": axis.t0}
    return np.nan_to_num(data[order], posinf=0, neginf=0), vertical


def draw(
    stream: IO[bytes], picture: Picture, title: str, before: Sequence[Glimpse], after: Sequence[Glimpse]
) -> None:
    """A difference is drawn where both have the same traces and samples."""
    from matplotlib.figure import Figure

    from seisgpu import plot

    panels = {name: _panel(glimpses) for name, glimpses in (("Before", before), ("After", after)) if glimpses}
    first, vertical = panels["Before"]
    last, own_vertical = panels.get("After", (np.empty(0), {}))
    figure = Figure(figsize=(13, 6), layout="constrained")
    levels = [plot.clip_level(data, 99) for data, _ in panels.values()]
    is_comparable = picture.are_the_same and first.shape == last.shape and vertical == own_vertical
    if is_comparable:
        # After a gain, neither one set of shades nor a plain difference would show anything.
        is_rescaled = not 0.1 < levels[1] / levels[0] < 3
        scale = levels[0] / levels[1] if is_rescaled else 1.0
        panels["Difference" + ", at equal levels" * is_rescaled] = first - scale * last, vertical
        levels = [levels[0], levels[0] / scale, levels[0]]
    for index, (name, (data, vertical)) in enumerate(panels.items()):
        ax = plot.image(data, title=name, ax=figure.add_subplot(1, len(panels), index + 1), **vertical)
        ax.images[0].set_clim(-levels[index], levels[index])
    heading = f"{title}: {picture.subject}" if picture.subject else title
    figure.suptitle(printable(heading), parse_math=False)
    figure.savefig(stream, format=check_format(picture.path), dpi=110)
