"""Source and receiver positions, and the image's columns, checked against each other."""

import dataclasses
import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks


def surface_positions(name: str, values: object, is_3d: bool) -> HostArray:
    positions = checks.numbers_of(name, values)
    if positions.size and positions.ndim == 1 and not is_3d:
        return np.column_stack([positions, np.zeros_like(positions)])
    if not positions.size or positions.ndim != 2 or positions.shape[1] != 2:
        wanted = "(trace, 2), as x and y, when y is given" if is_3d else "(trace,) on a line"
        raise ValueError(f"{name} must have shape {wanted}, but has shape {positions.shape}")
    return positions


@dataclasses.dataclass
class Survey:
    """Positions are float64 (x, y); on a line, y is zero."""

    sources: HostArray
    receivers: HostArray
    x: HostArray
    y: HostArray | None
    smeared_gap: float = 0.0  # the spacing of midpoints that smear along a line, where it is known

    @classmethod
    def accept(
        cls, sources: object, receivers: object, x: object, y: object, *, in_well: bool = False
    ) -> "Survey":
        survey = cls(
            surface_positions("sources", sources, y is not None),
            surface_positions("receivers", receivers, y is not None),
            checks.vector("x", x),
            None if y is None else checks.vector("y", y),
        )
        if len(survey.sources) != len(survey.receivers):
            raise ValueError(
                f"sources has {len(survey.sources)} positions and receivers {len(survey.receivers)}; give "
                f"one of each for every trace, repeating a shot's position for all its traces"
            )
        extent = np.ptp(np.concatenate([survey.sources, survey.receivers]), axis=0)
        if len(survey.sources) > 1 and not extent.any() and not in_well:
            raise ValueError(
                f"sources and receivers are all at {checks.show(survey.sources[0])}; are the coordinate "
                f"headers filled in? For a stack, pass the midpoint positions as both"
            )
        if y is None:
            if extent[1] > 0.01 * extent[0]:
                raise ValueError(
                    f"sources and receivers spread over {extent[1]:g} in y, but the image is a line along x; "
                    f"pass distances along the line, or give y= for a 3D image"
                )
            survey.sources[:, 1] = survey.receivers[:, 1] = 0
        return survey

    @property
    def dimensions(self) -> int:
        return 2 if self.y is None else 3

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self.x.shape if self.y is None else (self.y.size, self.x.size)

    def columns(self) -> HostArray:
        x, y = np.meshgrid(self.x, 0.0 if self.y is None else self.y)
        return np.column_stack([x.ravel(), y.ravel()])

    def offsets(self) -> Array:
        return np.hypot(*(self.receivers - self.sources).T)

    def image_step(self) -> float:
        return float(np.ptp(self.x) / max(self.x.size - 1, 1)) or 1.0

    def require_room(self, shape: tuple[int, ...]) -> None:
        backend.require_memory(4 * math.prod(shape), f"an image of shape {shape}")

    def check_overlap(self, reach: float) -> None:
        """Refuse an image that no wave can get to from any trace."""
        midpoints = (self.sources + self.receivers) / 2
        for name, axis, along in (("x", self.x, midpoints[:, 0]), ("y", self.y, midpoints[:, 1])):
            if axis is not None and max(axis.min() - along.max(), along.min() - axis.max()) > reach:
                raise ValueError(
                    f"{name} runs from {axis.min():g} to {axis.max():g}, out of reach of the midpoints at "
                    f"{along.min():g} to {along.max():g}; give both in the same coordinates and unit"
                )


def check_trace_count(data: Array, survey: Survey) -> None:
    if data.shape[-2] != len(survey.sources):
        raise ValueError(
            f"sources and receivers have {len(survey.sources)} positions for {data.shape[-2]} traces; data "
            f"must be (..., trace, time), with all shots along the trace axis, and has shape {data.shape}"
        )
