"""Filters by apparent velocity, slope, polygon or any mask."""

import math
from collections.abc import Callable
from typing import Literal, TypeVar

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, RegularGrid, accept_grid, checks, oversampling, raised_cosine, ramp
from seisgpu.fk._masks import all_at_once, apply_gain, radii_of

# A taper narrower than this many wavenumber samples would ring past the padding.
_NARROWEST_TAPER = 3

_Slopes = TypeVar("_Slopes", float, HostArray)


def _unaliased(kx: HostArray, frequency: HostArray, dx: float, bias: float) -> HostArray:
    """Of all wavenumbers that alias to `kx`, the one nearest to a wave with slope `bias`.

    Filtering on these equals flattening that slope, filtering, and putting it back, with no shifts.
    """
    period = 1 / abs(dx)
    return kx - period * np.round((kx - frequency * bias) / period) if bias else kx


def _fan(
    grid: RegularGrid,
    bins: slice,
    band: tuple[float, float],
    taper: float,
    keep: bool,
    signs: Array,
    bias: float,
) -> HostArray:
    frequency = grid.frequencies()[bins]
    *ky, kx = grid.wavenumbers()
    narrowest = _NARROWEST_TAPER * max(
        1 / abs(size * step) for size, step in list(zip(*grid, strict=True))[:-1]
    )
    slow, fast = band
    inner = frequency / fast
    outer = frequency / slow if slow else np.inf
    rise = np.maximum(inner - frequency / (fast + taper), narrowest)
    if not bias and (inner - rise).min() >= math.hypot(*(0.5 / step for step in grid.steps[:-1])):
        return np.array(0.0 if keep else 1.0)

    def wedge(k: HostArray) -> HostArray:
        inside = raised_cosine((k - inner) / rise + 1)
        if slow:
            fall = np.maximum(frequency / max(slow - taper, 1e-6 * slow) - outer, narrowest)
            inside *= raised_cosine((outer - k) / fall + 1)
        return inside

    if ky:
        inside = wedge(radii_of(grid)[0][:, None])
        return inside if keep else 1 - inside
    sides = [wedge(sign * _unaliased(kx, frequency, grid.steps[0], sign * bias)) for sign in signs]
    inside = np.maximum(sides[0], sides[-1])
    return inside if keep else 1 - inside


