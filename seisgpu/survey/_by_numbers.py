"""Placing a model by numbers that it shares with a survey."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._bins import AREA_KEYS
from seisgpu.survey._blending import Row, blend_over
from seisgpu.survey._claims import scaled_by_tens
from seisgpu.survey._grid import Grid
from seisgpu.survey._model import Model
from seisgpu.survey._site import MismatchError, Placement, Site, extended, over_survey, require_overlap
from seisgpu.survey._tracing import means_of


def by_header(model: Model, site: Site, nodes: HostArray, name: str) -> Placement:
    geometry = site.geometry
    values = geometry.headers[name]
    require_overlap(model, nodes, values[geometry.kinds.live], f"header {name}")
    grid = site.grid if name == "cdp" and (geometry.has_positions or geometry.varies("iline")) else None
    if grid is None or not grid.is_area or np.unique(cdps := grid.bins.numbers["cdp"]).size < cdps.size:
        return dataclasses.replace(site.by_values(nodes, values), header=name)
    # Over an area cdp numbers run row by row, so they only name places.
    order = np.argsort(cdps)
    found = order[np.clip(np.searchsorted(cdps[order], nodes), 0, cdps.size - 1)]
    points = grid.bins.points[found]
    if (lost := cdps[found] != nodes).any():
        points[lost] = _points_of_cdps(model, grid, nodes[lost])
    return over_survey(site, points)


def _points_of_cdps(model: Model, grid: Grid, cdps: HostArray) -> HostArray:
    """Where bins that hold no trace lie, if the numbers run through whole rows."""
    bins = grid.bins
    for major, minor in (AREA_KEYS, AREA_KEYS[::-1]) if bins.lattice is not None else ():
        terms = np.column_stack([np.ones(len(bins)), bins.numbers[major], bins.numbers[minor]])
        start, per_row, per_bin = fitted = np.linalg.lstsq(terms, bins.numbers["cdp"])[0]
        if np.abs(terms @ fitted - bins.numbers["cdp"]).max() < 0.01 and abs(per_row) > abs(per_bin):
            middle = (bins.numbers[minor].min() + bins.numbers[minor].max()) / 2
            row = np.rint((cdps - start - per_bin * middle) / per_row)
            found = {major: row, minor: (cdps - start - per_row * row) / per_bin}
            assert bins.lattice is not None
            return bins.lattice.points(found["iline"], found["xline"])
    raise MismatchError(
        f"{model.name} has cdp {cdps[0]:g}, which no bin of the cube has; give inline and crossline"
    )


def by_pair(model: Model, site: Site, nodes: HostArray, names: Sequence[str]) -> Placement:
    """`nodes` hold the first header as their imaginary part, and the second as their real part."""
    geometry = site.geometry
    first, second = (geometry.headers[name] for name in names)
    for part, values, name in ((nodes.imag, first, names[0]), (nodes.real, second, names[1])):
        own = values[geometry.kinds.live]
        if np.ptp(part) or not own.any():
            require_overlap(model, part, own, f"header {name}")
    lattice = site.grid.bins.lattice if site.grid is not None and tuple(names) == AREA_KEYS else None
    holes = 0.0 if model.grid is None else 1.0
    if lattice is not None:
        return over_survey(site, lattice.points(nodes.imag, nodes.real), holes)
    parts = [site.by_values(np.zeros(1), values) for values in (first, second)]
    return Placement(
        blend_over(nodes, 1e-6, holes),
        lambda: 1j * first + second,
        lambda points: 1j * parts[0].of_points(points) + parts[1].of_points(points),
    )


def by_count(model: Model, site: Site, nodes: HostArray) -> Placement:
    """Traces of the stack, counted from 1."""
    if site.grid is None or site.grid.is_area:
        raise MismatchError(f"{model.name} counts traces, which places it on a line only")
    counts = np.argsort(site.grid.bins.in_file_order())[site.grid.bins.owners] + 1
    require_overlap(model, nodes, counts, "the count of stacked traces")
    return site.by_values(nodes, counts)


def bin_by_bin(model: Model, site: Site) -> Placement:
    if site.grid is None or len(site.grid.bins) != len(model.functions.values):
        raise MismatchError(
            f"{model.name} has no numbers or coordinates to place it by, nor a trace for each bin"
        )
    return over_survey(site, site.grid.bins.points[site.grid.bins.in_file_order()], 1.0)


def by_shot(model: Model, site: Site, nodes: HostArray, key: str) -> Placement:
    """Shot numbers, which name the place of the source and not a trace's own."""
    geometry = site.geometry
    names = [name for name in (("sp", "ep") if key == "sp" else ("fldr",)) if np.ptp(geometry.headers[name])]
    if not names:
        raise MismatchError(
            f"{model.name} is placed by shot number, which {geometry.name} does not give; pass position= with the "
            "header that it counts, such as position='cdp'"
        )
    values = geometry.headers[names[0]].astype(float)
    if names[0] == "sp":
        values = scaled_by_tens(values, geometry.headers["scalsp"])
    require_overlap(model, nodes, values[geometry.kinds.live], f"header {names[0]}")
    if names[0] == "sp" or geometry.spans is None or site.grid is None or site.grid.is_area:
        return site.by_values(nodes, values)
    shots, owners = np.unique(values[geometry.placed], return_inverse=True)
    sources = means_of(geometry.ends(geometry.placed)[0], owners)
    along = extended(nodes, shots, site.grid.shape.locate(sources).real)
    return site.by_points(Row.of(along), site.grid.shape.locate)
