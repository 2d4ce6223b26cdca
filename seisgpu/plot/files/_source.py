"""A file, or traces in memory, as pictures need it."""

import contextlib
import functools
import os
import pathlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from seisgpu import backend, io, pipeline, survey
from seisgpu.backend import HostArray
from seisgpu.core import PathName, checks

Given = PathName | io.File | io.Traces

# Steps leave these as they find them, so an output needs them again. They put right the format and the sampling.
_LASTING = ("header_bytes", "coordinates", "scalar", "positions", "offsets", "layout", "live", "elevations")


class Source:
    def __init__(self, given: io.Dataset | io.Traces) -> None:
        self.given = given
        self.name = (given.claims if isinstance(given, io.Dataset) else io.claims_of(given)).name
        if not len(given):
            raise ValueError(f"there is no trace to draw in {self.name}")
        self.title = pathlib.Path(self.name).name
        self.headers = given.headers
        self.rules = given.find_rules() if isinstance(given, io.Dataset) else io.rules_of(given)
        self.is_depth = given.domain == "depth"
        self.unit = self.rules.unit or given.unit

    def __len__(self) -> int:
        return len(self.given)

    def lasting_options(self) -> dict[str, Any]:
        """Those of the reader's options that hold for a processed copy too."""
        options = self.given.options if isinstance(self.given, io.Dataset) else {}
        return {name: value for name, value in options.items() if name in _LASTING}

    @functools.cached_property
    def geometry(self) -> survey.Geometry:
        return self.given.geometry() if isinstance(self.given, io.Dataset) else io.geometry_of(self.given)

    @functools.cached_property
    def site(self) -> survey.Site:
        return survey.Site(self.geometry)

    @functools.cached_property
    def bins(self) -> survey.Bins | None:
        """None if no header numbers them."""
        return survey.numbered_bins(self.geometry) if self.geometry.kinds.live.any() else None

    @functools.cached_property
    def record(self) -> survey.Axis:
        """The one axis that holds all live traces."""
        checks.positive("dt", self.given.dt)
        survey.require_live(self.geometry.kinds, self.rules.claims)
        live = self.geometry.kinds.live
        if isinstance(self.given, io.Dataset):
            return self.given.axis_of(live)
        starts, intervals = io.sampling_of(self.given)
        return survey.common_axis(starts[live], intervals[live], self.given.data.shape[1])

    def read(self, numbers: HostArray, axis: survey.Axis | None = None) -> io.Traces:
        """Some traces on the host, on this axis or on one of their own, with zeros for what is not finite."""
        checks.positive("dt", self.given.dt)
        traces = self.given.read(numbers) if isinstance(self.given, io.Dataset) else self.given[numbers]
        data = backend.to_host(traces.data).astype(backend.real_type(traces.data), copy=False)
        traces.data = np.nan_to_num(data, posinf=0, neginf=0)
        return pipeline.on_one_axis(traces) if axis is None else pipeline.aligned(traces, axis)

    def levels(self, axis: survey.Axis) -> HostArray:
        """Times in seconds, or depths."""
        return np.round(1000 * axis.times(), 9) if self.is_depth else axis.times()

    @property
    def level_unit(self) -> str:
        return (self.unit or "length units") if self.is_depth else "s"

    @property
    def level_label(self) -> str:
        return self.length_label("Depth") if self.is_depth else "Time (s)"

    def length_label(self, quantity: str) -> str:
        return f"{quantity} ({self.unit})" if self.unit else quantity

    def map_labels(self) -> tuple[str, str]:
        is_projected = self.rules.frame.coordinates != "lengths"
        east, north = ("Projected x", "Projected y") if is_projected else ("x", "y")
        return self.length_label(east), self.length_label(north)


@contextlib.contextmanager
def opened(name: str, given: Given, options: dict[str, Any]) -> Iterator[Source]:
    """`options` are for reading a path. A file that was open stays so."""
    if isinstance(given, io.File):
        yield Source(io.dataset_of(given))
    elif isinstance(given, io.Dataset | io.Traces):
        yield Source(given)
    elif isinstance(given, str | os.PathLike):
        with pipeline.open_whole(pipeline.Unopened([given], options)) as file:
            yield Source(file)
    else:
        raise TypeError(
            f"{name} must be a path, an open sg.io.File or sg.io.Traces, but is a {type(given).__name__}; "
            "sg.plot.image and sg.plot.compare draw arrays"
        )
