"""A model laid over a survey, which gives values where they are needed."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._blending import Blend, Row, blend_over
from seisgpu.survey._columns import Columns, Request, choose_columns
from seisgpu.survey._elevations import station_heights
from seisgpu.survey._errors import doubt
from seisgpu.survey._functions import Functions, as_interval_in_depth, as_rms_in_time
from seisgpu.survey._model import Model
from seisgpu.survey._placing import place
from seisgpu.survey._site import MismatchError, Placement, Site


@dataclasses.dataclass(frozen=True)
class Field:
    functions: Functions
    blend: Blend

    @property
    def is_uniform(self) -> bool:
        """Whether it is the same at every place."""
        return len(self.functions.values) == 1

    def limits(self, levels: HostArray) -> tuple[HostArray, float]:
        """Over all places: the greatest value at each level, and the least at any."""
        greatest = np.full(levels.size, -np.inf)
        least = np.inf
        count = len(self.functions.values)
        for rows in backend.spans(count, max(2**20 // max(levels.size, self.functions.levels.size), 1)):
            values = self.functions.at(np.arange(rows.start, rows.stop), levels)
            greatest = np.maximum(greatest, values.max(axis=0))
            least = min(least, float(values.min()))
        return greatest, least

    def at(self, positions: HostArray, levels: HostArray) -> HostArray:
        """(position, level) values. Levels are shared, or each position has a row of its own."""
        result = backend.allocate((len(positions), levels.shape[-1]), np.float64, None, zeroed=True)
        for rows in backend.spans(
            len(positions), max(2**20 // max(levels.shape[-1], self.functions.levels.size), 1)
        ):
            places, weights = self.blend.shares(positions[rows])
            if levels.ndim == 1:
                # Neighbouring positions share their functions, which are sampled only once.
                used, corners = np.unique(places, return_inverse=True)
                sampled = self.functions.at(used, levels)
            for corner in np.flatnonzero(weights.any(axis=0)):
                values = (
                    sampled[corners[:, corner]]
                    if levels.ndim == 1
                    else self.functions.at(places[:, corner], levels[rows])
                )
                result[rows] += weights[:, corner, None] * values
        return result


def _check_depths(model: Model, functions: Functions, deepest: float) -> None:
    """Mention a model that ends far above where it is needed, and refuse one that can only be in another unit."""
    end = functions.levels[-1]
    if end >= 0.4 * deepest or not np.ptp(functions.values, axis=1).any():
        return
    facts = f"{model.name} ends at {end:g}, far above the {deepest:.4g} that is needed"
    remedy = "give its depths in the survey's unit" if model.grid is None else "pass velocity_step="
    if model.domain == "depth" and end < 0.005 * deepest:
        raise ValueError(f"{facts}; {remedy}")
    if model.grid is not None:
        doubt(
            f"{facts}, and its last velocities hold below; if its sampling is not as its headers say, {remedy}"
        )


def rms_field(
    model: Model, site: Site, position: Sequence[str] | None, times: HostArray
) -> tuple[Field, Placement]:
    """Rms velocity against two-way time, in the survey's unit, for a record with these `times`."""
    functions = model.in_unit(site.geometry)
    surface = 0.0
    if model.domain == "time":
        if model.grid is None:
            functions.check_times(model.name, times)
        _check_depths(model, functions, times[-1])
    else:
        surface = -float(station_heights(site.geometry)[0][:, site.geometry.kinds.live].mean())
        # A model that starts at zero under high ground counts its depths from the ground.
        surface = max(surface, float(functions.levels[0])) if functions.levels[0] <= 0 else max(surface, 0.0)
        _check_depths(model, functions, float(np.median(functions.values[0])) * times[-1] / 4)
    placement = place(model, site, position)
    rms = as_rms_in_time(model.name, functions, model.domain, model.kind, surface, float(times[-1]))
    return Field(rms, placement.blend), placement


def interval_field(
    model: Model, site: Site, position: Sequence[str] | None, times: HostArray, deepest: float
) -> tuple[Field, Placement]:
    """Interval velocity against depth. That of a model in time counts from the surface."""
    functions = model.in_unit(site.geometry)
    if model.domain == "time" and model.grid is None:
        functions.check_times(model.name, times)
    elif model.domain == "depth":
        _check_depths(model, functions, deepest)
    placement = place(model, site, position)
    return Field(
        as_interval_in_depth(model.name, functions, model.domain, model.kind), placement.blend
    ), placement


def mute_field(model: Model, site: Site, position: Sequence[str] | None) -> tuple[Field, Placement]:
    placement = place(model, site, position)
    return Field(model.functions, placement.blend), placement


def mute_times(field: Field, positions: HostArray, offsets: HostArray) -> HostArray:
    """With no negative offset, a table serves both sides of the source."""
    is_signed = field.functions.levels[0] < 0
    return field.at(positions, (offsets if is_signed else np.abs(offsets))[:, None])[:, 0]


def with_places(
    model: Model, site: Site, request: Request, position: Sequence[str] | None, levels: HostArray
) -> Model:
    """The model; or if its headers place it nowhere and it has a trace for each column, its traces one by one."""
    count = len(model.functions.values)
    grid = site.grid
    if model.grid is None or model.grid.is_measured or position is not None or count == 1:
        return model
    assert grid is not None
    try:
        with warnings.catch_warnings(action="ignore"):
            place(model, site, None)
    except MismatchError:
        columns = choose_columns(site.geometry, grid, request)
        if columns.local.size != count:
            raise
    else:
        return model
    if columns.bins is not None and not columns.is_3d and columns.local[-1].real < columns.local[0].real:
        doubt(
            f"{model.name} has no headers to place it, and is taken trace by trace, which here is against x"
        )
    if model.places:
        doubt(
            f"the numbers of {model.name} are not those of the survey, so its traces are taken column by column"
        )
    elif model.functions.levels.size == levels.size and not np.allclose(model.functions.levels, levels):
        doubt(
            f"{model.name} has no headers to place it, and is taken sample by sample, though its interval is another"
        )
        model = dataclasses.replace(
            model,
            functions=dataclasses.replace(model.functions, levels=levels),
            level_unit=site.geometry.rules.unit,
        )
    return dataclasses.replace(model, places={"points": columns.points}, grid=None)


def field_on_columns(values: HostArray, levels: HostArray, columns: Columns) -> Field:
    """A (column, level) array, or a single row for all, whose positions are points on the columns' axes."""
    functions = Functions(levels, values, np.full(len(values), levels[-1]))
    if len(values) == 1:
        return Field(functions, Row.of(np.zeros(1)))
    return Field(functions, blend_over(columns.local, min(step for step in columns.steps if step) / 4, 1.0))
