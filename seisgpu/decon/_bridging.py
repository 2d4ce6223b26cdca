"""The likeliest values of the samples that a row lacks, given its power spectrum."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import convolved, live_span, padded, raised_cosine, spectra_of, traces_of
from seisgpu.core.solving import Map, Schedule, conjugate_gradients
from seisgpu.decon._levinson import levinson

_SCHEDULE = Schedule(48, 1e-4)
# Levinson's recursion is quicker than the iteration while its size, squared, is under so many times the row's.
_MOST_SQUARES = 500
# This keeps the recursion stable on a spectrum with zeros.
_DAMPING = 1e-10


def bridged(traces: Array, known: Array, power: Array, memory: int) -> Array:
    """Periodic rows as long as the FFT of the positive, float64 `power`, with their unknown samples predicted.

    Those are zero in `traces`. Samples that lie more than `memory` apart are taken to say little of each other.
    """
    nt = traces.shape[1]
    if memory > nt or memory**2 > _MOST_SQUARES * nt:
        return _iterated(traces, known, power)
    first, last = live_span(known)
    count = known.sum(axis=-1, keepdims=True)
    is_one_stretch = (count == 0) | ((count >= memory) & (count == last + 1 - first))
    whole = _from_ends(traces, first, last, power, memory)
    others = np.flatnonzero(~backend.to_host(is_one_stretch))
    if others.size:
        rows = backend.place_like(others, traces, np.int64)
        whole[rows] = _iterated(traces[rows], known[rows], power[rows])
    return whole


def _from_ends(traces: Array, first: Array, last: Array, power: Array, memory: int) -> Array:
    """Predict outward from the `memory` samples at each end of one stretch, and fade that out."""
    xp = backend.namespace(traces)
    length = 2 * (power.shape[-1] - 1)
    reach = (length - traces.shape[1]) // 2
    whole = padded(traces, length)
    # A covariance is even, so the start is predicted as an end in reversed time.
    steps = xp.arange(1 - memory, reach + 1, dtype=np.int64)
    starts = xp.arange(len(traces), dtype=np.int64)[:, None] * length
    places = xp.concatenate([(last + steps) % length + starts, (first - steps) % length + starts])
    lags = xp.concatenate([traces_of(power + 0j, length, memory + reach)] * 2)
    weights = levinson(lags[:, :memory], xp.take(whole, places[:, :memory]), _DAMPING)
    fade = backend.place_like(raised_cosine(np.linspace(2, 0, reach)), whole, np.float64)
    predicted = convolved(lags, weights, 0)[:, memory:] * fade
    whole.reshape(-1)[places[:, memory:]] = predicted.astype(whole.dtype)
    return whole


def _iterated(traces: Array, known: Array, power: Array) -> Array:
    """Minimise the energy of the whitened rows, which suits gaps of any pattern."""
    xp = backend.namespace(traces)
    length = 2 * (power.shape[-1] - 1)
    whole = padded(traces, length).astype(np.float64)
    missing = xp.ones_like(whole)
    missing[:, : traces.shape[1]] = ~known

    def filter_by(gains: Array) -> Map:
        return lambda values: traces_of(spectra_of(values, length) * gains, length, length) * missing

    # Colouring undoes whitening except beside the edges, so as a preconditioner it leaves few steps to take.
    whiten = filter_by(1 / power)
    outcome = conjugate_gradients(whiten, -whiten(whole), None, _SCHEDULE, precondition=filter_by(power))
    return (whole + outcome.model).astype(traces.dtype)
