"""The rules by which one file's trace headers become positions and offsets."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Claims, Fields, Positions, scaled
from seisgpu.survey._errors import FormatError, doubt
from seisgpu.survey._frame import Frame
from seisgpu.survey._picks import Unit

End = Literal["source", "receiver", "cdp"]
COORDINATES: Mapping[End, tuple[str, str]] = {
    "source": ("sx", "sy"),
    "receiver": ("gx", "gy"),
    "cdp": ("cdpx", "cdpy"),
}


@dataclasses.dataclass(frozen=True)
class Rules:
    """Worked out for a whole file, and then applied to any of its traces, on any worker."""

    claims: Claims
    positions: Positions = "none"
    has_centres: bool = False  # cdpx and cdpy hold coordinates
    scalar: int | None = None  # in place of scalco
    frame: Frame = dataclasses.field(default_factory=Frame)
    unit: Unit | None = None
    offsets: Literal["header", "coordinates", "none"] = "header"
    offset_factor: float = 1.0
    ends_are_exact: bool = False  # sources and receivers lie as far apart as the offsets say
    rounding: float = 1.0  # how far a stated offset may be from the distance that it stands for
    longest: float = math.inf  # a longer offset is a slip
    overrules_offsets: bool = False  # taken as a stack, against what single headers say
    remarks: tuple[str, ...] = ()  # headers that were overruled
    dilemmas: Mapping[str, str] = dataclasses.field(default_factory=dict)  # on "scale", "ends" or "stacked"

    def announce(self, *, offsets_only: bool = False) -> None:
        """Warn of all that was overruled or is in doubt, or only of what changes the offsets."""
        if (
            offsets_only
            and self.offsets == "header"
            and self.offset_factor == self.rounding == 1
            and "scale" not in self.dilemmas
        ):
            return
        for remark in (*self.remarks, *(self.dilemmas[key] for key in self.dilemmas if key != "stacked")):
            doubt(remark)

    def insist(self, *topics: str) -> None:
        """Stop if one of these has two readings, and warn of the rest."""
        for topic in topics:
            if topic in self.dilemmas:
                raise FormatError(self.dilemmas[topic])
        self.announce()

    def scalars(self, fields: Fields) -> np.int64 | HostArray:
        return fields["scalco"] if self.scalar is None else np.int64(self.scalar)

    def points(self, fields: Fields, end: End) -> HostArray:
        """In the file's own coordinates."""
        if COORDINATES[end][0] in self.claims.hidden:
            return np.zeros(len(fields["scalco"]), complex)
        x, y = (scaled(fields[name], self.scalars(fields)) for name in COORDINATES[end])
        return x + 1j * y

    def midpoints(self, fields: Fields) -> HostArray:
        """In the file's own coordinates."""
        if self.positions == "none":
            return np.zeros(len(fields["scalco"]), complex)
        if self.positions != "ends":
            return self.points(fields, self.positions)
        return (self.points(fields, "source") + self.points(fields, "receiver")) / 2

    def lengths(self, fields: Fields, end: End) -> HostArray:
        return self.frame.to_lengths(self.points(fields, end))

    def spans(self, fields: Fields) -> HostArray:
        """From source to receiver, in lengths."""
        return self.lengths(fields, "receiver") - self.lengths(fields, "source")

    def offsets_of(self, fields: Fields) -> HostArray:
        if self.offsets == "coordinates":
            return np.abs(self.spans(fields))
        stated = fields["offset"] * self.offset_factor
        if self.offsets == "none":
            return np.zeros_like(stated)
        if not self.ends_are_exact:
            return stated
        spans = self.spans(fields)
        distances = np.abs(spans)
        # The header holds whole numbers, so finer coordinates know the same offset better.
        is_rounded = np.abs(distances - np.abs(stated)) < self.rounding * self.offset_factor
        is_finer = (
            scaled(self.frame.unit_length(), self.scalars(fields)) < 0.5 * self.rounding * self.offset_factor
        )
        has_ends = (self.points(fields, "source") != 0) & (self.points(fields, "receiver") != 0)
        is_missing = ((stated == 0) | (np.abs(stated) > self.longest)) & has_ends & ~is_rounded
        is_missing &= distances <= self.longest
        signs = np.where(stated != 0, np.sign(stated), np.where(spans.real < 0, -1, 1))
        return np.where(is_rounded & is_finer | is_missing, signs * distances, stated)
