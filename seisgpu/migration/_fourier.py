"""Stolt and phase-shift migration of stacks, a wavenumber at a time."""

import math
from collections.abc import Callable

import numpy as np

from seisgpu import _checks, backend
from seisgpu._interpolation import spectrum_at
from seisgpu._signal import ramp
from seisgpu.backend import Array, primitives
from seisgpu.migration._medium import image_velocity
from seisgpu.migration._stack import Stack
from seisgpu.velocity._conversion import dix, two_way_times

# The most padding, in lengths of the axis, for a line and for a cube.
_MOST_PADDING = {1: 16, 2: 1}
# Time slices that are transformed together: enough to fill cache lines and vectors.
_SLAB = 16


def _by_time_slab(transform: Callable[[Array], Array], values: Array, slice_bytes: float) -> Array:
    """Apply a transform across space, which needs `slice_bytes` for each time.

    One call on a large cube would take seconds, and could not be interrupted.
    """
    samples = values.shape[-1]
    if samples <= max(backend.block_length(slice_bytes, values), _SLAB):
        return transform(values)
    first = transform(values[..., :_SLAB])
    out = backend.allocate((*first.shape[:-1], samples), first.dtype, values)
    out[..., :_SLAB] = first
    del first

    def run(times: slice) -> None:
        out[..., _SLAB:][..., times] = transform(values[..., _SLAB:][..., times])

    backend.run_blocks(run, samples - _SLAB, slice_bytes, values, _SLAB)
    return out


def _by_wavenumber(
    stack: Stack,
    reach: float,
    times: Array,
    migrate: Callable[[Array, Array, Array], None],
    samples: int,
    finish: Callable[[Array], Array],
    finished_samples: int,
) -> Array:
    """Call ``migrate(out, rows, wavenumbers)`` on the complex traces of each wavenumber, resampled to `times`."""
    data, space = stack.data, stack.space
    most = _MOST_PADDING[len(space)]
    padded = [
        backend.fast_length(size + min(math.ceil(reach / step), most * max(size, 64)))
        for size, step in zip(space, stack.spacings, strict=True)
    ]
    across = np.fft.fftfreq(padded[0], stack.spacings[0])[:, None] if len(space) > 1 else 0
    wavenumbers = backend.Constant(np.hypot(across, np.fft.rfftfreq(padded[-1], stack.spacings[-1])).ravel())
    xp, fft, size = backend.namespace(data), primitives.fft_module(data), backend.real_type(data).itemsize
    longest, slice_bytes = max(times.size, samples), 4 * size * math.prod(padded)

    def migrate_rows(out: Array, rows: Array, items: slice) -> None:
        own = xp.arange(items.start, items.stop, dtype=np.int64) % len(wavenumbers.host)
        migrate(out, rows, wavenumbers.like(rows, np.float64)[own])

    def to_wavenumbers(slab: Array) -> Array:
        field = fft.rfft(slab, n=padded[-1], axis=-2)
        return fft.fft(field, n=padded[0], axis=1) if len(space) > 1 else field

    def to_space(slab: Array) -> Array:
        field = fft.ifft(slab, axis=1)[:, : space[0]] if len(space) > 1 else slab
        return fft.irfft(field, n=padded[-1], axis=-2)[..., : space[-1], :]

    def step(out: Array, block: Array, _: slice) -> None:
        field = _by_time_slab(
            to_wavenumbers, stack.resampled(block, stack.times, times), len(block) * slice_bytes
        )
        field = backend.map_blocks(
            migrate_rows,
            field,
            1,
            item_bytes=60 * size * longest,
            name=None,
            out_shape=(samples,),
            out_type=field.dtype,
        )
        out[...] = finish(_by_time_slab(to_space, field, len(block) * slice_bytes))

    return backend.map_blocks(
        step, data, len(space) + 1, item_bytes=slice_bytes * longest, out_shape=(*space, finished_samples)
    )


def _rms_from_zero(stack: Stack, velocity: object) -> Array:
    rms = stack.check_velocity(image_velocity(velocity, (stack.nt,), "t")[0])
    return np.interp(stack.regular_times, stack.times, rms)


