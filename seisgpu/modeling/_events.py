"""Synthetic traces and gathers, with every event at its exact time."""

from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, Origin, check_offsets, checks, returned
from seisgpu.modeling._pulse import Pulse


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
    pulse = Pulse(nt, dt, frequency, wavelet, origin)
    arrivals = checks.numbers_of("times", times, infinite=True)
    arrivals, sizes = np.broadcast_arrays(arrivals, checks.numbers_of("amplitudes", amplitudes))
    traces = backend.allocate((arrivals.size, nt), np.float64, None, zeroed=True)
    pulse.add(traces, (arrivals.ravel() - checks.number("t0", t0)) / dt, sizes.ravel())
    return returned(traces.reshape(*arrivals.shape, nt), times)


def gather(
    nt: int,
    dt: float,
    offsets: Array,
    *,
    linear: Sequence[Numbers] | HostArray = (),
    parabolic: Sequence[Numbers] | HostArray = (),
    hyperbolic: Sequence[Numbers] | HostArray = (),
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
        Each arrives `moveout` seconds later at the largest of all `offsets`.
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
    pulse = Pulse(nt, dt, frequency, wavelet, origin)
    h = distances.ravel()
    traces = backend.allocate((h.size, nt), np.float64, None, zeroed=True)
    for name, rows in (("linear", linear), ("parabolic", parabolic), ("hyperbolic", hyperbolic)):
        for row in rows:
            time, parameter, amplitude = checks.vector(f"each event of {name}", row, 3)
            if name == "hyperbolic":
                arrivals = np.hypot(time, h / checks.positive("the velocity of an event", parameter))
            else:
                arrivals = time + parameter * (h if name == "linear" else (h / (np.abs(h).max() or 1)) ** 2)
            pulse.add(traces, (arrivals - checks.number("t0", t0)) / dt, np.full(h.size, amplitude))
    return returned(traces.reshape(*distances.shape, nt), offsets)
