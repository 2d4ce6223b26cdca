"""The headers that traces get from new bins."""

from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Fields
from seisgpu.survey._errors import doubt
from seisgpu.survey._frame import COUNIT, as_rows
from seisgpu.survey._geometry import NUMBERS, Geometry
from seisgpu.survey._grid import Grid, report_strays
from seisgpu.survey._kinds import DEAD
from seisgpu.survey._rules import Rules
from seisgpu.survey._stamps import (
    Stamp,
    coordinate_stamp,
    scalar_for,
)


class Binner(NamedTuple):
    """Stamps any traces of a file with their new bins."""

    rules: Rules
    owners: HostArray
    numbers: dict[str, HostArray]
    centres: HostArray  # in the file's own coordinates
    scalar: int
    is_lost: HostArray  # live, with no position

    @classmethod
    def of(cls, geometry: Geometry, grid: Grid) -> "Binner":
        bins = grid.bins
        report_strays(geometry, bins.strays, "get no bin and are marked as dead")
        if (empty := 1 - len(bins) / (np.ptp(bins.numbers["cdp"]) + 1)) > 0.45 and not grid.is_area:
            doubt(
                f"{empty:.0%} of the bins of {grid.steps[0]:g} stay empty; a larger dx would suit {geometry.name}"
            )
        centres = geometry.rules.frame.for_output(bins.points)
        # Sources and receivers lie beyond the bins, and must fit too.
        margin = geometry.rules.frame.for_output(
            bins.points[:1] + (1 + 1j) * np.abs(geometry.offsets[geometry.placed]).max()
        )
        widest = np.abs(as_rows(centres)).max() + np.abs(as_rows(margin - centres[0])).max()
        scalar = max(scalar_for(centres, geometry.count_size), scalar_for(np.array([widest + 1j / 7])))
        return cls(geometry.rules, bins.owners, dict(bins.numbers), centres, scalar, bins.strays)

    def stamp(self, fields: Fields, traces: HostArray) -> Stamp:
        rules = self.rules
        owners = self.owners[traces]
        is_binned = owners >= 0
        ends = [rules.points(fields, end) for end in ("source", "receiver")]
        if rules.positions != "ends":
            ends = [rules.midpoints(fields)] * 2
        if rules.frame.coordinates == "lengths":
            ends = [rules.frame.to_lengths(end) for end in ends]
        # Coordinates that are no use may also be too large for a finer scalar.
        ends = [
            np.where(np.abs(as_rows(end)).max(axis=1) * abs(self.scalar) < 2**31 - 1, end, 0) for end in ends
        ]
        stamp = coordinate_stamp(ends[0], ends[1], self.centres[owners] * is_binned, self.scalar)
        stamp |= {name: self.numbers[name][owners] * is_binned for name in NUMBERS}
        stamp["counit"] = COUNIT[rules.frame.coordinates]
        stamp["trid"] = np.where(self.is_lost[traces], DEAD, fields["trid"])
        if rules.offsets != "header" or rules.offset_factor != 1:
            stamp["offset"] = np.where(is_binned, np.rint(rules.offsets_of(fields)), 0)
        return stamp
