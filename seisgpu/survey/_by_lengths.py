"""Placing a model by its coordinates or distances."""

from collections.abc import Callable

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._blending import Row, blend_over
from seisgpu.survey._by_numbers import by_header
from seisgpu.survey._claims import length_factor
from seisgpu.survey._errors import doubt
from seisgpu.survey._frame import radius_of, some_of
from seisgpu.survey._model import Model
from seisgpu.survey._shapes import Line
from seisgpu.survey._site import MismatchError, Placement, Site, over_survey, require_overlap


def _require_nearby(model: Model, site: Site, points: HostArray) -> None:
    own = site.geometry.midpoints[site.geometry.sample]
    apart = abs(own.mean() - points.mean())
    reach = np.abs(own - own.mean()).max() + np.abs(points - points.mean()).max()
    if apart > reach + site.geometry.resolution:
        here, there = (
            site.geometry.rules.frame.from_lengths(np.array([each.mean()]))[0] for each in (own, points)
        )
        raise MismatchError(
            f"{model.name} lies around x={there.real:.10g}, y={there.imag:.10g}, away from {site.geometry.name} "
            f"around x={here.real:.10g}, y={here.imag:.10g}; give both in the same coordinates, or to place it by its "
            "numbers, pass position='cdp' or position='iline,xline'"
        )


def _require_coordinates(model: Model, site: Site) -> None:
    if not site.geometry.has_positions:
        raise MismatchError(f"{model.name} is placed by coordinates, and {site.geometry.name} has none")


def by_coordinates(model: Model, site: Site, nodes: HostArray) -> Placement:
    _require_coordinates(model, site)
    frame = site.geometry.rules.frame
    is_labelled = model.place_unit is not None and frame.coordinates == "lengths"
    points = (
        nodes * length_factor(model.place_unit, site.geometry.rules.unit)
        if is_labelled
        else frame.to_lengths(nodes)
    )
    _require_nearby(model, site, points)
    return over_survey(site, points)


def by_own_grid(model: Model, site: Site) -> Placement:
    """A file's traces, interpolated on the axes of its own line or cube."""
    assert model.grid is not None
    assert model.geometry is not None
    _require_coordinates(model, site)
    grid = model.grid
    own = model.geometry.rules
    other = site.geometry.rules
    is_flat = own.frame.coordinates == other.frame.coordinates == "lengths"
    if not is_flat and own.frame.coordinates != other.frame.coordinates:
        raise MismatchError(
            f"{model.name} has coordinates in {own.frame.coordinates}, and {site.geometry.name} in "
            f"{other.frame.coordinates}; to place it by its numbers, pass position='cdp' or position='iline,xline'"
        )
    factor = length_factor(other.unit, own.unit)

    def convert(points: HostArray) -> HostArray:
        return grid.shape.locate(
            points * factor if is_flat else own.frame.to_lengths(other.frame.from_lengths(points))
        )

    points = grid.bins.points[model.bins]
    _require_nearby(
        model, site, points / factor if is_flat else other.frame.to_lengths(own.frame.from_lengths(points))
    )
    nodes = grid.columns[model.bins]
    if grid.is_area:
        return site.by_points(blend_over(nodes, min(grid.steps) / 4, 1.0), convert)
    midpoints = site.geometry.midpoints[some_of(site.geometry.sample, 4096)]
    if (aside := float(np.median(np.abs(convert(midpoints).imag)))) > 0.1 * max(
        np.ptp(nodes.real), radius_of(midpoints)
    ):
        doubt(
            f"{model.name} is a line, and its velocities are carried sideways by {aside:.4g} to {site.geometry.name}"
        )
    return site.by_points(Row.of(nodes), convert)


def by_distance(model: Model, site: Site, nodes: HostArray, meaning: str | None = None) -> Placement:
    """One column of lengths: x as `migrate` has it, the easting, or the distance from the line's first bin."""
    if not site.has_spacing:
        _require_coordinates(model, site)
    grid = site.grid
    if grid is None or not isinstance(grid.shape, Line):
        raise MismatchError(f"{model.name} gives x but no y, which places it on a line only")
    line = grid.shape
    nodes = nodes * length_factor(model.place_unit, site.geometry.rules.unit)
    first, sign = grid.start()
    readings: dict[str, Callable[[HostArray], HostArray]] = {
        "x": lambda points: line.locate(points).real,
        "distance": lambda points: sign * (line.locate(points).real - first),
        "easting": np.real,
    }
    own = {name: convert(grid.bins.points) for name, convert in readings.items()}

    def shared(values: HostArray) -> float:
        both = min(nodes.max(), values.max()) - max(nodes.min(), values.min())
        return round(both / (max(nodes.max(), values.max()) - min(nodes.min(), values.min())), 2)

    if meaning is None:
        meaning = max(own, key=lambda name: shared(own[name]))
        if (
            model.place_unit is None
            and model.grid is None
            and shared(grid.bins.numbers["cdp"]) > shared(own[meaning])
        ):
            return by_header(model, site, nodes, "cdp")
        is_easting = np.allclose(own["x"], own["easting"], rtol=0, atol=grid.steps[0])
        if meaning == "x" and sign < 0 and not is_easting and np.ptp(model.functions.values, axis=0).any():
            raise ValueError(
                f"{model.name} gives distances along a line whose bins run against x; pass position='distance' if "
                "they count from its first bin, or position='x' if from its western or southern end"
            )
    require_overlap(model, nodes, own[meaning], meaning)
    return site.by_points(Row.of(nodes), readings[meaning])
