"""What Kirchhoff migration in time and in depth share: trace weights, and the loops over blocks of traces.

An image in memory is one tile. Each block of its traces goes through the filter bank once, and is summed into the
columns that it reaches.
"""

import abc
import copy
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, Constant, HostArray
from seisgpu.core import checks, progress_bar, wide_enough
from seisgpu.linalg import LinearOperator
from seisgpu.migration import _index, _sampling
from seisgpu.migration._bank import FIRST_SHIFT, OVERSAMPLING, FilterBank
from seisgpu.migration._leaning import leans
from seisgpu.migration._options import Options
from seisgpu.migration._survey import Survey
from seisgpu.migration._tiles import (
    LEANS,
    RADIUS,
    SPACINGS,
    WEIGHT,
    Block,
    Tile,
    TraceClass,
    half_offsets_of,
    midpoints_of,
)

# A block on the CPU has at most so many traces for each thread.
_TRACES_PER_THREAD = 512

Reader = Callable[[slice, Constant, Array], Array]
"""Gives some items of a flat batch, at a block's traces. The last argument is the traces that will likely be next."""


class Kirchhoff(LinearOperator):
    def __init__(
        self,
        nt: int,
        dt: float,
        survey: Survey,
        speeds: tuple[float, float],
        samples: int,
        options: Options,
        angles: int = 0,
    ) -> None:
        """`speeds` are the least and the greatest. A subclass then calls `_index_traces`."""
        self.nt = checks.count("nt", nt)
        self.dt = checks.positive("dt", dt)
        self.t0 = options.t0
        self.x, self.y = survey.x, survey.y
        self._options = options
        self._samples = samples
        self._angles = max(angles, 1)
        self._fine_dt = self.dt / OVERSAMPLING
        self._has_modelled = False
        self._latest = max(self.t0 + (self.nt + 1) * self.dt, 0)
        classes = options.classes(survey)
        bins = (angles,) if angles else () if options.offset_bins is None else (len(classes),)
        super().__init__((*bins, *survey.image_shape, samples), (len(survey.sources), self.nt))
        survey.require_room(self.model_shape)
        self._places = survey.columns()
        self._image_step = survey.image_step()

        self._classes = [self._make_class(survey, members) for members in classes]
        spacings = np.concatenate([group.geometry[:, SPACINGS].max(axis=1) for group in self._classes])
        spacings *= FIRST_SHIFT * OVERSAMPLING
        self._check_lengths(survey, speeds, float(np.median(spacings)))
        self._unevenness = float(spacings.std()) if survey.y is None else 0.0
        if options.weights == "even":
            self._even_out()
        steepest = 2 * spacings.max() * math.sin(math.radians(options.max_dip)) / (speeds[0] * self.dt)
        derivative = (survey.dimensions - 1) / 2 if options.weights else 0
        self._bank = FilterBank(self.nt, steepest if options.antialias else 0, derivative)

    def __getstate__(self) -> dict[str, object]:
        """A copy works out its own blocks."""
        return {name: value for name, value in vars(self).items() if name != "_whole"}

    def _check_lengths(self, survey: Survey, speeds: tuple[float, float], spacing: float) -> None:
        aperture = self._options.aperture or math.inf
        checks.velocity_units("velocity", np.array(speeds), spacing, self.dt, self.nt)
        survey.check_overlap(min(speeds[1] * self._latest / 2, aperture))
        if aperture < spacing and len(survey.sources) > 1:
            raise ValueError(
                f"aperture={aperture:g} is less than the {spacing:g} between midpoints; it is a distance, in the unit "
                "of the positions"
            )

    def _make_class(self, survey: Survey, members: HostArray) -> TraceClass:
        geometry = np.zeros((members.size, RADIUS + 1))
        if not members.size:
            return TraceClass(members, geometry, np.empty((0, 4)))
        members = members[_index.along_curve(np.hstack([survey.sources[members], survey.receivers[members]]))]
        sources, receivers = geometry[:, :2], geometry[:, 2:4]
        sources[:] = survey.sources[members]
        receivers[:] = survey.receivers[members]
        if survey.y is None:
            sampling = _sampling.along_line(
                sources[:, 0], receivers[:, 0], self._image_step, survey.smeared_gap
            )
        else:
            sampling = _sampling.over_area(sources, receivers, self._image_step)
        spacings = sampling.spacings if self._options.spacing is None else self._options.spacing
        geometry[:, SPACINGS] = spacings / (FIRST_SHIFT * OVERSAMPLING)
        geometry[:, WEIGHT] = 1
        if self._options.weights:
            geometry[:, WEIGHT] = sampling.shares / math.tau ** ((survey.dimensions - 1) / 2)
            axes = survey.dimensions - 1
            geometry[:, LEANS] = leans(sources[:, :axes], receivers[:, :axes])
        return TraceClass(members, geometry, np.empty((0, 4)))

    def _index_traces(self, from_midpoint: float, from_ends: float) -> None:
        """No trace reaches farther than these from its midpoint, or from the line between its ends."""
        for number, group in enumerate(self._classes):
            if not len(group.members):
                continue
            bounds = np.minimum(from_midpoint, from_ends + half_offsets_of(group.geometry))
            radii = np.minimum(1.001 * bounds + 1e-6 * self._image_step, self._options.aperture or math.inf)
            group.geometry[:, RADIUS] = radii
            boxes = _index.bundle_boxes(midpoints_of(group.geometry), radii)
            self._classes[number] = group._replace(boxes=boxes)

    def _longest_half_offset(self) -> float:
        return max(half_offsets_of(group.geometry).max(initial=0) for group in self._classes)

    def _evened(self) -> Self:
        """The same, as with ``weights="even"``."""
        evened = copy.copy(self)
        evened._classes = [group._replace(geometry=group.geometry.copy()) for group in self._classes]
        evened._even_out()
        return evened

    def _has_modelled_shares(self) -> bool:
        """Whether `forward` has been used, and gave traces scales that differ by their shares of the surface."""
        weights = [group.geometry[:, WEIGHT] for group in self._classes if len(group.members)]
        return self._has_modelled and any(own.std() > 0.05 * own.mean() for own in weights)

    def _even_out(self) -> None:
        """Give all traces one weight and one spacing, since a recorded one owes nothing to its neighbours."""
        columns = np.r_[WEIGHT, SPACINGS, LEANS]
        for group in self._classes:
            if len(group.members):
                group.geometry[:, columns] = np.median(group.geometry[:, columns], axis=0)

    @abc.abstractmethod
    def _sweeps(self, tile: Tile, block: Block, like: Array) -> Iterable[Any]:
        """The settings of the sums that together take a block to a tile."""

    @abc.abstractmethod
    def _sum(self, migrate: bool, image: Array, bank: Array, geometry: Array, sweep: Any) -> None:
        """Add a bank to an image, or the image's echoes to the bank."""

    def _tile(self, numbers: HostArray) -> Tile:
        return Tile(numbers, self._places[numbers], self._classes)

    @functools.cached_property
    def _whole(self) -> Tile:
        tile = self._tile(np.arange(len(self._places)))
        tile.keeps_blocks = True
        return tile

    def _widened(self, like: Array) -> Array:
        """An array on the same device, in the precision of the sums."""
        return wide_enough(backend.allocate((0,), backend.real_type(like), like), self._latest / self.dt)

    def _block_length(self, like: Array) -> int:
        fitting = backend.block_length(self._bank.trace_bytes(like), like)
        return min(fitting, backend.keeps_busy(like, _TRACES_PER_THREAD))

    def _each_block(
        self, tile: Tile, like: Array, batch: int, visit: Callable[[slice, int, slice], None]
    ) -> None:
        """Call ``visit(items, class number, part of its rows)`` on blocks of the batch and of each class."""
        fitting = self._block_length(like)
        image_bytes = self._angles * tile.numbers.size * self._samples * backend.real_type(like).itemsize
        copies = backend.block_length(4 * image_bytes, like)
        for items in backend.spans(batch, min(max(fitting // max(tile.trace_count, 1), 1), copies)):
            for number, rows in enumerate(tile.rows):
                if rows.size:
                    length = -(-rows.size // -(-rows.size // fitting))
                    backend.run_shrinking(functools.partial(visit, items, number), rows.size, length, like)

    def _migrate(
        self, tile: Tile, read: Reader, like: Array, batch: int, advance: Callable[[int], object]
    ) -> Array:
        """The (batch, bin, column, sample) images of a tile. `advance` is told how many more traces are done."""
        shape = (tile.numbers.size, self._samples)
        dtype = backend.real_type(like)
        like = self._widened(like)
        images = backend.allocate(
            (len(tile.rows), batch, self._angles, *shape), backend.real_type(like), like, zeroed=True
        )

        def visit(items: slice, number: int, part: slice) -> None:
            block = tile.block(number, part)
            following = tile.classes[number].members[
                tile.rows[number][part.stop : 2 * part.stop - part.start]
            ]
            bank = self._bank.expand(read(items, block.members, following).astype(like.dtype, copy=False))
            image = images[number, items].reshape(-1, *shape)
            geometry = block.geometry.like(like, np.float64)
            has_begun = False
            try:
                for sweep in self._sweeps(tile, block, image):
                    self._sum(True, image, bank, geometry, sweep)
                    has_begun = True
            except MemoryError as error:
                if not has_begun:
                    raise
                # A smaller block would be tried next, and would add some columns twice.
                raise RuntimeError(f"memory ran out in the middle of a block of traces: {error}") from None
            advance(bank.shape[0] * bank.shape[1])

        with backend.device_of(like):
            self._each_block(tile, like, batch, visit)
            return backend.place_like(images.swapaxes(0, 1), like, dtype).reshape(batch, -1, *shape)

    def _adjoint(self, data: Array, progress: bool | None = False) -> Array:
        def read(items: slice, members: Constant, _: Array) -> Array:
            return backend.read_block(data, 2, items, members.like(data, np.int64))

        batch = math.prod(data.shape[:-2])
        if not batch:
            return backend.allocate(data.shape[:-2] + self.model_shape, backend.real_type(data), data)
        with progress_bar(batch * self._whole.trace_count, "migrating", "trace", progress) as bar:
            images = self._migrate(self._whole, read, data, batch, bar.update)
        return images.reshape(data.shape[:-2] + self.model_shape)

    def _forward(self, model: Array) -> Array:
        self._has_modelled = True
        like = self._widened(model)
        core = len(self.model_shape)
        tile = self._whole
        leading = model.shape[: model.ndim - core]
        shape = (tile.numbers.size, self._samples)
        data = backend.allocate(
            (math.prod(leading), *self.data_shape), backend.real_type(model), model, zeroed=True
        )

        def visit(items: slice, number: int, part: slice) -> None:
            block = tile.block(number, part)
            images = backend.read_block(model, core, items).reshape(
                (-1, len(tile.rows), self._angles, *shape)
            )
            image = backend.place_like(images[:, number], like, like.dtype).reshape(-1, *shape)
            bank = self._bank.zeros(items.stop - items.start, part.stop - part.start, like)
            for sweep in self._sweeps(tile, block, image):
                self._sum(False, image, bank, block.geometry.like(model, np.float64), sweep)
            data[items, block.members.like(model, np.int64)] = self._bank.collapse(bank)

        self._each_block(tile, like, len(data), visit)
        return data.reshape(leading + self.data_shape)
