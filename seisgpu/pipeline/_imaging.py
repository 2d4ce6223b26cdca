"""Kirchhoff migration from file to file."""

import copy
import functools
import math
import os
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Unpack

import numpy as np

from seisgpu import _checks, backend, io, migration
from seisgpu._progress import progress_bar
from seisgpu.backend import Array
from seisgpu.backend.transfers import Courier
from seisgpu.io._atomic import replacing
from seisgpu.io._writer import Encoding
from seisgpu.migration._kirchhoff import Kirchhoff
from seisgpu.migration._medium import step_of
from seisgpu.migration._sampling import along_line, over_area
from seisgpu.pipeline._cluster import results_in_order, slots
from seisgpu.pipeline._job import Path, Running, Source, opened, read_through, refuse_non_finite
from seisgpu.pipeline._process import record_of
from seisgpu.pipeline._steps import check_positions, picks_of
from seisgpu.velocity import interpolate_picks

# Values of the header trid.
_DEAD_OR_DUMMY = (2, 3)
# Midpoints that stray by more than this share of a line's length cover an area.
_WIDEST_LINE = 0.15


class _Ground:
    """Where the live traces lie, and where the image's columns do."""

    def __init__(self, file: io.File, x: Array, y: Array, dx: float | None, dy: float | None) -> None:
        self.numbers = np.flatnonzero(~np.isin(file.headers["trid"], _DEAD_OR_DUMMY))
        if not self.numbers.size:
            raise ValueError(f"header trid marks every trace of {file.path} as dead")
        self.cdps, self.is_3d = file.headers["cdp"][self.numbers], y is not None or dy is not None
        self.sources, self.receivers = (ends[self.numbers] for ends in self._ends(file, dx))
        self._origin, self.direction = np.zeros(2), np.array([1.0, 0.0])
        if not self.is_3d:
            self._follow_the_line()
        self.midpoints = (self.sources + self.receivers).reshape(self.numbers.size, -1) / 2
        sampling = (over_area if self.is_3d else along_line)(self.sources, self.receivers, 1.0)
        self.x = self._axis("x", x, dx, self.midpoints[:, 0], sampling.spacings[:, 0].min())
        self.y = self._axis("y", y, dy, self.midpoints[:, 1], 1.0) if self.is_3d else None

    def _ends(self, file: io.File, dx: float | None) -> tuple[Array, Array]:
        sources, receivers = file.sources, file.receivers
        if np.ptp(sources + receivers, axis=0).any():
            return sources, receivers
        midpoints, cdps, offsets = file.midpoints, file.headers["cdp"], file.offsets
        if not np.ptp(midpoints, axis=0).any():
            if dx is None or self.is_3d or (offsets.any() and not np.ptp(cdps)):
                raise ValueError(
                    f"the coordinate headers of {file.path} give all traces one midpoint; for a line, give "
                    "dx, the distance from one cdp number, or one stacked trace, to the next"
                )
            midpoints = np.outer(
                cdps - cdps.min() if np.ptp(cdps) else np.arange(len(file)), [_checks.positive("dx", dx), 0]
            )
        if self.is_3d and offsets.any():
            raise ValueError(
                f"{file.path} has offsets but no source and receiver coordinates, which 3D migration needs"
            )
        course = midpoints[-1] - midpoints[0]
        halves = np.outer(offsets / 2, course / (np.hypot(*course) or 1))
        return midpoints - halves, midpoints + halves

    def _follow_the_line(self) -> None:
        midpoints = (self.sources + self.receivers) / 2
        extent, centre = np.ptp(midpoints, axis=0), midpoints.mean(axis=0)
        self._origin = np.array([0, centre[1]])
        if extent[1] > 0.01 * extent[0]:
            across, along = np.linalg.eigh(np.cov(midpoints.T))[1].T
            along = along * np.sign(along[np.abs(along).argmax()])
            width, length = np.ptp(midpoints @ across), np.ptp(midpoints @ along)
            if width > _WIDEST_LINE * length:
                raise ValueError(
                    f"the midpoints cover an area of {length:g} by {width:g}, not a line; give y or dy for a 3D image"
                )
            self._origin, self.direction = centre + along * ((midpoints - centre) @ along).min(), along
        # Traveltimes depend on the whole offset, so its part across a crooked line is turned along it.
        spans = self.receivers - self.sources
        halves = np.hypot(*spans.T) * np.where(spans @ self.direction < 0, -0.5, 0.5)
        places = (midpoints - self._origin) @ self.direction
        self.sources, self.receivers = places - halves, places + halves

    @staticmethod
    def _axis(name: str, given: Array, step: float | None, places: Array, usual: float) -> Array:
        if given is not None:
            return _checks.vector(name, given)
        step = float(usual) if step is None else _checks.positive(f"d{name}", step)
        backend.require_memory(
            8 * np.ptp(places) / step, f"an axis of {np.ptp(places):g} in steps of d{name}={step:g}"
        )
        return places.min() + step * np.arange(math.floor(np.ptp(places) / step + 0.5) + 1)

    def cdps_of_columns(self) -> Array:
        numbers, owners = np.unique(self.cdps, return_inverse=True)
        places = np.bincount(owners, self.midpoints[:, 0]) / np.bincount(owners)
        return np.interp(self.x, np.sort(places), numbers[np.argsort(places)])

    def coordinates(self) -> Array:
        if self.y is None:
            return self._origin + np.outer(self.x, self.direction)
        return np.stack(np.meshgrid(self.x, self.y), axis=-1).reshape(-1, 2)


