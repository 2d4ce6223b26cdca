"""Filters, deconvolution and other work along traces."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation, in_blocks, noise
from seisgpu.backend import Array, fast_length

NT, CORNERS = 2000, (5, 10, 60, 80)


def bandpass(setup: Setup) -> Iterator[Case]:
    host = noise(setup.many(32768, 96), NT)
    data = setup.put(host)

    def peer() -> Peer:
        # Less padding than ours, and a length at which ducc0 is quick.
        length = 2304
        gains = np.interp(np.fft.rfftfreq(length, DT), CORNERS, (0, 1, 1, 0)).astype(np.float32)

        kernel = np.fft.irfft(gains).astype(np.float32)

        def by_scipy(rows: slice) -> Array:
            spectra = scipy.fft.rfft(host[rows], length)
            spectra *= gains
            return scipy.fft.irfft(spectra, length, overwrite_x=True)[:, :NT]

        def by_ducc(rows: slice) -> Array:
            padded = np.empty((len(host[rows]), length), np.float32)
            padded[:, :NT], padded[:, NT:] = host[rows], 0
            return ducc0.fft.convolve_axis(padded, padded, 1, kernel)[:, :NT]

        try:
            import ducc0
        except ImportError:
            return Peer(
                "SciPy `rfft` (no ducc0)", lambda: in_blocks(by_scipy, host, 128, setup), correlation, 0.9999
            )
        return Peer(
            "ducc0 `convolve_axis`", lambda: in_blocks(by_ducc, host, 128, setup), correlation, 0.9999
        )

    yield Case("bandpass", lambda: sg.filters.bandpass(data, DT, CORNERS), host.size, "samples", peer, 1, 1.5)


def _fan(
    setup: Setup, name: str, shape: tuple[int, ...], padded: tuple[int, int], marks: tuple[float, float]
) -> Case:
    """The peer pads less than we do, and so lets a little wrap around."""
    host, dx = noise(*shape), 12.5
    data = setup.put(host)

    def peer() -> Peer:
        speeds = (
            np.fft.rfftfreq(padded[1], DT) / np.maximum(np.abs(np.fft.fftfreq(padded[0], dx)), 1e-12)[:, None]
        )
        gains = (
            np.sin(np.pi / 2 * np.interp(speeds, (800, 950, 1050, 1200), (1, 0, 0, 1))).astype(np.float32)
            ** 2
        )

        def run(gathers: slice) -> Array:
            spectra = scipy.fft.rfft2(host[gathers], padded)
            spectra *= gains
            return scipy.fft.irfft2(spectra, padded, overwrite_x=True)[:, : shape[1], : shape[2]]

        return Peer("SciPy `rfft2`", lambda: in_blocks(run, host, 1, setup), correlation, 0.9999)

    def ours() -> Array:
        return sg.fk.fan_filter(data, DT, dx, reject=(950, 1050), taper=150)

    return Case(name, ours, host.size, "samples", peer, *marks)


def fan(setup: Setup) -> Iterator[Case]:
    yield _fan(setup, "fan", (setup.many(128), 240, NT), (320, 2304), (2.5, 5))


def fan_wide(setup: Setup) -> Iterator[Case]:
    yield _fan(setup, "fan-wide", (setup.many(8), 1200, 3000), (1536, 3456), (1.5, 4))


def spiking(setup: Setup) -> Iterator[Case]:
    earth = sg.modeling.random_reflectivity((setup.many(16384, 96), NT)).astype(np.float32)
    host = sg.filters.convolve(earth, sg.modeling.minimum_phase_wavelet(DT, 30), origin="start")
    data, lags = setup.put(host), 40

    def run(block: slice) -> Array:
        length = fast_length(NT + lags)
        spectra = scipy.fft.rfft(host[block], length)
        power = spectra.real**2 + spectra.imag**2
        rows = scipy.fft.irfft(power, length)[:, : lags + 1].astype(np.float64)
        rows[:, 0] *= 1.001
        taps = np.ones(rows.shape, np.float32)
        for own, row in zip(taps, rows, strict=True):
            own[1:] = -scipy.linalg.solve_toeplitz(row[:-1], row[1:], check_finite=False)
        spectra *= scipy.fft.rfft(taps, length)
        return scipy.fft.irfft(spectra, length, overwrite_x=True)[:, :NT]

    peer = Peer("SciPy FFTs, `solve_toeplitz`", lambda: in_blocks(run, host, 128, setup), correlation, 0.9999)
    yield Case("spiking", lambda: sg.decon.spiking(data, DT), host.size, "samples", lambda: peer, 4, 10)


def agc(setup: Setup) -> Iterator[Case]:
    host = noise(setup.many(16384, 96), NT)
    data, width = setup.put(host), 125
    shares = scipy.ndimage.uniform_filter1d(np.ones(NT, np.float32), width, mode="constant")

    def run(rows: slice) -> Array:
        power = scipy.ndimage.uniform_filter1d(np.square(host[rows]), width, mode="constant")
        power /= shares
        return np.divide(host[rows], np.sqrt(power, out=power), out=power)

    peer = Peer("SciPy `uniform_filter1d`", lambda: in_blocks(run, host, 64, setup), correlation, 0.9999)
    yield Case("agc", lambda: sg.filters.agc(data, DT, window=0.5), data.size, "samples", lambda: peer, 3, 6)


def sparse(setup: Setup) -> Iterator[Case]:
    wavelet = sg.modeling.ricker(DT, 30)
    earth = sg.modeling.random_reflectivity((setup.many(256, 24), NT), density=0.05).astype(np.float32)
    data = setup.put(sg.modeling.add_noise(sg.filters.convolve(earth, wavelet), 10))
    yield Case("sparse", lambda: sg.decon.sparse(data, wavelet), data.size, "samples")
