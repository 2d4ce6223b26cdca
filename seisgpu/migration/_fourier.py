"""Stolt and phase-shift migration of stacks, a wavenumber at a time."""

import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import REACH, checks, ramp, spectrum_at, unit_phasors, wide_enough
from seisgpu.migration._medium import check_depth_step, check_depths, image_velocity
from seisgpu.migration._stack import Stack
from seisgpu.migration._wavenumbers import Plane, Waves, fade
from seisgpu.velocity import dix, two_way_times

# How much dearer a wavenumber is with a fade and a matrix to transform it.
_STOLT_FADE_COST, _SHIFT_FADE_COST = 3.0, 1.5
# Stolt's mapping takes no steps, so its fade is blended between times that grow by this factor.
_KNOT_RATIO = 1.2


def _rms_from_zero(stack: Stack, velocity: object) -> HostArray:
    rms = stack.check_velocity(image_velocity(velocity, (stack.nt,), "t")[0])
    return np.interp(stack.regular_times, stack.times, rms)


def _stolt_stretch(times: HostArray, rms: HostArray) -> tuple[HostArray, float, float]:
    """Stretched times, the velocity that goes with them, and Stolt's W (Fomel & Vaillant 2001)."""
    if np.ptp(rms) == 0:
        return times, float(rms[0]), 1.0
    dt = times[1]
    slowest = float(rms.min())
    interval = dix("velocity", rms, times)
    stretched = (
        np.sqrt(2 * dt * np.r_[0, np.cumsum((times * rms**2)[1:] + (times * rms**2)[:-1]) / 2]) / slowest
    )
    spread = np.cumsum(interval[1:] ** 4) * dt / (rms**4 * times)[1:]
    factors = 1 - (slowest * stretched[1:] / (rms * times)[1:]) ** 2 * ((interval / rms)[1:] ** 2 - spread)
    return stretched, slowest, float(np.clip(factors.mean(), 0.3, 1.7))


def _hats(times: Array, first_knot: float) -> tuple[Array, Array]:
    """Knots, and for each a window on `times`. The windows add up to 1."""
    first_knot = max(first_knot, times[0])
    count = max(math.ceil(math.log(times[-1] / first_knot, _KNOT_RATIO)), 1) + 1
    knots = np.geomspace(first_knot, max(times[-1], first_knot + 1), count)
    return knots, np.array([np.interp(times, knots, unit) for unit in np.eye(count)])


def _faded(rows: Array, waves: Waves, spreads: Array, hats: backend.Constant) -> Array:
    """Rows without what would move too far. In window j, frequency f moves by ``k * spreads[j] / f``.

    The `hats` are longer than the rows at both ends, for the tails of the filter, and so is the result.
    """
    xp = backend.namespace(rows)
    fft = primitives.fft_module(rows)
    length = hats.host.shape[1]
    lead = (length - rows.shape[1]) // 2
    padded = backend.allocate((len(rows), length), rows.dtype, rows, zeroed=True)
    padded[:, lead : lead + rows.shape[1]] = rows
    top, slope = (part[:, None].astype(backend.real_type(rows)) for part in (waves.top, waves.slope))
    periods = 1 / xp.maximum(xp.abs(xp.fft.fftfreq(length)), 0.25 / length).astype(slope.dtype)
    slope = slope * periods
    spectra = xp.zeros_like(padded)
    for spread, hat in zip(spreads.tolist(), hats.like(slope), strict=True):
        spectra += fft.fft(padded * hat) * fade(top - spread * slope)
    return fft.ifft(spectra)


