"""Damped division by a known wavelet (Sacchi 2002, section 4.2.3)."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, row_dots
from seisgpu.core import (
    Origin,
    keep_mutes,
    largest,
    quartiles,
    ratio,
    spectra_of,
    time_zero,
    traces_of,
    unmuted,
)
from seisgpu.decon._bridging import bridged
from seisgpu.decon._design import ROWS_TOGETHER, known_wavelet
from seisgpu.decon._edges import Edges
from seisgpu.decon._l_curve import Damping, corner, fixed_damping
from seisgpu.decon._sampling import wavelet_strides

# By how much the share of misfit in a saving must pass a reflector's, to mark a cut.
_MARGIN = 0.1
# Noise is measured where the wavelet has under this share of its greatest power, on at least so many frequencies.
_QUIET, _FEWEST_QUIET = 0.003, 32
# What is so many times stronger than the wavelet explains, such as a bias or hum, is predicted as itself.
_FOREIGN = 8
# Prediction looks back over two wavelets, and at least so many samples.
_LEAST_MEMORY = 96


def _periodogram(traces: Array, length: int) -> Array:
    faded = traces * Edges(traces, 1).fade(samples=traces.shape[1] / 20)
    return backend.namespace(traces).abs(spectra_of(faded, length)) ** 2


def _white_share(energy: Array, power: Array) -> Array:
    """The Wiener damping for the white noise that shows where the wavelet has no power; or zero."""
    xp = backend.namespace(energy)
    is_quiet = xp.broadcast_to(power < _QUIET * largest(power), energy.shape)
    count = is_quiet.sum(axis=-1, keepdims=True)
    median = quartiles(energy, is_quiet)[1]
    noise = xp.where((count > _FEWEST_QUIET) & (count < energy.shape[1]), median, 0) / np.log(2)
    return ratio(noise, xp.maximum(_signal_level(energy, power) - noise / largest(power), noise / 10))


def _signal_level(energy: Array, power: Array) -> Array:
    """The multiple of `power` that best fits `energy`."""
    return ratio((energy * power).sum(axis=-1, keepdims=True), (power * power).sum(axis=-1, keepdims=True))


def _corner_damping(energy: Array, power: Array) -> Array:
    def trial(mu: float) -> tuple[Array, Array]:
        weighted = energy / (power + mu) ** 2
        return mu**2 * weighted.sum(axis=-1), mu * row_dots(weighted, power)

    return corner(trial)


def _continued_spectra(traces: Array, energy: Array, power: Array, mu: float | Array, size: int) -> Array:
    """Those of the rows, which are predicted across their ends and mutes if those are cuts."""
    xp = backend.namespace(traces)
    length = 2 * (power.shape[-1] - 1)
    plain = spectra_of(traces, length)
    damped = xp.maximum(power + mu + 1e-12, ratio(energy, _FOREIGN * _signal_level(energy, power)))
    memory = max(2 * size, _LEAST_MEMORY)
    continued = spectra_of(bridged(traces, unmuted(traces), damped, memory), length)
    # Zeros that the wavelet can explain are silence, and predicting across them would only take reflectors away.
    # Across a cut, prediction saves misfit instead, in a greater share than a reflector has any.
    misfit_shares = mu / damped
    saved = (xp.abs(plain) ** 2 - xp.abs(continued) ** 2) / damped
    usual = (
        row_dots(power / damped, misfit_shares) / largest((power / damped).sum(axis=-1, keepdims=True))[:, 0]
    )
    is_cut = row_dots(saved, misfit_shares) > (usual + _MARGIN) * xp.abs(saved.sum(axis=-1))
    return xp.where(is_cut[:, None], continued, plain)


def divide(
    data: Array, wavelet: Array, *, origin: Origin = "centre", damping: Damping | None = None
) -> Array:
    r"""Remove a known wavelet by damped division (Sacchi 2002, section 4.2.3).

    .. math:: D \, W^* / (|W|^2 + \mu \, \mathrm{mean} |W|^2)

    Where a trace's ends or mutes cut through events, so that the wavelet cannot explain the step, the missing
    samples are first predicted from the wavelet's spectrum.

    Parameters
    ----------
    data : array, shape (..., time)
    wavelet : array, shape (sample,) or (..., sample)
    origin : {"centre", "start"}
        Where time zero lies in `wavelet`: its middle sample, or its first.
    damping : float or "l_curve", optional
        :math:`\mu`, which is relative to the diagonal of the normal matrix. Default: 0.01, and more in
        proportion where the wavelet fills under a quarter of the spectrum. "l_curve" takes each trace's from the
        corner of its curve of misfit against size, where nine tenths of the bend are done, between 1e-7 and 10.
        Either is raised to suit any white noise that shows outside the wavelet's band.

    Returns
    -------
    array
        Like `data`, on its device. Mutes stay zero.

    Examples
    --------
    >>> sg.decon.divide([2.0, 5, 2], [2, 1], origin="start", damping=0).round(6) + 0
    array([1., 2., 0.])
    """
    data = backend.as_samples(data, "data", ("time",))
    given = None if damping is None else fixed_damping(damping)
    size, wavelets = known_wavelet(data, wavelet)
    nt = data.shape[-1]
    xp = backend.namespace(data)
    length = backend.fast_length(2 * (nt + size) + 32)
    advance = backend.Constant(np.exp(2j * np.pi * np.fft.rfftfreq(length) * time_zero(origin, size)))

    def step(out: Array, block: Array, items: slice) -> None:
        taps = wavelets(items, block).astype(np.float64)
        height = xp.sqrt(row_dots(taps, taps))[:, None]
        spectrum = spectra_of(ratio(taps, height), length) * advance.like(taps)
        power = xp.abs(spectrum) ** 2
        unit = largest(block)
        traces = block / unit
        energy = _periodogram(traces, length)
        if given is not None:
            mu = given
        else:
            least = 0.01 * wavelet_strides(power) if damping is None else _corner_damping(energy, power)
            mu = xp.maximum(least, _white_share(energy, power))
        spectra = _continued_spectra(traces, energy, power, mu, size)
        spectra *= spectrum.conj() * ratio(1.0, power + mu)
        keep_mutes(out, traces_of(spectra, length, nt) * ratio(unit, height).astype(block.dtype), block)

    return backend.map_blocks(step, data, 1, item_bytes=160 * length, together=ROWS_TOGETHER)
