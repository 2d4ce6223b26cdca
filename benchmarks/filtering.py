"""Filters, deconvolution and other work along traces."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.linalg

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation, noise
from seisgpu.backend import Array, fast_length
from seisgpu.filters._design import convolution_spectrum
from seisgpu.fk._grid import Grid

NT, CORNERS = 2000, (5, 10, 60, 80)


def bandpass(setup: Setup) -> Iterator[Case]:
    host = noise(setup.many(32768, 96), NT)
    data = setup.put(host)

    def peer() -> Peer:
        impulse = np.fft.irfft(np.interp(np.fft.rfftfreq(2**17, DT), CORNERS, (0, 1, 1, 0)))
        length = 2 * len(convolution_spectrum(impulse, NT)) - 2
        gains = np.interp(np.fft.rfftfreq(length, DT), CORNERS, (0, 1, 1, 0)).astype(np.float32)

        def run() -> Array:
            spectra = scipy.fft.rfft(host, length, workers=setup.threads)
            spectra *= gains
            return scipy.fft.irfft(spectra, length, overwrite_x=True, workers=setup.threads)[:, :NT]

        return Peer("SciPy `rfft`", run, correlation, 0.9999)

    yield Case(
        "bandpass", lambda: sg.filters.bandpass(data, DT, CORNERS), host.size, "samples", peer, 1.7, 3.5
    )


def fan(setup: Setup) -> Iterator[Case]:
    host, dx = noise(setup.many(128), 240, NT), 12.5
    data = setup.put(host)

    def peer() -> Peer:
        shape = Grid((240, NT), (dx, DT)).padded(240 * dx / 800).shape
        speeds = (
            np.fft.rfftfreq(shape[1], DT) / np.maximum(np.abs(np.fft.fftfreq(shape[0], dx)), 1e-12)[:, None]
        )
        gains = (np.sin(np.pi / 2 * np.interp(speeds, (800, 950, 1050, 1200), (1, 0, 0, 1))) ** 2).astype(
            np.float32
        )

        def run() -> Array:
            spectra = scipy.fft.rfft2(host, shape, workers=setup.threads)
            spectra *= gains
            return scipy.fft.irfft2(spectra, shape, overwrite_x=True, workers=setup.threads)[:, :240, :NT]

        return Peer("SciPy `rfft2`", run, correlation, 0.9999)

    def ours() -> Array:
        return sg.fk.fan_filter(data, DT, dx, reject=(950, 1050), taper=150)

    yield Case("fan", ours, host.size, "samples", peer, 1.5, 3)


def spiking(setup: Setup) -> Iterator[Case]:
    earth = sg.modeling.random_reflectivity((setup.many(16384, 96), NT)).astype(np.float32)
    host = sg.filters.convolve(earth, sg.modeling.minimum_phase_wavelet(DT, 30), origin="start")
    data, lags = setup.put(host), 40

    def run() -> Array:
        length = fast_length(NT + lags)
        spectra = scipy.fft.rfft(host, length, workers=setup.threads)
        power = spectra.real**2 + spectra.imag**2
        rows = scipy.fft.irfft(power, length, workers=setup.threads)[:, : lags + 1].astype(np.float64)
        rows[:, 0] *= 1.001
        taps = np.ones(rows.shape, np.float32)
        for own, row in zip(taps, rows, strict=True):
            own[1:] = -scipy.linalg.solve_toeplitz(row[:-1], row[1:], check_finite=False)
        spectra *= scipy.fft.rfft(taps, length, workers=setup.threads)
        return scipy.fft.irfft(spectra, length, overwrite_x=True, workers=setup.threads)[:, :NT]

    peer = Peer("SciPy FFTs, `solve_toeplitz`", run, correlation, 0.9999)
    yield Case("spiking", lambda: sg.decon.spiking(data, DT), host.size, "samples", lambda: peer, 4, 10)


def agc(setup: Setup) -> Iterator[Case]:
    data = setup.put(noise(setup.many(16384, 96), NT))
    yield Case("agc", lambda: sg.filters.agc(data, DT, window=0.5), data.size, "samples")


def sparse(setup: Setup) -> Iterator[Case]:
    wavelet = sg.modeling.ricker(DT, 30)
    earth = sg.modeling.random_reflectivity((setup.many(256, 24), NT), density=0.05).astype(np.float32)
    data = setup.put(sg.modeling.add_noise(sg.filters.convolve(earth, wavelet), 10))
    yield Case("sparse", lambda: sg.decon.sparse(data, wavelet), data.size, "samples")
