"""Takahata's comparison of blind deconvolutions: ``python -m benchmarks.takahata [well.las]``."""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import seisgpu as sg

DT = 0.004
LOG_DT = 0.002
SAMPLES = 2000
TAPS = 16
METHODS = ("Input", "Prediction-error filter", "Banded ICA", "Banded ICA and its inverse")

Series = NDArray[np.float64]


def wavelets() -> dict[str, Series]:
    """A Berlage wavelet made minimum phase, and one with its low-frequency roots moved inside the circle."""
    minimum = sg.filters.minimum_phase(sg.modeling.berlage(DT, 45, length=TAPS * DT)[1:])
    roots = np.roots(minimum[::-1])
    mixed = np.poly(np.where(np.abs(np.angle(roots)) < 1.2, 1 / roots.conj(), roots)).real[::-1]
    return {"minimum phase": minimum, "mixed phase": mixed}


def random_earths(seeds: int = 20) -> list[Series]:
    return [
        sg.modeling.random_reflectivity(SAMPLES, density=0.2, power=1, seed=seed) for seed in range(seeds)
    ]


def well_reflectivity(path: Path) -> Series:
    """From the curves DT, in microseconds a foot, and RHOB of an unwrapped LAS file whose depths are in feet."""
    heading, *rows = path.read_text(encoding="latin-1").split("~A")[1].splitlines()
    curves = dict(zip(heading.split(), np.loadtxt(rows).T, strict=True))
    is_logged = (curves["DT"] > 0) & (curves["RHOB"] > 0)
    depths, slowness, density = (curves[name][is_logged] for name in ("DEPTH", "DT", "RHOB"))
    times = np.cumsum(2e-6 * slowness * np.gradient(depths))
    cells = (times / LOG_DT).astype(int)
    impedance = np.exp(np.bincount(cells, np.log(density / slowness)) / np.bincount(cells))
    return sg.modeling.reflectivity(impedance[:-1])[1:]


def scores(wavelet: Series, earths: Iterable[Series], dt: float) -> Series:
    """The median correlation with the reflectivity, at the best lag and sign, of each method at its defaults."""
    found = []
    for earth in earths:
        trace = np.convolve(earth, wavelet)[: earth.size]
        blind = [sg.decon.banded_ica(trace, dt, TAPS * dt, inverse=inverse) for inverse in (False, True)]
        results = [trace, sg.decon.spiking(trace, dt), *blind]
        lagged = [
            np.correlate(np.pad(result, 60), earth, "valid") / np.linalg.norm(result) for result in results
        ]
        found.append(np.abs(lagged).max(axis=1) / np.linalg.norm(earth))
    return np.median(found, axis=0)


if __name__ == "__main__":
    cases = {"random": (random_earths(), DT)}
    if sys.argv[1:]:
        log = well_reflectivity(Path(sys.argv[1]))
        kurtosis, shape = sg.decon.spikiness(log)
        whiteness = sg.decon.whiteness(log, LOG_DT)
        print(f"{log.size} samples, kurtosis {kurtosis:.2f}, shape {shape:.2f}, whiteness {whiteness:.2f}")
        cases["log"] = ([log], LOG_DT)
    for case, (earths, dt) in cases.items():
        for name, wavelet in wavelets().items():
            print(case, name, dict(zip(METHODS, scores(wavelet, earths, dt).round(3).tolist(), strict=True)))