def fan_filter(
    data: Array,
    dt: float,
    dx: float | Array,
    *,
    reject: Numbers | None = None,
    keep: Numbers | None = None,
    taper: float | None = None,
    dips: Literal["both", "positive", "negative"] = "both",
    bias: float = 0.0,
    dy: float | Array | None = None,
) -> Array:
    """Reject or keep a range of apparent velocities.

    With :math:`u = |f / k|`, the fan is 1 from v1 to v2 and falls to 0 over `taper` on either side, by a raised
    cosine in k. Near zero frequency the tapers widen to three wavenumber samples (Margrave & Lamoureux 2019,
    section 3.8.2).

    Parameters
    ----------
    data : array, shape (..., trace, time), or (..., y, x, time) with `dy`
    dt : float
        Sample interval in seconds.
    dx, dy : float or array
        Trace spacing, or the position of every trace, which must be evenly spaced. In a cube the fan is a
        cone.
    reject, keep : (float, float)
        v1 and v2, in length units per second; give one of the two. v1 may be 0, and v2 may be ``inf``.
    taper : float, optional
        In the same unit. Default: 15% of the lowest of v1 and v2 that is not 0.
    dips : {"both", "positive", "negative"}
        Which side the fan covers. A positive dip arrives later at larger x.
    bias : float
        The slope dt/dx of aliased noise, such as ``1 / 1000`` for 1000 m/s. The fan then follows that noise
        around the wavenumber axis, at the cost of the signal that it crosses. Its sign follows `dips`.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> x, t = np.arange(200)[:, None] * 7.5, np.arange(600) * 0.004
    >>> ground_roll = np.exp(-((t - 0.3 - x / 1000) / 0.04) ** 2) * np.sin(2 * np.pi * 20 * (t - x / 1000))
    >>> left = sg.fk.fan_filter(ground_roll, 0.004, 7.5, reject=(950, 1050), taper=150)
    >>> bool(abs(left[50:150]).max() < 0.03)
    True
    """
    data, grid = accept_grid(data, dt, dx, dy)
    if (reject is None) == (keep is None):
        raise ValueError("give exactly one of reject=(v1, v2) and keep=(v1, v2), as apparent velocities")
    name, given = ("reject", reject) if keep is None else ("keep", keep)
    band = checks.rising(name, checks.vector(name, given, 2, infinite=True))
    edges = band[(band > 0) & np.isfinite(band)]
    if band[0] < 0 or not edges.size:
        raise ValueError(
            f"{name}={checks.show(band)} must be speeds, not negative and not all of them; dips= picks a side"
        )
    checks.velocity_units(name, edges, abs(grid.steps[-2]), grid.steps[-1], grid.shape[-1])
    taper = 0.15 * edges[0] if taper is None else checks.number("taper", taper, least=0)
    checks.choice("dips", dips, ("both", "positive", "negative"))
    bias = abs(_check_slopes("bias", checks.number("bias", bias), grid))
    if dy is not None and (dips != "both" or bias):
        raise ValueError("dips and bias apply to gathers only; for a cube, use mask_filter")

    signs = {"both": (1, -1), "positive": (1,), "negative": (-1,)}[dips]
    aperture = math.hypot(*(size * step for size, step in list(zip(*grid, strict=True))[:-1]))
    padded = grid.padded(aperture / (band[0] - taper) if band[0] > taper else math.inf)
    return apply_gain(
        data,
        padded,
        _fan,
        (tuple(band), taper, keep is not None, signs, bias),
        is_radial=dy is not None,
        flat_gain=float(np.isinf(band[1]) == (keep is not None)),
    )


def _check_slopes(name: str, slopes: _Slopes, grid: RegularGrid) -> _Slopes:
    steepest = np.abs(slopes).max() * abs(grid.steps[-2])
    record = grid.shape[-1] * grid.steps[-1]
    if steepest > record:
        raise ValueError(
            f"{name}={checks.show(slopes)} means {steepest:g} s from one trace to the next, in a record of "
            f"{record:g} s; give seconds per length unit, which is 1 / velocity"
        )
    return slopes


def _by_slope(grid: RegularGrid, bins: slice, slopes: Array, gains: Array, bias: float) -> HostArray:
    frequency = grid.frequencies()[bins]
    kx = _unaliased(grid.wavenumbers()[0], frequency, grid.steps[0], bias)
    return np.interp(kx / np.maximum(frequency, 1e-9 / grid.steps[-1]), slopes, gains)


def slope_filter(
    data: Array,
    dt: float,
    dx: float | Array,
    slopes: Numbers,
    gains: Numbers,
    *,
    bias: float = 0.0,
) -> Array:
    """Scale each slope p = k / f by a gain, given as slope and gain pairs.

    The gain is linear between the pairs and constant beyond them.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    dx : float or array
        Trace spacing, or the position of every trace, which must be evenly spaced.
    slopes : sequence of float
        dt/dx in seconds per length unit, increasing. A positive slope arrives later at larger x.
    gains : sequence of float
        One for each slope.
    bias : float
        The slope that is taken to be free of aliasing. Set it to that of aliased noise to remove it whole.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> flat = np.tile(np.sinc(np.arange(-100, 100) / 2) * np.cos(np.arange(-100, 100) * 1.8), (96, 1))
    >>> kept = sg.fk.slope_filter(flat, 0.004, 10.0, (-4e-4, -2e-4, 2e-4, 4e-4), (0, 1, 1, 0))
    >>> np.allclose(kept[48], flat[48], atol=0.01)
    True
    """
    data, grid = accept_grid(data, dt, dx)
    knots = _check_slopes(
        "slopes", checks.rising("slopes", checks.vector("slopes", slopes), strictly=False), grid
    )
    if knots.any():
        checks.velocity_units(
            "1 / slopes", 1 / np.abs(knots[knots != 0]), abs(grid.steps[0]), dt, grid.shape[-1]
        )
    factors = checks.vector("gains", gains, knots.size)
    bias = _check_slopes("bias", checks.number("bias", bias), grid)
    numbers = (tuple(knots), tuple(factors), bias)
    return apply_gain(data, grid.padded(), _by_slope, numbers, flat_gain=float(np.interp(0, knots, factors)))