def _stolt_gains(size: Array, lateral: Array, w: float, taper: Array) -> tuple[Array, Array]:
    """The data's frequencies that map to each `size` of the image's, in cycles per sample, and their gains."""
    xp = backend.namespace(size)
    root = xp.sqrt(size**2 + (2 - w) * lateral[:, None] ** 2 + 1e-30)
    cycles = ((1 - w) * size + root) / (2 - w)
    cosine = (size + 1e-15) / (root + 1e-30)
    # Where the Jacobian is negative, the image would lie before time zero.
    gain = xp.maximum(1 - w + cosine, 0) / (2 - w) * (cycles <= 0.5)
    if taper is not None:
        gain *= taper[(xp.minimum(cosine, 1) * (len(taper) - 1)).astype(np.int64)]
    return cycles, gain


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
    steep dips; `phase_shift` does not. What migrates out of the traces or the record is lost. One section or
    cube must fit in memory several times over.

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
    stack = Stack(data, dt, dx, dy, t0)
    max_dip = checks.number("max_dip", max_dip, least=2, most=90)
    stretched, speed, w = _stolt_stretch(stack.regular_times, _rms_from_zero(stack, velocity))
    wanted = np.interp(stack.times, stack.regular_times, stretched, left=-100 * stack.dt)
    # Stretched samples, without those that lie well before a late record.
    first = max(math.floor(wanted[0] / stack.dt) - 2 * REACH, 0)
    samples = np.arange(first, math.ceil(stretched[-1] / stack.dt - 1e-6) + 1)
    even = stack.dt * samples
    length = backend.fast_length(3 * int(samples[-1]) // 2 + 32)
    outputs = backend.Constant(np.fft.fftfreq(length))
    dips = np.degrees(np.arccos(np.linspace(0, 1, 1025)))
    taper = backend.Constant(ramp(-dips, -max_dip, np.array(min(10, max_dip / 2))))

    pace = speed / 2 * stack.dt
    sideways = pace / math.sqrt(2 - w)
    least_cosine = max((2 - w) * first / samples[-1] - (1 - w), 0)
    sine = min(math.sqrt(1 - least_cosine**2), math.sin(math.radians(max_dip)))
    plane = Plane(
        stack.space, stack.spacings, sideways * samples[-1] * sine, _STOLT_FADE_COST, blur=_KNOT_RATIO**0.5
    )
    fades = plane.kept < sideways * samples[-1]
    lead = (backend.fast_length(3 * samples.size // 2 + 32) - samples.size) // 2 if fades else 0
    if fades:
        knots, windows = _hats(samples, plane.kept / sideways)
        after = backend.fast_length(samples.size + 2 * lead) - samples.size - lead
        hats = backend.Constant(np.pad(windows, ((0, 0), (lead, after))))

    def migrate(out: Array, rows: Array, waves: Waves) -> None:
        xp = backend.namespace(rows)
        vertical = outputs.like(rows, np.float64)
        limit = taper.like(rows, np.float64) if max_dip < 90 else None
        cycles, gain = _stolt_gains(xp.abs(vertical), waves.wavenumbers * pace, w, limit)
        cycles *= xp.sign(vertical)
        if fades:
            rows = _faded(rows, waves, knots * pace**2, hats)
        spectra = spectrum_at(rows, cycles) * gain.astype(backend.real_type(rows))
        if first != lead:
            spectra *= unit_phasors((lead - first) * cycles, rows)
        out[...] = primitives.fft_module(rows).ifft(spectra)[:, first : first + samples.size]

    unstretched = np.interp(even, stretched, stack.regular_times)

    def step(out: Array, block: Array, _: slice) -> None:
        block = stack.resampled(block, stack.times, unstretched)
        image = plane.apply(migrate, block, even.size, 40 * block.itemsize * length)
        out[...] = stack.resampled(image, even, wanted)

    return stack.map(step, plane.item_bytes(stack.data, 2 * even.size), stack.nt)


def _continue_down(stack: Stack, levels: HostArray, speeds: HostArray) -> Array:
    """Image at these two-way times, with the interval velocity above each."""
    nt = stack.regular_times.size
    first = stack.first_sample
    length = backend.fast_length(3 * nt // 2 + 32)
    # Rounding keeps equal steps equal, so that their phase factors are reused.
    steps = np.column_stack([np.diff(np.maximum(levels, 0), prepend=0) / stack.dt, speeds / 2 * stack.dt])
    steps = np.column_stack([steps[:, 0].round(10), (steps[:, 1] / steps[0, 1]).round(10) * steps[0, 1]])
    step_table = backend.Constant(steps)
    frequencies = backend.Constant(np.fft.fftfreq(length))
    delays = backend.Constant(np.exp(-2j * np.pi * first * frequencies.host) / length)
    skipped = np.count_nonzero(levels < -1e-9)
    slant = math.sqrt(max(stack.times[-1] ** 2 - max(levels[0], 0) ** 2, 0))
    plane = Plane(stack.space, stack.spacings, speeds.max() / 2 * slant, _SHIFT_FADE_COST)

    def migrate(out: Array, rows: Array, waves: Waves) -> None:
        rows = wide_enough(rows, nt)
        image = out if rows.dtype == out.dtype else backend.allocate(out.shape, rows.dtype, rows)
        spectra = primitives.fft_module(rows).fft(rows, n=length) * delays.like(rows)
        primitives.continue_down(
            image,
            backend.place_like(spectra, rows, rows.dtype),
            backend.namespace(rows).stack(waves, axis=1).astype(backend.real_type(rows)),
            frequencies.like(rows),
            step_table.like(rows),
            float(nt),
        )
        if image is not out:
            out[...] = image
        out[:, :skipped] = 0

    def step(out: Array, block: Array, _: slice) -> None:
        block = stack.resampled(block, stack.times, stack.regular_times[first:])
        out[...] = plane.apply(migrate, block, levels.size, 10 * block.itemsize * (length + levels.size))

    return stack.map(step, plane.item_bytes(stack.data, nt - first + 2 * levels.size), levels.size)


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
        Interval velocity. The first holds from the surface down, so in a gradient start `z` at 0.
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
    stack = Stack(data, dt, dx, dy, t0)
    depths = checks.rising("z", checks.vector("z", z))
    speeds = stack.check_velocity(image_velocity(velocity, depths.shape, "z")[0])
    check_depth_step(depths, speeds.min(), stack.dt, stack.spacings[-1], stack.times[-1])
    check_depths("z", depths, speeds.max(), stack.dt, stack.times[-1])
    return _continue_down(stack, two_way_times(speeds, depths), (speeds + np.r_[speeds[0], speeds[:-1]]) / 2)
