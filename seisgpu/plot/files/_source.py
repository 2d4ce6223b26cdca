"""A file, or traces in memory, as pictures need it. No other module of `plot` touches their private members."""

import contextlib
import dataclasses
import functools
import os
import pathlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from seisgpu import _checks, backend, io, pipeline, survey
from seisgpu.backend import Array

Given = str | os.PathLike[str] | io.File | io.Traces

# Steps leave these as they find them, so an output needs them again. They put right the format and the sampling.
_LASTING = ("header_bytes", "coordinates", "scalar", "positions", "offsets", "layout", "live", "elevations")


@dataclasses.dataclass(frozen=True)
class _HeadersInMemory:
    traces: io.Traces

    def __len__(self) -> int:
        return len(self.traces)

    def __getitem__(self, name: str) -> Array:
        return self.traces.headers[name]

    def scan(self, visit: Callable[[slice, survey.Fields], None]) -> None:
        visit(slice(None), self.traces.headers)


class Source:
    def __init__(self, given: io.File | io.Traces) -> None:
        self.given = given
        self.name = given._claims.name
        if not len(given):
            raise ValueError(f"there is no trace to draw in {self.name}")
        self.title = pathlib.Path(self.name).name
        self.headers = given.headers
        self.rules = given._find_rules()
        self.is_depth = given.domain == "depth"
        self.unit = self.rules.unit or given.unit

    def __len__(self) -> int:
        return len(self.given)

    def lasting_options(self) -> dict[str, Any]:
        """Those of the reader's options that hold for a processed copy too."""
        options = self.given._options if isinstance(self.given, io.File) else {}
        return {name: value for name, value in options.items() if name in _LASTING}

    @functools.cached_property
    def geometry(self) -> survey.Geometry:
        if isinstance(self.given, io.File):
            return self.given._survey()
        return survey.Geometry(_HeadersInMemory(self.given), self.rules)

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
        _checks.positive("dt", self.given.dt)
        survey.require_live(self.geometry.kinds, self.rules.claims)
        live = self.geometry.kinds.live
        starts, intervals = self.given._sampling()
        samples = self.given.samples if isinstance(self.given, io.File) else self.given.data.shape[1]
        return survey.common_axis(starts[live], intervals[live], samples)

    def read(self, numbers: Array, axis: survey.Axis | None = None) -> io.Traces:
        """Some traces on the host, on this axis or on one of their own, with zeros for what is not finite."""
        _checks.positive("dt", self.given.dt)
        traces = self.given._read(numbers) if isinstance(self.given, io.File) else self.given[numbers]
        data = backend.to_host(traces.data).astype(backend.real_type(traces.data), copy=False)
        traces.data = np.nan_to_num(data, posinf=0, neginf=0)
        return pipeline.on_one_axis(traces) if axis is None else pipeline.aligned(traces, axis)

    def levels(self, axis: survey.Axis) -> Array:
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
    if isinstance(given, io.File | io.Traces):
        yield Source(given)
    elif isinstance(given, str | os.PathLike):
        with pipeline.open_whole(pipeline.Unopened([given], options)) as file:
            yield Source(file)
    else:
        raise TypeError(
            f"{name} must be a path, an open sg.io.File or sg.io.Traces, but is a {type(given).__name__}; "
            "sg.plot.image and sg.plot.compare draw arrays"
        )
