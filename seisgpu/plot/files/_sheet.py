"""The figure that a picture of one or two files is drawn on: its panels, titles and remarks."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.core import printable
from seisgpu.plot._canvas import clip_level, colour_bar
from seisgpu.plot._tint import limits_of, tint
from seisgpu.plot.files._source import Source
from seisgpu.plot.files._velocities import velocity_label

ROLES = ("Before", "After", "Difference")
# No shade of grey, so that a gap cannot pass for an amplitude.
BLANK = "#f5ecd7"
# One set of shades shows little of a panel that is this many times stronger or weaker.
_LARGE_RATIO = 10


def _literal(text: str, width: int) -> str:
    return textwrap.fill(printable(text, is_one_line=True), width).replace("$", r"\$")


class Sheet:
    def __init__(self, figure: Figure, sources: Sequence[Source], subject: str) -> None:
        self.figure = figure
        self.sources = sources
        self._subjects = [subject] if subject else []
        self._remarks: list[str] = []

    def add_subject(self, words: str) -> None:
        if words not in self._subjects:
            self._subjects.append(words)

    def remark(self, words: str) -> None:
        self._remarks.append(words)

    def leave_out_difference(self, reason: Exception) -> None:
        before, after = self.sources
        survey.doubt(f"no difference of {before.name} and {after.name} is drawn, since {reason}")
        self.remark(f"No difference is drawn, since {reason}")

    def title(self, panel: int) -> str:
        """Of one among several panels; a single one needs none."""
        if len(self.sources) == 1:
            return ""
        return ROLES[2] if panel == 2 else _literal(f"{ROLES[panel]}: {self.sources[panel].title}", 40)

    def row(self, count: int) -> list[Axes]:
        """Panels side by side. Three have the same traces and samples, and so share their axes."""
        if count > 1:
            self.figure.set_size_inches(14, 7)
        panels = self.figure.subplots(1, count, sharex=count == 3, sharey=count == 3, squeeze=False)[0]
        return list(panels)

    def shared_level(self, panels: Sequence[HostArray], clip: float) -> float:
        """Where the shades of all panels end: as the first has it, unless that is empty."""
        levels = [clip_level(values, clip) for values in panels[:2] if (abs(values) > 0).any()] or [1.0]
        if not 1 / _LARGE_RATIO < (ratio := levels[-1] / levels[0]) < _LARGE_RATIO:
            self.remark(
                f"Amplitudes after are {ratio:.2g} times those before, and are drawn to the same scale"
            )
        return levels[0]

    def tint(self, panels: Sequence[Axes], fields: Sequence[tuple[HostArray, HostArray, HostArray]]) -> None:
        """`fields` are the velocities of the first panels, each with its axes across and down."""
        limits = limits_of([field[0] for field in fields])
        pictures = [tint(ax, *field, limits) for ax, field in zip(panels, fields, strict=False)]
        colour_bar(pictures[0], panels, velocity_label(self.sources[0]))

    def finish(self) -> None:
        names = [self.sources[0].title] if len(self.sources) == 1 else []
        lines = [", ".join([*names, *self._subjects]), *self._remarks]
        if heading := "\n".join(_literal(line, 100) for line in lines if line):
            self.figure.suptitle(heading)
