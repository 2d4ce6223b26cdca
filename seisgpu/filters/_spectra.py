"""Amplitude spectra and minimum phase (Margrave & Lamoureux 2019, sections 2.4 and 3.4 to 3.6)."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import Numbers, checks, edge_taper, largest, minimum_phase_spectrum, ratio


def amplitude_spectrum(
    data: Array,
    dt: float,
    *,
    gate: Numbers | None = None,
    taper: float = 0.0,
    decibels: bool = False,
    t0: float = 0.0,
) -> tuple[Array, Array]:
    """Find the magnitude of each trace's Fourier transform, with no padding and no scaling.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    gate : (float, float), optional
        The times in seconds to use. Default: all.
    taper : float
        The share of the gate at each end that is a raised cosine, up to 0.5.
    decibels : bool
        Give 20 log10 of the magnitude over the trace's largest, down to -200.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    frequencies : numpy.ndarray
        In Hz.
    amplitudes : array, shape (..., frequency)

    Examples
    --------
    >>> sg.filters.amplitude_spectrum(np.array([1.0, 0, -1, 0]), 0.25)
    (array([0., 1., 2.]), array([0., 2., 0.]))
    """
    data = backend.as_samples(data, "data", ("time",))
    dt = checks.positive("dt", dt)
    samples = checks.gate(gate, dt, data.shape[-1], t0)
    xp = backend.namespace(data)
    window = backend.Constant(
        edge_taper(samples.stop - samples.start, checks.number("taper", taper, least=0, most=0.5))
    )
    frequencies = np.fft.rfftfreq(window.host.size, dt)

    def step(out: Array, block: Array, _: slice) -> None:
        values = xp.abs(primitives.fft_module(block).rfft(block[:, samples] * window.like(block)))
        out[...] = (
            xp.log(xp.maximum(values / largest(values), 1e-10)) * (20 / np.log(10).item())
            if decibels
            else values
        )

    return frequencies, backend.map_blocks(
        step, data, 1, item_bytes=40 * data.shape[-1], out_shape=frequencies.shape
    )


def dominant_frequency(
    data: Array, dt: float, *, gate: Numbers | None = None, power: float = 2.0, t0: float = 0.0
) -> Array:
    r"""Find the centroid of each trace's spectrum, :math:`\sum f A^p / \sum A^p`, in Hz.

    It is zero for a dead trace.

    Parameters
    ----------
    data, dt, gate, t0
        As for `amplitude_spectrum`.
    power : float
        p.

    Returns
    -------
    array, shape (...)

    Examples
    --------
    >>> round(float(sg.filters.dominant_frequency(np.sin(2 * np.pi * 30 * 0.004 * np.arange(250)), 0.004)), 6)
    30.0
    """
    frequencies, amplitudes = amplitude_spectrum(data, dt, gate=gate, t0=t0)
    with backend.device_of(amplitudes):
        weights = (amplitudes / largest(amplitudes)) ** checks.positive("power", power)
        return ratio(
            (weights * backend.place_like(frequencies, weights, weights.dtype)).sum(axis=-1),
            weights.sum(axis=-1),
        )


def _fine_length(nt: int) -> int:
    return backend.fast_length(max(32 * nt, 4096))


def minimum_phase(data: Array, *, floor: float = 1e-5) -> Array:
    """Find the minimum-phase wavelet with the same amplitude spectrum, by folding the cepstrum.

    Parameters
    ----------
    data : array, shape (..., time)
    floor : float
        Amplitudes below this share of the peak are raised to it.

    Returns
    -------
    array
        Like `data`, on its device. Time zero is the first sample, which is positive.

    Examples
    --------
    >>> sg.filters.minimum_phase(np.array([4.0, 12, -1, -3])).round(6)
    array([12.,  4., -3., -1.])
    """
    data = backend.as_samples(data, "data", ("time",))
    least = checks.number("floor", floor, least=1e-15, most=1)
    nt = data.shape[-1]
    xp = backend.namespace(data)
    fft = primitives.fft_module(data)

    def step(out: Array, block: Array, _: slice) -> None:
        amplitude = xp.abs(fft.rfft(block.astype(np.float64), n=_fine_length(nt)))
        spectra = minimum_phase_spectrum(xp.maximum(amplitude / largest(amplitude), least))
        out[...] = fft.irfft(spectra)[:, :nt] * amplitude.max(axis=-1, keepdims=True)

    return backend.map_blocks(step, data, 1, item_bytes=64 * _fine_length(nt))


def is_minimum_phase(data: Array) -> Array:
    """Tell whether all roots of each wavelet's z-transform lie outside the unit circle, by the Schur-Cohn test.

    Parameters
    ----------
    data : array, shape (..., time)

    Returns
    -------
    bool array, shape (...)

    Examples
    --------
    >>> sg.filters.is_minimum_phase(np.array([[1.0, 0.5], [0.5, 1.0]]))
    array([ True, False])
    """
    data = backend.as_samples(data, "data", ("time",))
    xp = backend.namespace(data)

    def step(out: Array, block: Array, _: slice) -> None:
        taps = block.astype(np.float64)
        is_sound = block[:, :1] != 0
        while taps.shape[1] > 1:
            taps = taps / largest(taps)
            is_sound = is_sound & (xp.abs(taps[:, -1:]) < xp.abs(taps[:, :1]))
            taps = (taps * taps[:, :1] - taps[:, ::-1] * taps[:, -1:])[:, :-1]
        out[...] = is_sound[:, 0]

    return backend.map_blocks(step, data, 1, item_bytes=32 * data.shape[-1], out_shape=(), out_type=bool)