def _polygon(
    grid: RegularGrid, bins: slice, corners: Array, taper: float, finer: float, keep: bool
) -> HostArray:
    # Distances are in shares of each axis's Nyquist value, which in frequency counts as `finer` times less.
    scale = 2 * np.abs(grid.steps) * (1, finer)
    k = grid.wavenumbers()[0] * scale[0]
    f = grid.frequencies()[bins] * scale[1]
    points = np.array(corners) * scale
    inside = np.zeros((k.size, f.size), bool)
    distance = np.full((k.size, f.size), np.inf)
    for (k1, f1), (k2, f2) in zip(points, np.roll(points, 1, axis=0), strict=True):
        if f1 != f2:
            inside ^= ((f1 > f) != (f2 > f)) & (k < k1 + (f - f1) * (k2 - k1) / (f2 - f1))
        along = ((k - k1) * (k2 - k1) + (f - f1) * (f2 - f1)) / max((k2 - k1) ** 2 + (f2 - f1) ** 2, 1e-30)
        along = np.clip(along, 0, 1)
        distance = np.minimum(distance, np.hypot(k - k1 - along * (k2 - k1), f - f1 - along * (f2 - f1)))
    zone = np.where(inside, 1.0, ramp(-distance, -taper, taper))
    return zone if keep else 1 - zone


def polygon_filter(
    data: Array,
    dt: float,
    dx: float | Array,
    *,
    reject: Array = None,
    keep: Array = None,
    taper: float | None = None,
) -> Array:
    """Reject or keep a polygon drawn on the f-k spectrum.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    dx : float or array
        Trace spacing, or the position of every trace, which must be evenly spaced.
    reject, keep : array, shape (corner, 2)
        The corners as (kx, frequency), in cycles per length unit and Hz, as `seisgpu.plot.fk_spectrum`
        shows them. Give one of the two.
    taper : float, optional
        Width of the raised cosine outside the polygon, as a share of Nyquist along either axis. Default: 0.04,
        but 5 Hz in frequency at sampling finer than 4 ms (see "Default lengths" in the conventions).

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> x, t = np.arange(100)[:, None] * 10.0, np.arange(500) * 0.004
    >>> wave = np.cos(2 * np.pi * (20 * t - 0.02 * x))
    >>> box = [(0.01, 10), (0.03, 10), (0.03, 30), (0.01, 30)]
    >>> left = sg.fk.polygon_filter(wave, 0.004, 10.0, reject=box)
    >>> bool(abs(left[40:60, 200:300]).max() < 0.01)
    True
    """
    data, grid = accept_grid(data, dt, dx)
    if (reject is None) == (keep is None):
        raise ValueError("give exactly one of reject= and keep=, as a list of (kx, frequency) corners")
    name, given = ("reject", reject) if keep is None else ("keep", keep)
    corners = checks.numbers_of(name, given)
    if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
        raise ValueError(
            f"{name} must be three or more (kx, frequency) corners, but has shape {corners.shape}"
        )
    nyquist = 0.5 / np.abs(grid.steps)
    if (corners.min(axis=0) >= nyquist).any() or (corners.max(axis=0) <= (-nyquist[0], 0)).any():
        raise ValueError(
            f"{name} lies outside the spectrum, which spans kx to +-{nyquist[0]:g} and frequency to "
            f"{nyquist[1]:g} Hz; corners are (kx, frequency){checks.milliseconds_hint(dt)}"
        )
    share = 0.04 if taper is None else checks.number("taper", taper, least=0, most=1)
    finer = oversampling(grid.steps[-1], grid.shape[-1]) if taper is None else 1.0
    numbers = (tuple(map(tuple, corners)), share, finer, keep is not None)
    return apply_gain(data, grid.padded(), _polygon, numbers)


