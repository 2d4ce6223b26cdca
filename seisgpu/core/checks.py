"""Checks of small arguments. Each message names the argument, its value and the likely fix.

Units are judged against each other, never against fixed ranges, so radar and earthquakes both pass.
"""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from seisgpu.backend import HostArray, to_host
from seisgpu.backend.arrays import as_array
from seisgpu.core._aliases import Numbers


def show(values: ArrayLike) -> str:
    """A short rendering of numbers for a message."""
    flat = np.ravel(values)
    if np.ndim(values) == 0:
        return f"{flat[0]:g}"
    words = [f"{value:g}" for value in (flat if flat.size <= 8 else (*flat[:3], flat[-1]))]
    return f"({', '.join(words if flat.size <= 8 else [*words[:3], '...', words[3]])})"


def numbers_of(name: str, values: object, *, infinite: bool = False) -> HostArray:
    """Any small array, from either device, as our own float64 copy on the host."""
    try:
        array = to_host(as_array(values, name))
    except ValueError as error:
        raise ValueError(f"{name} is ragged; its rows must all have one length") from error
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be numeric, but got {values!r:.80}")
    array = array.astype(np.float64)
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        where = f" at index {np.argwhere(bad)[0].tolist()}" if array.ndim else ""
        hint = "; if the file gave no sample interval, pass dt= when reading it" if name == "dt" else ""
        raise ValueError(f"{name} must be finite, but holds {array[bad][0]}{where}{hint}")
    return array


def number(name: str, value: object, *, least: float = -math.inf, most: float = math.inf) -> float:
    array = numbers_of(name, value)
    if array.ndim:
        raise TypeError(f"{name} must be one number, but has shape {array.shape}")
    if not least <= array <= most:
        limits = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be {limits}, but got {name}={array:g}")
    return float(array)


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, but got {name}={result:g}")
    return result