def _stolt_stretch(times: Array, rms: Array) -> tuple[Array, float, float]:
    """Stretched times, the velocity that goes with them, and Stolt's W (Fomel & Vaillant 2001)."""
    if np.ptp(rms) == 0:
        return times, float(rms[0]), 1.0
    dt, slowest, interval = times[1], float(rms.min()), dix("velocity", rms, times)
    stretched = (
        np.sqrt(2 * dt * np.r_[0, np.cumsum((times * rms**2)[1:] + (times * rms**2)[:-1]) / 2]) / slowest
    )
    spread = np.cumsum(interval[1:] ** 4) * dt / (rms**4 * times)[1:]
    factors = 1 - (slowest * stretched[1:] / (rms * times)[1:]) ** 2 * ((interval / rms)[1:] ** 2 - spread)
    return stretched, slowest, float(np.clip(factors.mean(), 0.3, 1.7))


def stolt(
    data: Array,
    dt: float,
    dx: float | Array,
    velocity: float | Array,
    *,
    dy: float | Array | None = None,
    max_dip: float = 90.0,
    t0: float = 0.0,
) -> Array:
    r"""Migrate a stack in time by Stolt's mapping of its spectrum (Margrave & Lamoureux 2019, section 7.4).

    .. math:: M(k, g) = (g / f) \, D(k, f), \quad f = \sqrt{g^2 + (v k / 2)^2}

    This is exact in constant velocity. For v(t) the time axis is stretched first, which loses accuracy at
    steep dips; `phase_shift` does not. The padded spectrum of one section or cube must fit in memory.

    Parameters
    ----------
    data : array, shape (..., x, time), or (..., y, x, time) with `dy`
    dt : float
        Sample interval in seconds.
    dx, dy : float or array
        Trace spacing, or the position of every trace, which must be evenly spaced.
    velocity : float or array of shape (time,)
        Rms velocity.
    max_dip : float
        The steepest reflector to image, in degrees. The last ten degrees are tapered; 90 means no limit.
    t0 : float
        Time of the first sample in seconds, of data and image.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> x = np.arange(141) * 10.0
    >>> image = sg.migration.stolt(sg.modeling.events(np.hypot(0.4, (x - 700) / 1000), 250, 0.004), 0.004, 10, 2000)
    >>> divmod(int(image.argmax()), 250)
    (70, 101)
    """
    stack, max_dip = Stack(data, dt, dx, dy, t0), _checks.number("max_dip", max_dip, least=2, most=90)
    stretched, speed, w = _stolt_stretch(stack.regular_times, _rms_from_zero(stack, velocity))
    even = stack.dt * np.arange(math.ceil(stretched[-1] / stack.dt - 1e-6) + 1)
    length, xp = backend.fast_length(3 * even.size // 2 + 32), backend.namespace(stack.data)
    outputs = backend.Constant(np.fft.fftfreq(length))
    cosines = np.linspace(0, 1, 1025)
    taper = backend.Constant(ramp(-np.degrees(np.arccos(cosines)), -max_dip, np.array(min(10, max_dip / 2))))

    def migrate(out: Array, rows: Array, wavenumbers: Array) -> None:
        vertical = outputs.like(rows, np.float64)
        size = xp.abs(vertical)
        root = xp.sqrt(size**2 + (2 - w) * (wavenumbers[:, None] * (speed / 2 * stack.dt)) ** 2 + 1e-30)
        cycles, cosine = ((1 - w) * size + root) / (2 - w), (size + 1e-15) / (root + 1e-30)
        gain = ((1 - w + cosine) / (2 - w) * (cycles <= 0.5)).astype(backend.real_type(rows))
        if max_dip < 90:
            gain *= taper.like(rows)[(xp.minimum(cosine, 1) * 1024).astype(np.int64)]
        out[...] = primitives.fft_module(rows).ifft(spectrum_at(rows, cycles * xp.sign(vertical)) * gain)[
            :, : even.size
        ]

    wanted = np.interp(stack.times, stack.regular_times, stretched, left=-100 * stack.dt)
    return _by_wavenumber(
        *(stack, speed * even[-1] / 2, np.interp(even, stretched, stack.regular_times), migrate, even.size),
        lambda image: stack.resampled(image, even, wanted),
        stack.nt,
    )


def _continue_down(stack: Stack, levels: Array, speeds: Array) -> Array:
    """Image at these two-way times, with the interval velocity above each."""
    nt = stack.regular_times.size
    length = backend.fast_length(3 * nt // 2 + 32)
    # Rounding keeps equal steps equal, so that their phase factors are reused.
    steps = np.column_stack([np.diff(np.maximum(levels, 0), prepend=0) / stack.dt, speeds / 2 * stack.dt])
    steps = np.column_stack([steps[:, 0].round(10), (steps[:, 1] / steps[0, 1]).round(10) * steps[0, 1]])
    tables, skipped = (
        (backend.Constant(np.fft.fftfreq(length)), backend.Constant(steps)),
        np.count_nonzero(levels < -1e-9),
    )

    def migrate(out: Array, rows: Array, wavenumbers: Array) -> None:
        spectra = backend.place_like(
            primitives.fft_module(rows).fft(rows, n=length) / length, rows, rows.dtype
        )
        primitives.continue_down(
            out,
            spectra,
            wavenumbers.astype(backend.real_type(rows)),
            tables[0].like(rows),
            tables[1].like(rows),
            float(nt),
        )
        out[:, :skipped] = 0

    reach = speeds.max() * stack.times[-1] / 2
    return _by_wavenumber(
        stack, reach, stack.regular_times, migrate, levels.size, lambda image: image, levels.size
    )


def phase_shift(
    data: Array,
    dt: float,
    dx: float | Array,
    velocity: float | Array,
    *,
    dy: float | Array | None = None,
    t0: float = 0.0,
) -> Array:
    r"""Migrate a stack in time by phase shift (Margrave & Lamoureux 2019, section 7.4.3).

    Each step down multiplies the f-k spectrum by :math:`\exp(2 \pi i \, \Delta\tau \sqrt{f^2 - (v k /
    2)^2})`, and the image is the sum over frequency. That is exact for v(t) at all dips up to vertical.

    Parameters
    ----------
    data, dt, dx, dy, t0
        As for `stolt`.
    velocity : float or array of shape (time,)
        Rms velocity, from which interval velocities follow by Dix's formula.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> x = np.arange(141) * 10.0
    >>> data = sg.modeling.events(np.hypot(0.4, (x - 700) / 1000), 250, 0.004)
    >>> divmod(int(sg.migration.phase_shift(data, 0.004, 10, 2000).argmax()), 250)
    (70, 101)
    """
    stack = Stack(data, dt, dx, dy, t0)
    rms = stack.check_velocity(image_velocity(velocity, (stack.nt,), "t")[0])
    return _continue_down(stack, stack.times, dix("velocity", rms, np.maximum(stack.times, 0)))


def phase_shift_depth(
    data: Array,
    dt: float,
    dx: float | Array,
    velocity: float | Array,
    z: Array,
    *,
    dy: float | Array | None = None,
    t0: float = 0.0,
) -> Array:
    """Migrate a stack in depth by phase shift, as `phase_shift` does in time.

    Parameters
    ----------
    data, dt, dx, dy, t0
        As for `stolt`.
    velocity : float or array of shape (z,)
        Interval velocity.
    z : array
        Increasing depths below the recording surface.

    Returns
    -------
    array, shape (..., x, z) or (..., y, x, z)

    Examples
    --------
    >>> x, z = np.arange(141) * 10.0, np.arange(60) * 10.0
    >>> data = sg.modeling.events(np.hypot(0.4, (x - 700) / 1000), 250, 0.004)
    >>> divmod(int(sg.migration.phase_shift_depth(data, 0.004, 10, 2000, z).argmax()), 60)
    (70, 40)
    """
    stack, depths = Stack(data, dt, dx, dy, t0), _checks.rising("z", _checks.vector("z", z))
    speeds = stack.check_velocity(image_velocity(velocity, depths.shape, "z")[0])
    return _continue_down(stack, two_way_times(speeds, depths), (speeds + np.r_[speeds[0], speeds[:-1]]) / 2)
