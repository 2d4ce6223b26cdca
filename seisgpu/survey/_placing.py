"""Choosing how a model is laid over a survey, from whichever numbers or coordinates the two share."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._bins import AREA_KEYS
from seisgpu.survey._blending import Row
from seisgpu.survey._by_lengths import (
    by_coordinates,
    by_distance,
    by_own_grid,
)
from seisgpu.survey._by_numbers import bin_by_bin, by_count, by_header, by_pair, by_shot
from seisgpu.survey._errors import doubt
from seisgpu.survey._frame import some_of
from seisgpu.survey._grid import Grid
from seisgpu.survey._model import Model
from seisgpu.survey._site import MismatchError, Placement, Site, over_survey


def _by_two_unnamed(model: Model, site: Site, first: HostArray, second: HostArray) -> Placement:
    def share_inside(inlines: HostArray, crosslines: HostArray) -> float:
        own = [site.geometry.numbers[key][site.geometry.kinds.live] for key in AREA_KEYS]
        pairs = zip((inlines, crosslines), own, strict=True)
        return float(np.mean([(nodes >= values.min()) & (nodes <= values.max()) for nodes, values in pairs]))

    if share_inside(second, first) > share_inside(first, second):
        raise MismatchError(
            f"the two position columns of {model.name} fit better as crossline and inline than the other way round; "
            "pass position='xline,iline' or position='iline,xline'"
        )
    readings: list[Placement] = []
    with contextlib.suppress(MismatchError):
        readings.append(by_pair(model, site, 1j * first + second, AREA_KEYS))
    with contextlib.suppress(MismatchError):
        readings.append(by_coordinates(model, site, first + 1j * second))
    if len(readings) != 1:
        raise MismatchError(
            f"the two position columns of {model.name} fit {'both' if readings else 'neither'} the inlines and "
            f"crosslines {'and' if readings else 'nor'} the x and y of {site.geometry.name}; pass "
            "position='iline,xline' or position='x,y'"
        )
    return readings[0]


def _as_told(model: Model, site: Site, names: Sequence[str]) -> Placement:
    places = model.places
    if (
        names[0] in ("x", "distance")
        and len(names) == 1
        and len(lengths := places.keys() & {"x", "position"}) == 1
    ):
        return by_distance(model, site, places[lengths.pop()], names[0])
    if list(names) == ["x", "y"] and model.grid is not None:
        return by_own_grid(model, site)
    if model.geometry is not None and model.grid is not None:
        columns = [model.geometry.headers[name][model.grid.bins.firsts[model.bins]] for name in names]
    else:
        columns = [places[name] for name in names] if set(names) <= set(places) else list(places.values())
        columns = [places["cdp"]] if len(columns) > len(names) == 1 and "cdp" in places else columns
    if len(columns) != len(names) or len(names) > 2:
        raise ValueError(
            f"position names {len(names)} headers, but {model.name} has {len(columns)} position columns"
        )
    if list(names) == ["x", "y"]:
        return by_coordinates(model, site, columns[0] + 1j * columns[1])
    if tuple(names[::-1]) == AREA_KEYS:
        names = AREA_KEYS
        columns = columns[::-1]
    if len(names) == 2:
        return by_pair(model, site, 1j * columns[0] + columns[1], names)
    return by_header(model, site, columns[0], names[0])


def _has_the_same_bins(model: Model, grid: Grid | None) -> bool:
    """Whether a file's numbers span just the survey's, which is no chance."""
    if grid is None or not grid.bins.keys or not set(grid.bins.keys) <= set(model.places):
        return False
    pairs = ((model.places[key], grid.bins.numbers[key]) for key in grid.bins.keys)
    return all(own.min() == other.min() and own.max() == other.max() for own, other in pairs)


def _readings(model: Model, site: Site) -> Iterator[Callable[[], Placement]]:
    """The ways in which a model's own headers or titles may place it, likeliest first."""
    places = model.places
    has_coordinates = model.grid is not None and model.grid.is_measured
    if "points" in places:
        yield lambda: over_survey(site, places["points"], 1.0)
    if has_coordinates and site.geometry.has_positions:
        yield lambda: by_own_grid(model, site)
        # A model is often numbered from 1 on a grid of its own, so numbers alone prove little.
        if not _has_the_same_bins(model, site.grid):
            return
    has_pair = set(AREA_KEYS) <= set(places)
    if has_pair:
        yield lambda: by_pair(model, site, 1j * places["iline"] + places["xline"], AREA_KEYS)
    has_points = {"x", "y"} <= set(places)
    for key in ("cdp",) if has_pair else ("cdp", "xline", "iline"):
        # A number that comes back at several places does not name one.
        if key in places and np.unique(places[key]).size == places[key].size:
            yield functools.partial(by_header, model, site, places[key], key)
    if has_points:
        yield lambda: by_coordinates(model, site, places["x"] + 1j * places["y"])
    elif "x" in places:
        yield lambda: by_distance(model, site, places["x"])
        if model.place_unit is None and model.grid is None:
            yield lambda: by_header(model, site, places["x"], "cdp")
    for key in sorted({"sp", "fldr"} & set(places), reverse=True):
        yield functools.partial(by_shot, model, site, places[key], key)
    if "trace" in places:
        yield lambda: by_count(model, site, places["trace"])
    if "position2" in places:
        yield lambda: _by_two_unnamed(model, site, places["position"], places["position2"])
    elif "position" in places:
        yield lambda: by_header(model, site, places["position"], "cdp")
    if has_coordinates:
        yield lambda: by_own_grid(model, site)
    elif not places and not site.has_spacing:
        yield lambda: bin_by_bin(model, site)


def _as_titled(model: Model, site: Site) -> Placement:
    failures = []
    for reading in _readings(model, site):
        try:
            return reading()
        except MismatchError as failure:
            failures.append(failure)
    failures.append(MismatchError(f"{model.name} has no numbers or coordinates to place it by"))
    raise failures[0]


def place(model: Model, site: Site, position: Sequence[str] | None) -> Placement:
    """`position` names the headers that the model's places count, if its own titles are not to decide."""
    count = len(model.functions.values)
    if count == 1:
        return Placement(Row.of(np.zeros(1)), lambda: np.zeros(len(site.geometry.offsets)), np.zeros_like)
    placement = _as_titled(model, site) if position is None else _as_told(model, site, position)
    if model.grid is not None:
        positions = some_of(placement.of_traces()[site.geometry.kinds.live])
        corners, weights = placement.blend.shares(positions)
        used = np.unique(corners[weights > 0]).size
        if (
            used <= 2
            and count > 20
            and np.ptp(weights, axis=0).max() < 0.1
            and np.unique(positions).size > 20
        ):
            doubt(
                f"all of {site.geometry.name} lies within a small part of one cell of {model.name}; check "
                "the scale of its coordinates"
            )
        covered = float(np.mean(placement.blend.covers(positions)))
        if covered < 0.4:
            doubt(
                f"{model.name} lies under only {covered:.0%} of {site.geometry.name}; beyond its edges, its "
                "last velocities hold"
            )
    return placement
