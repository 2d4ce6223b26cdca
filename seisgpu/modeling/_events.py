"""Synthetic gathers and sections, with every event at its exact time."""

import math
from collections.abc import Sequence

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import check_offsets
from seisgpu._interpolation import REACH, sample_at
from seisgpu._on_host import returned
from seisgpu.backend import Array
from seisgpu.filters._pairs import Origin
from seisgpu.modeling._wavelets import dominant, ricker_at


class Pulse:
    """A Ricker wavelet or a sampled one, at any time.

    `before` and `after` count its samples around time zero.
    """

    def __init__(self, dt: float, frequency: float, wavelet: Array, origin: Origin) -> None:
        _checks.choice("origin", origin, ("centre", "start"))
        self.dt, self._samples = (
            _checks.positive("dt", dt),
            None if wavelet is None else _checks.vector("wavelet", wavelet),
        )
        if self._samples is None:
            self._frequency = dominant(frequency, dt)
            self.before = self.after = math.ceil(1.8 / (self._frequency * dt))
        else:
            self._zero = self._samples.size // 2 if origin == "centre" else 0
            self.before, self.after = self._zero + REACH, self._samples.size - self._zero + REACH

    def at(self, lags: Array) -> Array:
        """`lags` are in samples."""
        if self._samples is None:
            return ricker_at(lags * self.dt, self._frequency)
        return sample_at(self._samples, lags.ravel() + self._zero).reshape(lags.shape)

    def add(self, traces: Array, arrivals: Array, amplitudes: Array) -> None:
        """Add one arrival, in samples, to each row."""
        nt = traces.shape[1]
        width = min(self.before + self.after + 2, nt)
        arrivals = np.clip(arrivals, -2.0 * self.after, nt + 2.0 * self.before)
        columns = np.clip(np.floor(arrivals).astype(int) - self.before, 0, nt - width)[:, None] + np.arange(
            width
        )
        traces[np.arange(len(traces))[:, None], columns] += (
            self.at(columns - arrivals[:, None]) * amplitudes[:, None]
        )


def events(
    times: Array,
    nt: int,
    dt: float,
    *,
    amplitudes: float | Array = 1.0,
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
    t0: float = 0.0,
) -> Array:
    """Make traces with one wavelet each, at any times.

    Parameters
    ----------
    times : array, shape (...)
        Arrival times in seconds; they need not fall on samples. An infinite one gives a dead trace.
    nt : int
        Samples in a trace.
    dt : float
        Sample interval in seconds.
    amplitudes : float or array
        Broadcast against `times`.
    frequency : float
        Of the Ricker wavelet that is used by default, in Hz.
    wavelet : array, shape (time,), optional
        Another wavelet, sampled at `dt`.
    origin : {"centre", "start"}
        Where time zero lies in `wavelet`.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array, shape (..., time)
        On the device of `times`; float32 if they are, and else float64.

    Examples
    --------
    >>> sg.modeling.events([0.1, 0.102], 100, 0.004)[:, 25:27].round(2)
    array([[1.  , 0.73],
           [0.93, 0.93]])
    """
    pulse, arrivals = Pulse(dt, frequency, wavelet, origin), _checks.numbers_of("times", times, infinite=True)
    arrivals, sizes = np.broadcast_arrays(arrivals, _checks.numbers_of("amplitudes", amplitudes))
    traces = backend.allocate((arrivals.size, _checks.count("nt", nt)), np.float64, None, zeroed=True)
    pulse.add(traces, (arrivals.ravel() - _checks.number("t0", t0)) / dt, sizes.ravel())
    return returned(traces.reshape(*arrivals.shape, nt), times)