def _rms_field(velocity: object, file: io.File, ground: _Ground) -> Array:
    is_table = isinstance(velocity, str | os.PathLike) or np.shape(velocity)[1:] in ((2,), (3,))  # type: ignore[call-overload]
    if not is_table:
        return velocity
    picks = picks_of(velocity)
    if picks.shape[1] == 2 or not np.ptp(picks[:, 0]):
        return interpolate_picks(picks, file.samples, file.dt, t0=file.t0)
    if ground.is_3d:
        raise ValueError(
            "picks at several positions serve a line only; in 3D, give velocity shaped like the image"
        )
    check_positions(picks, ground.cdps, "cdp")
    return interpolate_picks(picks, file.samples, file.dt, positions=ground.cdps_of_columns(), t0=file.t0)


def _image_of(
    operator: Kirchhoff,
    file: io.File,
    numbers: Array,
    device: str,
    progress: bool | None,
    part: tuple[int, int],
) -> Array:
    courier = Courier(device)
    ahead: dict[bytes, Future[io.Traces]] = {}
    traces: io.Traces | None = None

    def read(_: slice, members: backend.Constant, rows: slice) -> Array:
        nonlocal traces
        chosen, following = (
            numbers[members.host[own]] for own in (rows, slice(rows.stop, 2 * rows.stop - rows.start))
        )
        # The last block is kept until its work is done, or an upload could take its place.
        courier.settle()
        reading = ahead.pop(chosen.tobytes(), None) or reader.submit(read_through, courier, file, chosen)
        traces = reading.result()
        ahead.clear()
        if following.size:
            ahead[following.tobytes()] = reader.submit(read_through, courier, file, following)
        if not bool(backend.namespace(traces.data).isfinite(traces.data).all()):
            refuse_non_finite(file, traces, chosen, courier)
        return traces.data[None]

    with ThreadPoolExecutor(1) as reader:
        like = courier.upload(np.zeros(1, file._dtype))
        return backend.to_host(operator._migrate(read, like, 1, progress, part))[0]


def _remote_image_of(
    operator: Kirchhoff, file: io.File, numbers: Array, device: str, part: tuple[int, int]
) -> Array:
    with file._reopened() as own:
        return _image_of(operator, own, numbers, device, False, part)


def _migrated(operator: Kirchhoff, file: io.File, numbers: Array, running: Running) -> Array:
    """(bin, column, sample)."""
    client, device, progress = running.get("client"), running.get("device", "auto"), running.get("progress")
    if client is None:
        return _image_of(operator, file, numbers, device, progress, (0, 1))
    count, total = 2 * slots(client), np.zeros((), file._dtype)
    task = functools.partial(_remote_image_of, operator, file._detached(), numbers, device)
    with progress_bar(count, "migrating", "part", progress) as bar:
        for image in results_in_order(client, task, [(part, count) for part in range(count)]):
            total = total + image
            bar.update()
    return total


def _as_traces(images: Array, file: io.File, ground: _Ground, z: Array, offset_bins: Array) -> io.Traces:
    (bins, count, samples), width = images.shape, ground.x.size
    column, points = np.repeat(np.arange(count), bins), np.repeat(ground.coordinates(), bins, axis=0)
    headers = {
        "cdp": column + 1,
        "xline": column % width + 1,
        "iline": column // width + 1,
        "cdpt": np.tile(np.arange(bins) + 1, count),
    }
    # The input's numbers stay if they fit the columns, so that picks still apply.
    if not ground.is_3d and np.unique(cdps := np.rint(ground.cdps_of_columns())).size == count:
        headers["cdp"] = cdps[column]
    edges = np.zeros(2) if offset_bins is None else _checks.vector("offset_bins", offset_bins)
    halves = np.outer(np.tile(edges[1:] + edges[:-1], count) / 4, ground.direction)
    headers["offset"] = np.rint(2 * np.hypot(*halves.T))
    dt, t0 = (file.dt, file.t0) if z is None else (step_of(z) / 1000, z[0] / 1000)
    data = images.swapaxes(0, 1).reshape(-1, samples)
    return io.Traces(data, dt, t0=t0, headers=headers, sources=points - halves, receivers=points + halves)


