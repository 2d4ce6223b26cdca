"""Takahata's comparison of blind deconvolutions: ``python -m benchmarks.takahata``."""

import numpy as np
from numpy.typing import NDArray

import seisgpu as sg

DT, SAMPLES, LENGTH = 0.004, 2000, 0.064
METHODS = ("Input", "Prediction-error filter", "Banded ICA", "Banded ICA and its inverse")


def wavelets() -> dict[str, NDArray[np.float64]]:
    """A Berlage wavelet made minimum phase, and one with its low-frequency roots moved inside the circle."""
    minimum = sg.filters.minimum_phase(sg.modeling.berlage(DT, 45, length=LENGTH)[1:])
    roots = np.roots(minimum[::-1])
    mixed = np.poly(np.where(np.abs(np.angle(roots)) < 1.2, 1 / roots.conj(), roots)).real[::-1]
    return {"minimum phase": minimum, "mixed phase": mixed}


def scores(wavelet: NDArray[np.float64], seeds: int = 20) -> NDArray[np.float64]:
    """The median correlation with the reflectivity, at the best lag and sign, of each method."""
    found = []
    for seed in range(seeds):
        earth = sg.modeling.random_reflectivity(SAMPLES, density=0.2, power=1, seed=seed)
        trace = np.convolve(earth, wavelet)[:SAMPLES]
        blind = [
            sg.decon.banded_ica(trace, DT, LENGTH, inverse=inverse, damping=1e-6) for inverse in (False, True)
        ]
        results = [trace, sg.decon.spiking(trace, DT, damping=1e-6), *blind]
        lagged = [
            np.correlate(np.pad(result, 60), earth, "valid") / np.linalg.norm(result) for result in results
        ]
        found.append(np.abs(lagged).max(axis=1) / np.linalg.norm(earth))
    return np.median(found, axis=0)


if __name__ == "__main__":
    for name, wavelet in wavelets().items():
        print(name, dict(zip(METHODS, scores(wavelet).round(3).tolist(), strict=True)))