def _sampled(values: Array, grid: RegularGrid) -> Callable[..., Array]:
    """A mask on the axes of `transform`, as a function on any others."""

    def gain(frequency: Array, *wavenumbers: Array) -> Array:
        result = values
        positions = [frequency * grid.shape[-1] * grid.steps[-1]]
        for k, size, step in zip(wavenumbers, grid.shape[-2::-1], grid.steps[-2::-1], strict=False):
            positions.append(k.ravel() * size * abs(step) + size // 2)
        for back, position in enumerate(positions, start=1):
            below = np.floor(position).astype(int)
            share = (position - below).reshape((-1,) + (1,) * (back - 1))
            # Wavenumber is periodic; frequency ends.
            pair = [
                np.take(result, below + step, -back, mode="clip" if back == 1 else "wrap") for step in (0, 1)
            ]
            result = pair[0] + share * (pair[1] - pair[0])
        return result

    return gain


def mask_filter(
    data: Array,
    dt: float,
    dx: float | Array,
    mask: Callable[..., Array] | Array,
    *,
    dy: float | Array | None = None,
) -> Array:
    """Multiply the f-k spectrum by any real mask, with padding against wrap-around.

    Parameters
    ----------
    data : array, shape (..., trace, time), or (..., y, x, time) with `dy`
    dt : float
        Sample interval in seconds.
    dx, dy : float or array
        Trace spacing, or the position of every trace, which must be evenly spaced.
    mask : callable or array
        ``mask(frequency, kx)``, or ``mask(frequency, kx, ky)`` for a cube, gets NumPy arrays that broadcast
        against each other, in Hz and cycles per length unit. It gets the whole axes, unless that would need most
        of the memory; then it gets a few frequencies at a time, and must work point by point. An array is shaped
        like one item of ``transform(data, dt, dx).values``, and is interpolated linearly to the padded axes.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    Remove what is the same on all traces, such as the common-mode noise of a fibre:

    >>> noise = np.tile(np.random.default_rng(0).standard_normal(300), (400, 1))
    >>> left = sg.fk.mask_filter(noise, 0.001, 1.0, lambda f, kx: 1 - np.exp(-((kx / 0.01) ** 2)))
    >>> bool(abs(left[100:300]).max() < 0.001)
    True
    """
    data, grid = accept_grid(data, dt, dx, dy)
    function = mask
    if not callable(mask):
        mask = backend.unwrapped(mask, "mask")
        values = checks.numbers_of(
            "mask", mask.astype(float) if getattr(mask, "dtype", None) == np.bool_ else mask
        )
        shape = (*grid.shape[:-1], grid.shape[-1] // 2 + 1)
        if values.shape != shape:
            raise ValueError(f"mask must have the shape of the f-k spectrum, {shape}, but has {values.shape}")
        function = _sampled(values, grid)

    def gain(padded: RegularGrid, bins: slice) -> HostArray:
        values = backend.to_host(function(padded.frequencies()[bins], *padded.wavenumbers()[::-1]))
        return checks.numbers_of("what mask returns", values * 1.0)

    padded = grid.padded()
    return apply_gain(data, padded, all_at_once(gain, padded) if callable(mask) else gain)
