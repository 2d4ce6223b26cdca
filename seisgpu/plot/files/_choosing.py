"""Which traces a picture shows."""

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._source import Source


def no_cube(source: Source) -> ValueError:
    return ValueError(
        f"{source.name} has no inline and crossline numbers that make a cube; bin it first, or if they are at other "
        "bytes, pass header_bytes="
    )


def _absent(source: Source, request: Request, name: str, values: HostArray) -> ValueError:
    distinct = np.unique(values)
    words = f"{name} runs from {distinct[0]:.10g} to {distinct[-1]:.10g}"
    if distinct.dtype.kind == "i" and (step := survey.step_among(distinct)) > 1:
        words += f" in steps of {step}"
    if distinct[0] < request.gather[name] < distinct[-1]:
        after = np.searchsorted(distinct, request.gather[name])
        words += f", and the nearest are {distinct[after - 1]:.10g} and {distinct[after]:.10g}"
    return ValueError(f"no trace of {source.name} has {request.subject}; {words}")


def _members_of_cube(source: Source) -> HostArray:
    """Auxiliary traces have no place in it, nor have dead ones whose numbers are blank."""
    geometry = source.geometry
    if not all(geometry.numbers[key].any() for key in survey.AREA_KEYS) and not (
        source.bins and set(source.bins.keys) <= set(survey.AREA_KEYS)
    ):
        raise no_cube(source)
    return np.flatnonzero(
        geometry.kinds.live | geometry.kinds.dead if source.bins is None else source.bins.owners >= 0
    )


def gather_of(source: Source, request: Request) -> HostArray:
    """The numbers of the traces that have the header values asked for, in the order of the file."""
    is_of_cube = request.is_line_of_cube or request.level is not None
    chosen = _members_of_cube(source) if is_of_cube else np.arange(len(source))
    for name, wanted in request.gather.items():
        values = source.headers[name][chosen]
        if not (values == wanted).any():
            raise _absent(source, request, name, values)
        chosen = chosen[values == wanted]
    return chosen


def rows_in_range(source: Source, request: Request, count: int) -> HostArray:
    """Which of the `count` traces of a gather were asked for."""
    rows = np.arange(count)[request.traces]
    if not rows.size:
        raise ValueError(f"there is no trace to draw, of the {count} in {request.subject or source.name}")
    return rows


def chosen_traces(source: Source, request: Request) -> HostArray:
    gather = gather_of(source, request)
    return gather[rows_in_range(source, request, gather.size)]