def count(name: str, value: object, *, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, but got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but got {name}={value}")
    return int(value)


def choice(name: str, value: object, allowed: Collection[object]) -> None:
    if not isinstance(value, str | None) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, but got {value!r}")


def vector(name: str, values: object, size: int | None = None, *, infinite: bool = False) -> HostArray:
    array = numbers_of(name, values, infinite=infinite)
    if array.ndim != 1 or array.size == 0 or size not in (None, array.size):
        raise ValueError(
            f"{name} must be a list of {size or 'one or more'} numbers, but has shape {array.shape}"
        )
    return array


def points(name: str, values: object, size: int) -> HostArray:
    """Places on a line, or rows of x and y, as complex numbers."""
    given = numbers_of(name, values)
    if given.shape not in ((size,), (size, 2)):
        raise ValueError(f"{name} must have shape ({size},) or ({size}, 2), but has shape {given.shape}")
    return given[:, 0] + 1j * given[:, 1] if given.ndim == 2 else given + 0j


def rising(name: str, values: HostArray, *, strictly: bool = True) -> HostArray:
    before, after = values[:-1], values[1:]
    wrong = np.flatnonzero(after <= before if strictly else after < before)
    if wrong.size:
        raise ValueError(
            f"{name} must be in increasing order, but {after[wrong[0]]:g} follows {before[wrong[0]]:g} in "
            f"{show(values)}"
        )
    return values


def even_step(name: str, values: HostArray, tolerance: float, remedy: str) -> float:
    """The step of an axis whose values all lie within `tolerance` steps of an even one."""
    step = (values[-1] - values[0]) / max(values.size - 1, 1)
    errors = np.abs(values - (values[0] + step * np.arange(values.size)))
    if values.size > 1 and (step == 0 or errors.max() > tolerance * abs(step)):
        steps = np.diff(values)
        worst = int(np.argmax(np.abs(steps - np.median(steps))))
        raise ValueError(
            f"{name} must be evenly spaced, but has uneven steps from {steps.min():g} to {steps.max():g} "
            f"(see index {worst} to {worst + 1}); {remedy}"
        )
    return float(step)


def milliseconds_hint(dt: float) -> str:
    """Advice to add once `dt` has been found too large for another argument."""
    if dt < 0.1:
        return ""
    unit, scale = ("microseconds", 1e-6) if dt >= 100 else ("milliseconds", 1e-3)
    return f"; dt={dt:g} looks like {unit}, but dt is in seconds: try dt={dt * scale:g}"


def frequencies(name: str, values: object, dt: float, size: int | None = None) -> HostArray:
    """Frequencies in Hz, in order, from zero to Nyquist."""
    array = vector(name, values, size)
    if array.min() < 0:
        raise ValueError(f"{name} must not be negative, but got {show(array)} Hz")
    if array.max() > 0.5 / dt * (1 + 1e-6):
        raise ValueError(
            f"{name}={show(array)} reaches {array.max():g} Hz, above the Nyquist frequency of {0.5 / dt:g} "
            f"Hz for dt={dt:g}{milliseconds_hint(dt) or '; lower it'}"
        )
    return np.minimum(rising(name, array, strictly=False), 0.5 / dt)


def band_bins(band: Numbers | None, dt: float, length: int) -> range:
    """The bins of a real FFT of `length` that lie in `band`, both ends included."""
    low, high = (0, 0.5 / dt) if band is None else frequencies("band", band, dt, 2)
    bins = range(math.ceil(low * dt * length - 1e-9), math.floor(high * dt * length + 1e-9) + 1)
    if not bins or low == high:
        raise ValueError(f"band=({low:g}, {high:g}) Hz is narrower than the record can resolve; widen it")
    return bins


def duration(name: str, value: object, dt: float, nt: int | None = None, *, least: int = 1) -> int:
    """A length in seconds, as a count of at least `least` samples, and at most `nt`."""
    seconds = positive(name, value)
    samples = round(seconds / dt)
    if samples < least:
        raise ValueError(
            f"{name}={seconds:g} s is shorter than {least} sample{'s' * (least > 1)} of "
            f"dt={dt:g}{milliseconds_hint(dt)}"
        )
    if nt is not None and samples > nt:
        raise ValueError(
            f"{name}={seconds:g} is longer than the record of {nt * dt:g} s; {name} is in seconds, not "
            f"milliseconds or samples"
        )
    return samples


def gate(times: object, dt: float, nt: int, t0: float, name: str = "gate") -> slice:
    """The samples from one time to another, both included; all of them for None."""
    if times is None:
        return slice(0, nt)
    start, stop = rising(name, vector(name, times, 2))
    first, last = ((time - number("t0", t0)) / positive("dt", dt) for time in (start, stop))
    if first < -0.5 or last > nt + 0.5:
        raise ValueError(
            f"{name}=({start:g}, {stop:g}) lies outside the trace, which runs from {t0:g} to "
            f"{t0 + (nt - 1) * dt:g} s; {name} is in seconds"
        )
    return slice(min(round(first), nt - 1), min(round(last) + 1, nt))


def velocities(name: str, values: object) -> HostArray:
    array = numbers_of(name, values)
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    if array.min() <= 0:
        where = f" at index {np.argwhere(array <= 0)[0].tolist()}" if array.ndim else ""
        raise ValueError(f"{name} must be positive, but holds {array[array <= 0][0]:g}{where}")
    return array


def stretch_limit(stretch: float | None) -> float:
    """The greatest ratio of a wavelet's length after moveout or migration to that before."""
    if stretch is not None and positive("stretch", stretch) >= 10:
        raise ValueError(
            f"stretch={stretch:g} looks like a percentage; give a share, such as 0.5, or None for no mute"
        )
    return 1e30 if stretch is None else 1 + float(stretch)


def velocity_units(name: str, values: float | HostArray, spacing: float, dt: float, nt: int) -> None:
    """Refuse velocities that make no sense beside the trace spacing and the sampling."""
    slowest, fastest = float(np.min(values)), float(np.max(values))
    crossing = spacing / fastest / dt
    if crossing > max(50, nt / 8):
        raise ValueError(
            f"{name} is at most {fastest:g}, so a wave takes {crossing * dt:g} s to cross a trace spacing of "
            f"{spacing:g}; {name} looks like km/s against metres: use one length unit, per second, throughout"
        )
    if 0 < spacing / slowest / dt < 0.05 and milliseconds_hint(dt):
        raise ValueError(
            f"with {name} {slowest:g}, a wave crosses {slowest * dt / spacing:.3g} traces in one "
            f"sample{milliseconds_hint(dt)}"
        )
