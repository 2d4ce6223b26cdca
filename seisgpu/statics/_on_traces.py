"""Surface-consistent statics and gains for traces that are in an array."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, Record, check_moveout, checks
from seisgpu.statics._delays import Estimator, Search, check_fold
from seisgpu.statics._levels import station_gains
from seisgpu.statics._surface import Surface, about_centres
from seisgpu.velocity import speeds_at


def _numbered(points: HostArray, length: float) -> HostArray:
    """Points are the same if only rounding parts them, on the scale of `length`."""
    return np.unique(np.round((points - points[0]) / (1e-5 * length)), return_inverse=True)[1]


def _survey(
    data: Array, dt: float, t0: float, sources: Array, receivers: Array, bins: Array
) -> tuple[Record, Surface, HostArray]:
    """The last has the centres of the bins."""
    if data.ndim != 2 or not data.size:
        raise ValueError(
            f"data must hold all traces of a survey, as (trace, time), but has shape {data.shape}"
        )
    sources, receivers = (
        checks.points("sources", sources, len(data)),
        checks.points("receivers", receivers, len(data)),
    )
    offsets = np.abs(receivers - sources)
    midpoints = (sources + receivers) / 2
    if not offsets.any():
        raise ValueError("the stations of data cannot be told apart, since each source lies at its receiver")
    if bins is None:
        owners = _numbered(midpoints, offsets.max())
    else:
        owners = np.unique(checks.vector("bins", bins, len(data)), return_inverse=True)[1]
    stations = _numbered(sources, offsets.max()), _numbered(receivers, offsets.max())
    centres, asides = about_centres(midpoints, owners)
    surface = Surface(np.arange(len(data)), *stations, owners, offsets, asides)
    surface.check("data")
    return Record.of_array(data, checks.positive("dt", dt), checks.number("t0", t0)), surface, centres


def _of_traces(
    surface: Surface, sources: HostArray, receivers: HostArray, data: Array
) -> tuple[Array, Array]:
    dtype = backend.real_type(data)
    return (
        backend.place_like(sources[surface.sources], data, dtype),
        backend.place_like(receivers[surface.receivers], data, dtype),
    )


def residual(
    data: Array,
    dt: float,
    sources: Array,
    receivers: Array,
    velocity: float | Array,
    *,
    bins: Array = None,
    max_lag: float | None = None,
    gate: Numbers | None = None,
    stretch: float | None = 0.5,
    iterations: int = 8,
    t0: float = 0.0,
) -> tuple[Array, Array]:
    r"""Find surface-consistent residual statics (Wiggins, Larner & Wisecup 1976).

    After gain and NMO, each trace is correlated with the stack of the others around its midpoint. The lags are fitted
    by robust least squares, as

    .. math:: \tau = s_{source} + r_{receiver} + G_{bin} + H(h, patch) + D_{patch} \cdot a

    and that is repeated until it settles. Structure :math:`G`, wrong moveout :math:`H` and the dip :math:`D` over a
    midpoint's way :math:`a` from its bin's centre stay in the data. So do statics that vary more slowly than over a
    spread. The mean of the statics is zero.

    Parameters
    ----------
    data : array, shape (trace, time)
        Before NMO, in any order. It needs no gain.
    dt, stretch, t0
        As for `sg.velocity.nmo`.
    sources, receivers : array, shape (trace,) or (trace, 2)
        Traces with the same position share a station.
    velocity : float, (time, velocity) pairs, or array of shape (time,) or (trace, time)
    bins : array, shape (trace,), optional
        A number for each trace's bin. Default: traces with the same midpoint share one.
    max_lag : float, optional
        The greatest lag of a trace in one round, in seconds. Default: 0.032, or less on a short record.
    gate : (float, float), optional
        The times to correlate, after NMO. Default: all.
    iterations : int
        The most rounds.

    Returns
    -------
    sources, receivers : array, shape (trace,)
        Seconds to add to each trace's times, as `sg.filters.shift` does with their sum. On the device of `data`.

    Examples
    --------
    >>> sources, receivers = 50.0 * np.array(np.divmod(np.arange(400), 20))
    >>> times = np.hypot(0.6, (receivers - sources) / 2000) + 0.01 * (receivers == 500)
    >>> statics = sg.statics.residual(sg.modeling.events(times, 250, 0.004), 0.004, sources, receivers, 2000)
    >>> round(float(statics[1][10] - statics[1][8]), 3)
    -0.01
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    search = Search(max_lag, gate, stretch, iterations)
    record, surface, centres = _survey(data, dt, t0, sources, receivers, bins)
    check_fold(surface, "data")
    speeds = speeds_at("velocity", velocity, (len(data),), record.times)
    check_moveout(
        "velocity", speeds[:: len(data) // 100 + 1], surface.offsets, record.dt, record.samples, record.t0
    )
    found = Estimator(record, surface, centres, speeds.__getitem__, search).run(np.zeros(len(data)))
    return _of_traces(surface, found.sources, found.receivers, data)


def gains(
    data: Array,
    dt: float,
    sources: Array,
    receivers: Array,
    *,
    bins: Array = None,
    gate: Numbers | None = None,
    t0: float = 0.0,
) -> tuple[Array, Array]:
    r"""Find the factors that balance sources and receivers (Taner & Koehler 1981).

    The rms :math:`A` of each trace's live samples is fitted as by `residual`:

    .. math:: \log A = s_{source} + r_{receiver} + G_{bin} + H(h)

    What goes with the bin or the offset stays in the data, as do their mean level and gains that vary more slowly than
    over a spread. With a fold under 3, bins cannot be told from stations, and long trends go too.

    Parameters
    ----------
    data, dt, sources, receivers, bins, t0
        As for `residual`.
    gate : (float, float), optional
        The times to measure. Default: all.

    Returns
    -------
    sources, receivers : array, shape (trace,)
        Multiply each trace by both. On the device of `data`.

    Examples
    --------
    >>> sources, receivers = 50.0 * np.array(np.divmod(np.arange(400), 20))
    >>> data = np.ones((400, 100)) * np.where(receivers == 500, 4, 1)[:, None]
    >>> factors = sg.statics.gains(data, 0.004, sources, receivers)[1]
    >>> round(float(factors[10] / factors[8]), 2)
    0.25
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    record, surface, _ = _survey(data, dt, t0, sources, receivers, bins)
    found = station_gains(record, surface, checks.gate(gate, record.dt, record.samples, record.t0))
    return _of_traces(surface, *found, data)
