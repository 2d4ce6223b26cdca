"""Normal-incidence seismograms (Margrave & Lamoureux 2019, section 4.6; Sacchi 2002, section 4.1)."""

import math
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import apply_response, checks, returned
from seisgpu.velocity import two_way_times

# Samples by which an echo between samples rings ahead of itself.
_RINGING = 64


def block_log(values: Array, velocity: float | Array, z: Array, nt: int, dt: float) -> Array:
    """Average a well log into layers of equal two-way time.

    Parameters
    ----------
    values : array, shape (..., z)
        Impedance, or any other log.
    velocity : float or array, shape (z,)
    z : array
        Increasing depths. The log's ends are extended up to the surface and down to the end of the record.
    nt : int
        Layers to make.
    dt : float
        The two-way time of each, in seconds.

    Returns
    -------
    array, shape (..., time)
        Layer k starts at time k dt. On the device of `values`.

    Examples
    --------
    >>> z = np.arange(0, 12, 0.01)
    >>> sg.modeling.block_log(np.where(z < 8, 1.0, 2.0), 2000, z, 4, 0.004).round(2)
    array([1., 1., 2., 2.])
    """
    log = checks.numbers_of("values", values)
    times = two_way_times(checks.velocities("velocity", velocity), z)
    if times.ndim != 1 or log.shape[-1:] != times.shape:
        raise ValueError(
            f"values, velocity and z must share their last axis, but values has shape {log.shape} and the "
            f"others {times.shape}"
        )
    backend.require_memory(24 * checks.count("nt", nt) * (log.size // times.size), f"a log of nt={nt} layers")
    edges = checks.positive("dt", dt) * np.arange(nt + 1)
    if times[-1] > 100 * max(edges[-1], 100 * dt):
        raise ValueError(
            f"velocity takes {times[-1]:g} s to the last z, but {nt} layers of dt={dt:g} end at {edges[-1]:g} s; "
            f"is velocity in km/s against metres?"
        )
    bounds = np.r_[0, (times[1:] + times[:-1]) / 2, max(edges[-1], times[-1]) + dt]
    totals = np.cumsum(log * np.diff(bounds), axis=-1)
    return returned(
        np.diff(np.apply_along_axis(lambda own: np.interp(edges, bounds, np.r_[0, own]), -1, totals)) / dt,
        values,
    )


def reflectivity(impedance: Array) -> Array:
    r"""Find reflection coefficients, :math:`r_k = (I_k - I_{k-1}) / (I_k + I_{k-1})`.

    Parameters
    ----------
    impedance : array, shape (..., layer)

    Returns
    -------
    array
        Like `impedance`, on its device. Each value belongs to the top of its layer, and the first is zero.

    Examples
    --------
    >>> sg.modeling.reflectivity(np.array([2.0, 3.0, 1.0]))
    array([ 0. ,  0.2, -0.5])
    """

    def step(out: Array, block: Array, _: slice) -> None:
        if bool((block <= 0).any()):
            raise ValueError(
                f"impedance must be positive, but holds {float(block.min()):g}; is it a null value of the "
                f"log?"
            )
        out[:, 0] = 0
        out[:, 1:] = (block[:, 1:] - block[:, :-1]) / (block[:, 1:] + block[:, :-1])

    impedance = backend.as_samples(impedance, "impedance", ("layer",))
    return backend.map_blocks(step, impedance, 1, item_bytes=24 * impedance.shape[-1], name="impedance")


def _goupillaud(out: Array, coefficients: Array, surface: float) -> None:
    """Waves cross a layer in half a sample, so interfaces of odd and of even number scatter in turn."""
    xp = backend.namespace(out)
    nt = out.shape[1]
    down, up = (xp.zeros((len(out), nt + 1), dtype=out.dtype) for _ in range(2))
    down[:, 1], out[:, 0] = 1, 0
    for tick in range(1, 2 * nt - 2):
        first = 2 - tick % 2
        stop = min(tick, 2 * nt - 2 - tick) + 1
        falling = down[:, first:stop:2]
        rising = up[:, first:stop:2]
        scattered = coefficients[:, first:stop:2] * (falling - rising)
        up[:, first - 1 : stop - 1 : 2] = rising + scattered
        down[:, first + 1 : stop + 1 : 2] = falling + scattered
        if tick % 2:
            out[:, (tick + 1) // 2] = up[:, 0]
            down[:, 1] = -surface * up[:, 0]


def impulse_response(
    reflectivity: Array,
    *,
    effects: Literal["transmission", "multiples"] = "multiples",
    surface: float = 0.0,
    record: Literal["upgoing", "pressure", "displacement"] = "upgoing",
) -> Array:
    r"""Find what a stack of layers of equal time returns to the surface.

    `sg.filters.convolve` adds a wavelet.

    Parameters
    ----------
    reflectivity : array, shape (..., time)
        One coefficient for each sample; `surface` takes the place of the first. For primaries without loss,
        use it as it is.
    effects : {"transmission", "multiples"}
        Primaries :math:`r_k \prod_{i<k} (1 - r_i^2)`, or with all multiples too, by Goupillaud's recursion,
        whose cost grows as the square of the samples.
    surface : float
        The surface's coefficient, seen from above: 1 for a free surface, 0 for none.
    record : {"upgoing", "pressure", "displacement"}
        The upgoing pressure U; or the total at the surface, (1 - surface) U or -(1 + surface) U.

    Returns
    -------
    array
        Like `reflectivity`, on its device.

    Examples
    --------
    >>> sg.modeling.impulse_response(np.array([0, 0.1, 0.2, 0.3]), surface=1)
    array([0.     , 0.1    , 0.188  , 0.24256])
    """
    series = backend.as_samples(reflectivity, "reflectivity", ("time",))
    top = checks.number("surface", surface, least=-1, most=1)
    factors = {"upgoing": 1.0, "pressure": 1 - top, "displacement": -1 - top}
    checks.choice("effects", effects, ("transmission", "multiples"))
    checks.choice("record", record, factors)
    xp = backend.namespace(series)

    def step(out: Array, block: Array, _: slice) -> None:
        if (peak := float(xp.abs(block).max())) >= 1:
            raise ValueError(
                f"reflectivity must lie between -1 and 1, but reaches {peak:g}; for impedance, call "
                f"reflectivity first"
            )
        if effects == "multiples":
            _goupillaud(out, block, top)
        else:
            out[:, :1] = 0
            out[:, 1:2] = block[:, 1:2]
            out[:, 2:] = block[:, 2:] * xp.exp(
                xp.cumsum(xp.log1p(-(block[:, 1:-1] ** 2)), axis=-1, dtype=np.float64)
            )
        out *= factors[record]

    return backend.map_blocks(step, series, 1, item_bytes=40 * series.shape[-1], name="reflectivity")


def _reverberation(
    frequency: HostArray, delay: float, coefficient: float, order: int, bounces: int
) -> HostArray:
    """The geometric series stops after the record, so that slow ringing cannot wrap around."""
    turn = -2j * np.pi * frequency * delay
    return (
        (1 - (-coefficient) ** bounces * np.exp(bounces * turn)) / (1 + coefficient * np.exp(turn))
    ) ** order


def reverberate(data: Array, dt: float, period: float, coefficient: float, *, order: int = 2) -> Array:
    r"""Add the ringing of a water layer, :math:`1 / (1 + R z^n)^2` (Backus 1959).

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    period : float
        Two-way time through the water, in seconds.
    coefficient : float
        R, of the sea floor, from -0.95 to 0.95.
    order : int
        2 for waves that cross the water at both source and receiver, 1 for once.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.modeling.reverberate(np.eye(1, 200)[0], 0.004, 0.2, 0.5)[::50].round(3)
    array([ 1.  , -1.  ,  0.75, -0.5 ])
    """
    data = backend.as_samples(data, "data", ("time",))
    checks.duration("period", period, checks.positive("dt", dt), data.shape[-1])
    strength = checks.number("coefficient", coefficient, least=-0.95, most=0.95)
    power = checks.count("order", order)
    if (1 - abs(strength)) ** power < 1e-12:
        raise ValueError(
            f"order={power} would amplify some frequencies more than 1e12 times; it is usually 1 or 2"
        )
    delay = float(period) / float(dt)
    bounces = math.ceil((data.shape[-1] + _RINGING) / delay)
    return apply_response(data, _reverberation, (delay, strength, power, bounces))
