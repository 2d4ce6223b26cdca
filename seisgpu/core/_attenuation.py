"""The constant-Q model that modelling and inverse Q share (Margrave & Lamoureux 2019, section 4.7.3)."""

from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks


def q_spectra(losses: float | HostArray, cycles: HostArray, reference: float) -> tuple[HostArray, HostArray]:
    """Amplitude and phase, beyond the plain delay, for times over Q.

    All is in samples and cycles per sample.
    """
    exponent = np.pi * np.multiply.outer(losses, cycles)
    return np.exp(-exponent), 2 / np.pi * exponent * np.log(np.maximum(cycles, 1e-30) / reference)


def reference_cycles(reference_frequency: float | None, dt: float) -> float:
    return (
        0.5
        if reference_frequency is None
        else checks.positive("reference_frequency", reference_frequency) * dt
    )


def q_matrix(
    nt: int,
    dt: float,
    q: object,
    reference_frequency: float | None,
    t0: float,
    shape: Callable[[HostArray, HostArray], HostArray],
    *,
    dispersive: bool = True,
) -> HostArray:
    """Row j is the pulse that arrives at sample j, with ``shape(amplitude, cycles)`` in place of its amplitude."""
    quality = checks.numbers_of("q", q, infinite=True)
    if quality.shape not in ((), (nt,)) or quality.min() < 1:
        raise ValueError(
            f"q must be a number, or the average Q down to each of the {nt} samples, and at least 1, but got "
            f"{checks.show(quality)}"
        )
    backend.require_memory(12 * nt**2, f"the Q matrix of {nt} samples")
    losses = np.maximum(np.arange(nt) + checks.number("t0", t0) / dt, 0) / quality
    length = backend.fast_length(4 * nt)
    matrix = np.empty((nt, nt))
    cycles = np.fft.rfftfreq(length)
    for rows in backend.spans(nt, 64):
        amplitude, phase = q_spectra(losses[rows], cycles, reference_cycles(reference_frequency, dt))
        delays = 2 * np.pi * np.outer(np.arange(nt)[rows], cycles)
        matrix[rows] = np.fft.irfft(shape(amplitude, cycles) * np.exp(1j * (phase * dispersive - delays)))[
            :, :nt
        ]
    return matrix


def times_matrix(
    data: Array, matrix: backend.Constant, *, transposed: bool, name: str | None = None
) -> Array:
    def step(out: Array, block: Array, _: slice) -> None:
        out[...] = block @ (matrix.like(block).T if transposed else matrix.like(block))

    return backend.map_blocks(step, data, 1, item_bytes=8 * data.shape[-1], name=name)