def gather(
    nt: int,
    dt: float,
    offsets: Array,
    *,
    linear: Sequence[Sequence[float]] = (),
    parabolic: Sequence[Sequence[float]] = (),
    hyperbolic: Sequence[Sequence[float]] = (),
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
    t0: float = 0.0,
) -> Array:
    """Make a gather of linear, parabolic and hyperbolic events.

    Parameters
    ----------
    nt, dt, frequency, wavelet, origin, t0
        As for `events`.
    offsets : array, shape (..., trace)
    linear : list of (time, slowness, amplitude)
        Each arrives at time + slowness * offset.
    parabolic : list of (time, moveout, amplitude)
        Each arrives `moveout` seconds later at the largest offset.
    hyperbolic : list of (time, velocity, amplitude)

    Returns
    -------
    array, shape (..., trace, time)
        On the device of `offsets`; float32 if they are, and else float64.

    Examples
    --------
    >>> sg.modeling.gather(250, 0.004, [0, 600], hyperbolic=[(0.4, 2000, 1)]).argmax(axis=-1)
    array([100, 125])
    """
    distances = check_offsets(offsets)
    pulse, h = Pulse(dt, frequency, wavelet, origin), distances.ravel()
    traces = backend.allocate((h.size, _checks.count("nt", nt)), np.float64, None, zeroed=True)
    for name, rows in (("linear", linear), ("parabolic", parabolic), ("hyperbolic", hyperbolic)):
        for row in rows:
            time, parameter, amplitude = _checks.vector(f"each event of {name}", row, 3)
            if name == "hyperbolic":
                arrivals = np.hypot(time, h / _checks.positive("the velocity of an event", parameter))
            else:
                arrivals = time + parameter * (h if name == "linear" else (h / (np.abs(h).max() or 1)) ** 2)
            pulse.add(traces, (arrivals - _checks.number("t0", t0)) / dt, np.full(h.size, amplitude))
    return returned(traces.reshape(*distances.shape, nt), offsets)


def diffractions(
    nt: int,
    dt: float,
    sources: Array,
    receivers: Array,
    velocity: float,
    points: Array,
    *,
    gradient: float = 0.0,
    amplitudes: float | Array = 1.0,
    spreading: float = 1.0,
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
    t0: float = 0.0,
) -> Array:
    r"""Model point diffractors from closed-form times, before or after stack, on a line or over an area.

    In :math:`v = v_0 + c z`, each leg takes :math:`(2 / c) \, \mathrm{asinh}(c r / 2 \sqrt{v_0 v})` for a
    distance :math:`r`. A row of points less than a quarter wavelength apart makes a reflector, with the
    diffractions of its ends (Margrave & Lamoureux 2019, section 7.3.1).

    Parameters
    ----------
    nt, dt, frequency, wavelet, origin, t0
        As for `events`.
    sources, receivers : array, shape (trace,) on a line, or (trace, 2) as x and y
        Surface positions. For a stack, pass the midpoints as both.
    velocity, gradient : float
        At the surface, and its rise with depth, per second.
    points : array, shape (point, 2) as x and z, or (point, 3) as x, y and z
    amplitudes : float or array, shape (point,)
    spreading : float
        Amplitude falls as this power of the time, from the apex.

    Returns
    -------
    array, shape (trace, time)
        On the device of `sources`; float32 if they are, and else float64.

    Examples
    --------
    >>> sg.modeling.diffractions(250, 0.004, [700, 1000], [700, 1000], 2000, [(700, 400)]).argmax(axis=-1)
    array([100, 125])
    """
    pulse, places = Pulse(dt, frequency, wavelet, origin), _checks.numbers_of("points", points)
    ends = [
        _checks.numbers_of(name, values) for name, values in (("sources", sources), ("receivers", receivers))
    ]
    if (
        ends[0].shape != ends[1].shape
        or ends[0].ndim not in (1, 2)
        or places.shape[1:] != (ends[0].ndim + 1,)
    ):
        raise ValueError(
            f"sources, receivers and points must have shapes (trace,), (trace,) and (point, 2), or (trace, "
            f"2), (trace, 2) and (point, 3), but have {ends[0].shape}, {ends[1].shape} and {places.shape}"
        )
    _checks.velocities("the depth of points", places[:, -1])
    v0, slope = (
        _checks.positive("velocity", velocity),
        max(_checks.number("gradient", gradient, least=0), 1e-30),
    )
    traces = backend.allocate((len(ends[0]), _checks.count("nt", nt)), np.float64, None, zeroed=True)
    for (*lateral, depth), size in zip(
        places, np.broadcast_to(_checks.numbers_of("amplitudes", amplitudes), len(places)), strict=True
    ):
        scale = slope / (2 * math.sqrt(v0 * (v0 + slope * depth)))
        apart = [np.hypot(np.linalg.norm(end.reshape(len(end), -1) - lateral, axis=1), depth) for end in ends]
        times = (np.arcsinh(scale * apart[0]) + np.arcsinh(scale * apart[1])) * 2 / slope
        apex = math.asinh(scale * depth) * 4 / slope
        pulse.add(
            traces,
            (times - _checks.number("t0", t0)) / dt,
            size * (apex / times) ** _checks.number("spreading", spreading),
        )
    return returned(traces, sources)