def migrate(
    source: Source,
    target: Path,
    velocity: float | Array | Path,
    *,
    x: Array = None,
    y: Array = None,
    z: Array = None,
    dx: float | None = None,
    dy: float | None = None,
    max_dip: float = 70.0,
    antialias: bool = True,
    offset_bins: Array = None,
    **running: Unpack[Running],
) -> None:
    """Migrate a prestack or stacked file by Kirchhoff's method, reading a block of traces at a time.

    The image must fit in memory, and the file need not. Traces that ``trid`` marks as dead are left out. The image
    is written with the coordinates of its columns. In depth, its sample interval is a thousandth of the depth step.

    Parameters
    ----------
    source, target, **running
        As for `process`. Workers each migrate a share of the traces, and their images are summed.
    velocity : float, array or path
        As for `sg.migration.kirchhoff_time` or `kirchhoff_depth`. In time, also picks by ``cdp``, as for `nmo`.
    x, y : array, optional
        The image's columns. On a line that does not run along x, `x` is the distance from its end. Default: the
        range of the midpoints. Giving `y` or `dy` makes the migration 3D.
    z : array, optional
        Depths, for depth migration. Sources and receivers are at zero.
    dx, dy : float, optional
        The steps of the default axes. In a file with no coordinates, `dx` also says how far apart cdp numbers are.
    max_dip, antialias, offset_bins
        As for `sg.migration.kirchhoff_time`. Image gathers are written column by column.

    Examples
    --------
    >>> x = np.arange(101) * 10.0
    >>> stack = sg.modeling.diffractions(250, 0.004, x, x, 2000, [(500, 400)])
    >>> sg.io.write(folder / "stack.sgy", sg.io.Traces(stack, 0.004, sources=x, receivers=x))
    >>> sg.pipeline.migrate(folder / "stack.sgy", folder / "image.sgy", 2000)
    >>> image = sg.io.read(folder / "image.sgy")
    >>> image.midpoints[image.data.max(axis=-1).argmax()].tolist()
    [500.0, 0.0]
    """
    with opened(source, target, running) as file:
        ground = _Ground(file, x, y, dx, dy)
        if np.ptp(starts := file.start_times[ground.numbers]):
            raise ValueError(
                f"traces of {file.path} start at different times, {starts.min():g} to {starts.max():g} s; "
                "shift them to one time first"
            )
        file = copy.copy(file)
        file.t0, depths = float(starts[0]), None if z is None else _checks.vector("z", z)
        options: dict[str, Any] = {
            "y": ground.y,
            "max_dip": max_dip,
            "antialias": antialias,
            "offset_bins": offset_bins,
            "t0": file.t0,
        }
        survey = (file.samples, file.dt, ground.sources, ground.receivers)
        if depths is not None and isinstance(velocity, str | os.PathLike):
            raise ValueError(
                "depth migration takes interval velocity as a number or an array, not a file of rms picks"
            )
        operator = (
            migration.KirchhoffTime(*survey, _rms_field(velocity, file, ground), ground.x, **options)
            if depths is None
            else migration.KirchhoffDepth(*survey, velocity, ground.x, depths, **options)
        )
        what = (
            "time"
            if depths is None
            else f"depth (samples are {step_of(depths):g} length units apart, from {depths[0]:g})"
        )
        note = record_of(
            f"Kirchhoff migration in {what}, max_dip={max_dip:g}, antialias={antialias}", running
        )
        # Whatever would stop the writing shows before the long work.
        blank = _as_traces(
            np.broadcast_to(np.float32(0), (len(operator._classes), operator._image_shape[0], 1)),
            file,
            ground,
            depths,
            offset_bins,
        )
        blank.data, blank._origin = (
            np.broadcast_to(np.float32(0), (len(blank), operator.model_shape[-1])),
            file._origin,
        )
        encoding = Encoding.choose(
            target,
            blank,
            running.get("kind"),
            running.get("byte_order"),
            running.get("sample_format", "ieee"),
        )
        encoding.records(blank.headers._take(slice(1)), blank.data[:1], blank.t0)
        with replacing(target) as stream:
            image = _as_traces(
                _migrated(operator, file, ground.numbers, running), file, ground, depths, offset_bins
            )
            image.text = file.text
            encoding.write(stream, image, note)
