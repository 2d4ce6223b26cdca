"""Velocity spectra: how well each hyperbola fits a gather."""

import math
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.backend.settings import Scan
from seisgpu.core import (
    OUTSIDE,
    PerGather,
    check_moveout,
    check_offsets,
    check_spread,
    check_trials,
    checks,
    largest_in_item,
    oversampling,
    peaks_of,
    position_type,
    ratio,
    sample_at,
)

Measure = Literal["coherence", "key_smithson"]
# Windows this far below the gather's peak hold only rounding.
_SILENCE = 1e-6
# An eigenvalue window may be this long on any record.
_MOST_LAGS = 201
_TIMES_IN_A_SAMPLE = 20


class _Scan:
    """Checked arguments, with times in samples."""

    def __init__(
        self,
        data: Array,
        dt: float,
        offsets: Array,
        velocities: Array,
        window: float | None,
        stretch: float | None,
        t0: float,
    ) -> None:
        self.data = backend.as_samples(data, "data", ("trace", "time"))
        self.dt = checks.positive("dt", dt)
        self.batch, (self.traces, self.nt) = self.data.shape[:-2], self.data.shape[-2:]
        self.velocities = checks.velocities("velocities", checks.vector("velocities", velocities))
        self.start = checks.number("t0", t0) / self.dt
        self.limit = checks.stretch_limit(stretch)
        # The eigenvalues of a default window are found from eleven samples, this far apart.
        self.stride = oversampling(self.dt, self.nt) if window is None else 1.0
        self.half = (
            round(5 * self.stride)
            if window is None
            else checks.duration("window", window, self.dt, self.nt) // 2
        )
        self.time_type = position_type(self.data, abs(self.start) + self.nt)
        check_spread(offsets := check_offsets(offsets, self.data))
        check_moveout("velocities", self.velocities, offsets, self.dt, self.nt, t0)
        check_trials(self.velocities, offsets, self.dt)
        self.offsets = PerGather(offsets)
        self.slownesses = backend.Constant(1 / (self.velocities * self.dt))


def _normalised(block: Array) -> Array:
    return block / largest_in_item(block)


def _least_fold(block: Array) -> Array:
    return (block != 0).any(axis=-1).sum(axis=-1).astype(block.dtype) / 4


def semblance(
    data: Array,
    dt: float,
    offsets: Array,
    velocities: Array,
    *,
    window: float | None = None,
    stretch: float | None = 0.5,
    t0: float = 0.0,
) -> Array:
    r"""Scan gathers for the velocities that flatten their events (Neidell & Taner 1971).

    .. math:: S = \frac{\sum_\text{window} (\sum_h d)^2}{\sum_\text{window} N \sum_h d^2}

    :math:`N` is the live fold, but at least a quarter of the gather's, so that a few traces do not score
    high.

    Parameters
    ----------
    data, dt, offsets, stretch, t0
        As for `nmo`. The gathers are not yet corrected.
    velocities : array, shape (velocity,)
    window : float, optional
        In seconds. Default: 0.04 s (see "Default lengths" in the conventions).

    Returns
    -------
    array, shape (..., velocity, time)
        From 0 to 1.

    Examples
    --------
    >>> offsets, velocities = np.arange(24) * 40.0, np.arange(1500, 3000, 50)
    >>> gather = sg.modeling.events(np.hypot(0.6, offsets / 2200), 250, 0.004)
    >>> int(velocities[sg.velocity.semblance(gather, 0.004, offsets, velocities)[:, 150].argmax()])
    2200
    """
    scan = _Scan(data, dt, offsets, velocities, window, stretch, t0)
    shape = (scan.velocities.size, scan.nt)
    silence = (_SILENCE * scan.traces) ** 2
    is_widened = scan.time_type != backend.real_type(scan.data)

    def step(out: Array, block: Array, items: slice) -> None:
        block = block.astype(scan.time_type, copy=False)
        values = backend.allocate(out.shape, block.dtype, out) if is_widened else out
        curves = scan.offsets.rows(scan.batch, items, block), scan.slownesses.like(block)
        primitives.measure_semblance(
            values, block, peaks_of(block), Scan(*curves, scan.start, scan.limit, scan.half, silence)
        )
        if is_widened:
            out[...] = values

    item_bytes = 32 * math.prod(shape) + 16 * is_widened * scan.traces * scan.nt
    return backend.map_blocks(step, scan.data, 2, item_bytes=item_bytes, out_shape=shape)


