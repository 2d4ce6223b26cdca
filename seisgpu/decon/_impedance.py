"""Impedance from a trace and a well (Sacchi 2002, sections 4.4 and 4.5)."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Origin, PerGather, check_batch, checks, time_zero
from seisgpu.core.solving import Map
from seisgpu.decon._design import known_wavelet
from seisgpu.decon._reweighting import Inversion, Norm, Tie, prior


def _initial(initial: float | Array, data: Array) -> PerGather:
    values = checks.velocities("initial", initial)
    check_batch("initial", values.shape, data.shape[:-1])
    return PerGather(values[..., None])


def _rows(
    name: str, table: object, columns: str, dt: float, nt: int, t0: float
) -> tuple[HostArray, HostArray, HostArray]:
    """The samples of a table of three columns, and its other two."""
    values = checks.numbers_of(name, table)
    if values.ndim != 2 or values.shape[1] != 3 or not values.size:
        raise ValueError(f"{name} must be rows of (time, {columns}), but has shape {values.shape}")
    samples = np.rint((values[:, 0] - checks.number("t0", t0)) / checks.positive("dt", dt)).astype(np.int64)
    if (outside := (samples < 0) | (samples >= nt)).any():
        raise ValueError(
            f"{name} has a row at {values[outside][0, 0]:g}, outside the trace, which runs from {t0:g} to "
            f"{t0 + (nt - 1) * dt:g} s"
        )
    checks.velocities(f"the impedance of {name}", values[:, 1])
    return samples, values[:, 1], values[:, 2]


def _impedance_of(reflectivity: Array, initial: Array) -> Array:
    xp = backend.namespace(reflectivity)
    if (peak := float(xp.abs(reflectivity).max())) >= 1:
        raise ValueError(
            f"the data need a reflection coefficient of {peak:.3g}, but those lie below 1; scale the wavelet "
            f"so that it turns the well's reflectivity into the data, as sg.decon.shaping_filter does"
        )
    return initial * xp.exp(2 * xp.cumsum(reflectivity, axis=-1))


def _well_tie(samples: Array, sums: Array, errors: Array) -> Tie:
    """Hold the sums of reflectivity down to `samples` at `sums`, give or take `errors`. All is float64."""
    xp = backend.namespace(sums)
    count = len(samples)

    def tie(roots: Array, first: int) -> tuple[Array, Map]:
        nt = roots.shape[1]
        wide = roots.astype(np.float64) * (xp.arange(nt) >= first)
        places = samples + first
        shared = xp.take(xp.cumsum(wide * wide, axis=-1), xp.minimum(places[:, None], places), axis=1)
        inverse = xp.linalg.inv(shared + xp.eye(count, dtype=np.float64) * errors[:, None] ** 2)
        is_above = (xp.arange(nt) <= places[:, None]).astype(np.float64)

        def least_for(wanted: Array) -> Array:
            pulls = (inverse * wanted[:, None]).sum(axis=-1)
            return xp.concatenate([(pulls @ is_above) * wide, pulls * errors], axis=1).astype(roots.dtype)

        def project(unknowns: Array) -> Array:
            return unknowns - least_for((unknowns[:, :nt] * wide) @ is_above.T + unknowns[:, nt:] * errors)

        return least_for(sums), project

    return tie


def impedance(
    data: Array,
    dt: float,
    wavelet: Array,
    initial: float | Array,
    *,
    well: Array = None,
    origin: Origin = "centre",
    norm: Norm = "lp",
    huber_corner: float | None = None,
    power: float | None = None,
    signal_to_noise: float = 10.0,
    scale: float | None = None,
    passes: int = 15,
    iterations: int = 30,
    t0: float = 0.0,
) -> Array:
    r"""Invert traces for blocky impedance, tied softly to a well, by Bayes' rule (Sacchi 2002, section 4.4).

    The cost is that of `sparse`, plus :math:`\sum_j (\ln(I_j / I_{well}) / \sigma_j)^2 / 2`, where
    :math:`I = I_0 \exp(2 \sum q)`. The well supplies the low frequencies that the data lack.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    wavelet : array, shape (sample,) or (..., sample)
        Scaled so that it turns reflection coefficients into the data.
    initial : float or array, shape (...)
        :math:`I_0`, the impedance above the first sample.
    well : array, shape (row, 3), optional
        Rows of time in seconds, impedance, and its standard deviation, which may be zero.
    origin, norm, huber_corner, power, signal_to_noise, scale, passes, iterations
        As for `sparse`.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> log, wavelet = np.repeat([5000.0, 6000, 5500], 50), sg.modeling.ricker(0.004, 25)
    >>> trace = sg.modeling.add_noise(sg.filters.convolve(sg.modeling.reflectivity(log), wavelet), 20)
    >>> well = [(0.1, 5000, 10), (0.3, 6000, 10), (0.5, 5500, 10)]
    >>> sg.decon.impedance(trace, 0.004, wavelet, 5000, well=well)[[30, 70, 120]].round(-2)
    array([5000., 6000., 5500.])
    """
    variance = prior(norm, huber_corner, power)
    inversion = Inversion(data, wavelet, origin, variance, signal_to_noise, scale, passes, iterations)
    data = inversion.data
    tops = _initial(initial, inversion.data)
    xp = backend.namespace(inversion.data)
    checks.positive("dt", dt)
    tables = []
    if well is not None:
        samples, values, spreads = _rows("well", well, "impedance, deviation", dt, data.shape[-1], t0)
        if spreads.min() < 0 or np.unique(samples).size < samples.size:
            raise ValueError("well must have no negative deviation, and no two rows at one sample")
        tables = [backend.Constant(table) for table in (samples, np.log(values) / 2, spreads / values / 2)]

    def step(out: Array, block: Array, items: slice) -> None:
        top = tops.rows(data.shape[:-1], items, block, np.float64)

        def tie_for(unit: Array, oversampling: Array) -> Tie:
            logs, errors = (table.like(block, np.float64) for table in tables[1:])
            errors = errors / xp.sqrt(oversampling)
            return _well_tie(tables[0].like(block, np.int64), (logs - xp.log(top) / 2) / unit, errors / unit)

        out[...] = _impedance_of(inversion.solve(block, items, tie_for if tables else None), top)

    rows = len(tables[0].host) if tables else 0
    return backend.map_blocks(step, data, 1, item_bytes=200 * data.shape[-1] + 32 * rows**2)


def bounded_impedance(
    data: Array,
    dt: float,
    wavelet: Array,
    initial: float | Array,
    bounds: Array,
    *,
    origin: Origin = "centre",
    sparsity: float = 0.05,
    t0: float = 0.0,
) -> Array:
    r"""Invert traces for blocky impedance within hard bounds, by linear programming (Sacchi 2002, section 4.5).

    .. math:: \min_q \alpha \|q\|_1 + \|w * q - d\|_1

    It runs on the host, a trace at a time.

    Parameters
    ----------
    data, dt, wavelet, initial, origin, t0
        As for `impedance`.
    bounds : array, shape (row, 3)
        Rows of time in seconds, and the lowest and highest impedance there.
    sparsity : float
        :math:`\alpha` as a share of the wavelet's L1 norm; usually from 0.01 to 0.1.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> log, wavelet = np.repeat([5000.0, 6000, 5500], 50), sg.modeling.ricker(0.004, 25)
    >>> trace = sg.filters.convolve(sg.modeling.reflectivity(log), wavelet)
    >>> sg.decon.bounded_impedance(trace, 0.004, wavelet, 5000, [(0.3, 5900, 6100)])[[30, 70, 120]].round(-2)
    array([5000., 6000., 5500.])
    """
    import scipy.sparse
    from scipy.optimize import linprog

    data = backend.as_samples(data, "data", ("time",))
    size, wavelets = known_wavelet(data, wavelet)
    tops = _initial(initial, data)
    nt = data.shape[-1]
    samples, lows, highs = _rows("bounds", bounds, "lowest, highest", dt, nt, t0)
    for sample in samples:
        if (low := lows[samples == sample].max()) > (high := highs[samples == sample].min()):
            raise ValueError(
                f"bounds are infeasible: at {t0 + sample * dt:g} s, impedance must be at least {low:g} and "
                f"at most {high:g}; rows are (time, lowest, highest)"
            )
    lags = np.arange(size) - time_zero(origin, size)
    share = checks.positive("sparsity", sparsity)
    above = scipy.sparse.csr_array((np.arange(nt) <= samples[:, None]) * 1.0)
    identity = scipy.sparse.eye_array(nt)
    sums = scipy.sparse.hstack([above, -above, scipy.sparse.csr_array((samples.size, 2 * nt))])

    def solve(trace: HostArray, taps: HostArray, top: float) -> HostArray:
        # The solver's tolerances are absolute, so the wavelet is given a peak of 100.
        unit = (np.abs(taps).max() or 1) / 100
        used = (np.abs(lags) < nt) & ((np.abs(taps) > 1e-6 * unit) | (lags == 0))
        matrix = scipy.sparse.diags_array(taps[used] / unit, offsets=-lags[used], shape=(nt, nt))
        result = linprog(
            np.repeat([share * np.abs(taps).sum() / unit, 1], 2 * nt),
            scipy.sparse.vstack([sums, -sums]),
            np.r_[np.log(highs / top), -np.log(lows / top)] / 2,
            scipy.sparse.hstack([matrix, -matrix, identity, -identity]),
            trace / unit,
        )
        if not result.success:
            raise ValueError(
                f"bounds are infeasible, or the wavelet is out of scale with the data: {result.message}"
            )
        return result.x[:nt] - result.x[nt : 2 * nt]

    def step(out: Array, block: Array, items: slice) -> None:
        top = tops.rows(data.shape[:-1], items, block)
        parts = (backend.to_host(part).astype(np.float64) for part in (block, wavelets(items, block), top))
        rows = zip(*(np.broadcast_to(part, (len(block), part.shape[1])) for part in parts), strict=True)
        found = np.array([solve(trace, taps, first[0]) for trace, taps, first in rows])
        out[...] = _impedance_of(backend.place_like(found, block, block.dtype), top)

    return backend.map_blocks(step, data, 1, item_bytes=200 * nt * size)