def _eigen_measure(gates: Array, counts: Array, least_fold: Array, measure: Measure) -> Array:
    """`gates` is (..., trace, lag), and each trace is taken `counts` times."""
    xp = backend.namespace(gates)
    lags = gates.shape[-1]
    fold = ((gates != 0).any(axis=-1) * counts).sum(axis=-1)
    # The small matrix has the same eigenvalues as the trace-by-trace one, but for zeros.
    values = xp.linalg.eigvalsh(xp.matmul(gates.swapaxes(-1, -2) * counts, gates) / lags)
    values = xp.maximum(values, _SILENCE * values[..., -1:] + _SILENCE**2)
    noise = ratio(values[..., :-1].sum(axis=-1), fold - 1)
    coherence = ratio(xp.maximum(values[..., -1] - noise, 0), fold * noise) * (
        fold >= xp.maximum(least_fold, 3)
    )
    if measure == "coherence":
        return coherence
    rank = xp.clip(fold, 1, lags)
    is_used = xp.arange(lags, dtype=gates.dtype) >= lags - rank[..., None]
    spread = rank * xp.log((values * is_used).sum(axis=-1) / rank) - (xp.log(values) * is_used).sum(axis=-1)
    return coherence * (lags // 2) * spread


def _eigen_scan(scan: _Scan, times: Array, measure: Measure, counts: HostArray) -> Array:
    """Spectra as (..., realisation, velocity, time), for (realisation, trace) `counts`."""
    checks.choice("measure", measure, ("coherence", "key_smithson"))
    if scan.half < 1 or scan.traces < 3:
        raise ValueError("an eigenvalue spectrum needs three traces, and a window of three samples")
    taus = scan.start + np.arange(scan.nt) if times is None else checks.vector("times", times) / scan.dt
    if taus.max() > scan.start + scan.nt:
        raise ValueError(f"times={checks.show(taus * scan.dt)} goes beyond the record; give seconds")
    if taus.size > _TIMES_IN_A_SAMPLE * scan.nt:
        raise ValueError(
            f"times={checks.show(taus * scan.dt)} has {taus.size} values for {scan.nt} samples; give their step in "
            f"seconds"
        )
    xp = backend.namespace(scan.data)
    half = round(scan.half / scan.stride)
    lags = 2 * half + 1
    if lags > max(scan.nt / 4, _MOST_LAGS):
        raise ValueError(
            f"window={lags * scan.dt:g} s spans {lags} of the {scan.nt} samples, and the work grows as the cube of "
            f"that; give about one period, in seconds"
        )
    zero_offset, weights = backend.Constant(taus), backend.Constant(counts)

    def step(out: Array, block: Array, items: slice) -> None:
        block = _normalised(block)
        tau = zero_offset.like(block, scan.time_type)
        least = _least_fold(block)[:, None]
        for velocity, slowness in enumerate(scan.slownesses.host.tolist()):
            arrivals = xp.hypot(
                scan.offsets.rows(scan.batch, items, block, tau.dtype)[..., None] * slowness, tau
            )
            arrivals = xp.where(arrivals > tau * scan.limit, OUTSIDE - 2 * scan.half, arrivals - scan.start)
            positions = arrivals[..., None] + scan.stride * xp.arange(-half, half + 1, dtype=tau.dtype)
            gates = sample_at(block, positions.reshape(*arrivals.shape[:2], -1)).reshape(
                len(block), scan.traces, -1, lags
            )
            gates = backend.place_like(gates.swapaxes(1, 2), block, block.dtype)
            for realisation in range(len(counts)):
                out[:, realisation, velocity] = _eigen_measure(
                    gates, weights.like(block)[realisation], least, measure
                )

    shape = (len(counts), scan.velocities.size, taus.size)
    return backend.map_blocks(
        step, scan.data, 2, item_bytes=48 * scan.traces * taus.size * lags, out_shape=shape
    )


def eigen_spectrum(
    data: Array,
    dt: float,
    offsets: Array,
    velocities: Array,
    *,
    measure: Measure = "coherence",
    times: Array = None,
    window: float | None = None,
    stretch: float | None = 0.5,
    t0: float = 0.0,
) -> Array:
    r"""Scan gathers for velocity by the eigenvalues of each gate, more sharply than `semblance` (Sacchi 2002, 6.2.1).

    For :math:`N` traces, noise is :math:`\sigma^2 = \sum_{i>1} \lambda_i / (N - 1)`, and the coherence
    :math:`C = (\lambda_1 - \sigma^2) / (N \sigma^2)` is the ratio of signal to noise power.

    Parameters
    ----------
    data, dt, offsets, velocities, window, stretch, t0
        As for `semblance`.
    measure : {"coherence", "key_smithson"}
        The second multiplies C by the log ratio of the arithmetic to the geometric mean of the eigenvalues.
    times : array, optional
        The zero-offset times to scan, in seconds. Default: every sample, which is slow.

    Returns
    -------
    array, shape (..., velocity, time)

    Examples
    --------
    >>> offsets, velocities = np.arange(24) * 40.0, np.arange(1500, 3000, 50)
    >>> gather = sg.modeling.add_noise(sg.modeling.events(np.hypot(0.6, offsets / 2200), 250, 0.004), 2)
    >>> int(velocities[sg.velocity.eigen_spectrum(gather, 0.004, offsets, velocities, times=[0.6]).argmax()])
    2200
    """
    scan = _Scan(data, dt, offsets, velocities, window, stretch, t0)
    return _eigen_scan(scan, times, measure, np.ones((1, scan.traces)))[..., 0, :, :]


def bootstrap_spectrum(
    data: Array,
    dt: float,
    offsets: Array,
    velocities: Array,
    times: Array,
    *,
    realisations: int = 50,
    measure: Measure = "coherence",
    window: float | None = None,
    stretch: float | None = 0.5,
    seed: int = 0,
    t0: float = 0.0,
) -> tuple[Array, Array]:
    """Repeat `eigen_spectrum` on traces drawn with replacement, to show how sure each peak is.

    Parameters
    ----------
    data, dt, offsets, velocities, times, measure, window, stretch, t0
        As for `eigen_spectrum`.
    realisations, seed : int
        How many draws, and their seed.

    Returns
    -------
    mean : array, shape (..., velocity, time)
    peaks : array, shape (..., realisation, time)
        The best velocity of each draw.

    Examples
    --------
    >>> offsets, velocities = np.arange(24) * 40.0, np.arange(1500, 3000, 50)
    >>> gather = sg.modeling.add_noise(sg.modeling.events(np.hypot(0.6, offsets / 2200), 250, 0.004), 2)
    >>> mean, peaks = sg.velocity.bootstrap_spectrum(gather, 0.004, offsets, velocities, [0.6])
    >>> float(np.median(peaks))
    2200.0
    """
    scan = _Scan(data, dt, offsets, velocities, window, stretch, t0)
    counts = np.random.default_rng(seed).multinomial(
        scan.traces, np.full(scan.traces, 1 / scan.traces), checks.count("realisations", realisations)
    )
    spectra = _eigen_scan(scan, times, measure, counts)
    with backend.device_of(spectra):
        return spectra.mean(axis=-3), backend.place_like(scan.velocities, spectra, spectra.dtype)[
            spectra.argmax(axis=-2)
        ]
