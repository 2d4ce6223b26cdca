"""Kirchhoff migration and its traveltimes."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
import scipy.fft

import seisgpu as sg
from benchmarks import marching
from benchmarks.harness import DT, Case, Peer, Setup, correlation, noise
from seisgpu.backend import Array

NT, SPEED = 1000, 2000.0
X, Z = np.arange(400) * 10.0, np.arange(200) * 10.0
STATIONS = np.linspace(10, 3980, 120)
POINTS = [(1000, 600), (2000, 1000), (3000, 1400)]


def _spread(shots: int) -> tuple[Array, Array]:
    return np.repeat(np.linspace(50, 3950, shots), len(STATIONS)), np.tile(STATIONS, shots)


def _pylops(dynamic: bool) -> Any:
    """Its tables are made here, outside the timing, as ours are."""
    from pylops.waveeqprocessing import Kirchhoff

    ends = [np.vstack([row, 0 * row]) for row in (np.linspace(50, 3950, 30), STATIONS)]
    with warnings.catch_warnings(action="ignore"):
        return Kirchhoff(
            *(Z, X, np.arange(NT) * DT, *ends, SPEED, np.array([0, 1, 0], np.float32), 1),
            mode="analytic",
            dynamic=dynamic,
            engine="numba",
            dtype="float32",
        )


def _agree_in_band(ours: Array, theirs: Array) -> float:
    """The two interpolate in time differently, which shows above half of the Nyquist frequency."""
    return correlation(
        *(sg.filters.lowpass(part.reshape(ours.shape), DT, (50, 60)) for part in (ours, theirs))
    )


def _envelopes_agree(ours: Array, theirs: Array) -> float:
    """PyLops leaves out the half derivative and weights otherwise, so only where the energy lies is compared."""
    shape = ours.shape
    envelopes = [sg.filters.envelope(sg.to_host(part).reshape(shape)) for part in (ours, theirs)]
    return correlation(*envelopes)


def _depth(setup: Setup, full: bool) -> Iterator[Case]:
    ends = _spread(setup.many(30))
    options = {} if full else {"weights": False, "antialias": False, "max_dip": 90}
    operator = sg.migration.KirchhoffDepth(NT, DT, *ends, SPEED, X, Z, **options)
    data = sg.modeling.diffractions(NT, DT, *ends, SPEED, POINTS, frequency=15).astype(np.float32)
    data += 1e-3 * data.max() * noise(*data.shape)
    # No sample is zero, so neither side can skip one.
    image = np.full((len(X), len(Z)), 1e-9, np.float32)
    for x, z in POINTS:
        image += np.exp(-((X[:, None] - x) ** 2 + (Z - z) ** 2) / 50**2) * np.cos((Z - z) / 12)
    theirs = functools.cache(lambda: _pylops(full))

    for direction, host in (("adjoint", data), ("forward", image)):

        def peer(host: Array = host, direction: str = direction) -> Peer:
            apply = theirs().rmatvec if direction == "adjoint" else theirs().matvec
            check = (_envelopes_agree, 0.8) if full else (_agree_in_band, 0.99)
            return Peer(f"PyLops `Kirchhoff`{', dynamic' * full}", lambda: apply(host.ravel()), *check)

        run = functools.partial(getattr(operator, direction), setup.put(host))
        name, marks = ("depth-full", (4, 12)) if full else ("depth-plain", (6, 15))
        yield Case(f"{name}, {direction}", run, len(data) * image.size, "pairs", peer, *marks)


def depth_plain(setup: Setup) -> Iterator[Case]:
    return _depth(setup, False)


def depth_full(setup: Setup) -> Iterator[Case]:
    return _depth(setup, True)


def _contributions(midpoints: Array, columns: Array, half: Array, max_dip: float) -> float:
    """Pairs of trace and image sample within both the record and the aperture, estimated from every nth trace."""
    depths, some = SPEED * DT * np.arange(1, NT) / 2, midpoints[:: max(len(midpoints) // 100, 1) | 1]
    total = 0
    for midpoint in some:
        rays = [midpoint + side * half - columns for side in (-1, 1)]
        lengths = [np.hypot(np.linalg.norm(ray, axis=1)[:, None], depths) for ray in rays]
        sideways = np.linalg.norm(
            sum(ray[:, None] / own[..., None] for ray, own in zip(rays, lengths, strict=True)), axis=2
        )
        dips = np.degrees(np.arctan2(sideways, depths / lengths[0] + depths / lengths[1]))
        total += np.count_nonzero((sum(lengths) < SPEED * DT * NT) & (dips < max_dip))
    return total * len(midpoints) / len(some)


@numba.njit(parallel=True, fastmath=True)
def _sum_triangles(image: Array, twice_summed: Array, x: Array, half: float, edge: float) -> None:
    """The usual time migration: straight rays, obliquity and spreading, and triangle filters against aliasing.

    Times are in samples. A triangle is three reads of the trace after summing it twice (Lumley and others 1994).
    """
    one, slowness = np.float32(1), np.float32(1 / (SPEED * DT))
    spacing, last = np.float32(x[1] - x[0]) * slowness, np.float32(NT - 2)
    for column in numba.prange(len(x)):
        out = image[column]
        for trace in range(len(x)):
            values, away = twice_summed[trace], np.float32(x[trace] - x[column]) * slowness
            source, receiver = away - np.float32(half) * slowness, away + np.float32(half) * slowness
            # Only the samples within the aperture and the record.
            first = int(2 * abs(away) / edge) + 1
            stop = int(np.sqrt(max(last * last - 4 * away * away, 0)))
            for step in range(max(stop - first, 0)):
                sample = np.uint32(first + step)
                depth = np.float32(sample) * np.float32(0.5)
                down, up = (
                    np.sqrt(depth * depth + source * source),
                    np.sqrt(depth * depth + receiver * receiver),
                )
                time, width = down + up, max(abs(source / down + receiver / up) * spacing, one)
                total = np.float32(0)
                for at, share in ((time - width, -one), (time, one + one), (time + width, -one)):
                    at = min(max(at, np.float32(0)), last)
                    index = np.uint32(at)
                    total += share * (
                        values[index]
                        + (at - np.float32(index)) * (values[index + np.uint32(1)] - values[index])
                    )
                out[sample] += total * depth / (width * width * time * np.sqrt(time))


def _time_in_numba(data: Array, x: Array, threads: int) -> Array:
    turns = np.fft.rfftfreq(NT + NT // 4)[1:]
    response = np.r_[0, np.sqrt(-2j * np.pi * turns) / (2 * np.sin(np.pi * turns)) ** 2].astype(np.complex64)
    spectra = scipy.fft.rfft(data, NT + NT // 4, workers=threads) * response
    image = np.zeros_like(data)
    _sum_triangles(image, scipy.fft.irfft(spectra, workers=threads), x, 250, np.tan(np.radians(60)))
    return image


def time(setup: Setup) -> Iterator[Case]:
    x = 12.5 * np.arange(setup.many(600, 96))
    point = (x[len(x) // 2], 1000)
    host = sg.modeling.diffractions(NT, DT, x - 250, x + 250, SPEED, [point]).astype(np.float32)
    host += 1e-3 * host.max() * noise(*host.shape)
    data = setup.put(host)
    work = _contributions(x[:, None], x[:, None], np.array([250]), 60)

    def peer() -> Peer:
        ends = _spread(30)
        operator, shots = (
            _pylops(True),
            sg.modeling.diffractions(NT, DT, *ends, SPEED, POINTS[1:2]).astype(np.float32),
        )
        legs = functools.cache(lambda end: np.hypot(X[:, None] - end, Z))
        theirs = sum(
            np.count_nonzero(legs(a) + legs(b) < SPEED * DT * NT) for a, b in zip(*ends, strict=True)
        )

        def both_focus(ours: Array, peers: Array) -> float:
            images = (sg.to_host(ours), peers.reshape(len(X), len(Z)))
            peaks = [np.unravel_index(sg.filters.envelope(image).argmax(), image.shape) for image in images]
            return float(np.abs(np.subtract(peaks, [(len(x) // 2, 250), (200, 100)])).max() <= 1)

        return Peer(
            "PyLops `Kirchhoff` in depth, for each contribution",
            lambda: operator.rmatvec(shots.ravel()),
            both_focus,
            1,
            work / theirs,
        )

    def ours() -> Array:
        return sg.migration.kirchhoff_time(data, DT, x - 250, x + 250, SPEED, x, max_dip=60)

    loop = Peer("a Numba loop", lambda: _time_in_numba(host, x, setup.threads), _agree_in_band, 0.95)
    yield Case("time", ours, work, "contributions", lambda: loop)
    yield Case("time", ours, work, "contributions", peer, 6, 15)


def time_3d(setup: Setup) -> Iterator[Case]:
    axis, half = 25.0 * np.arange(40), np.array([250, 0])
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    data = setup.put(noise(len(points), NT))

    def ours() -> Array:
        return sg.migration.kirchhoff_time(
            data, DT, points - half, points + half, SPEED, axis, y=axis, max_dip=60
        )

    yield Case("time-3d", ours, _contributions(points, points, half, 60), "contributions")


def traveltimes(setup: Setup) -> Iterator[Case]:
    velocity = setup.put((1800 + 0.6 * Z + 100 * np.sin(X / 500)[:, None]).astype(np.float32))
    work = len(STATIONS) * velocity.size
    host = sg.to_host(velocity)

    def agree(ours: Array, theirs: Array) -> float:
        return 1 - float(np.abs(sg.to_host(ours) - theirs).max() / theirs.max())

    peer = Peer(
        "fast marching in Numba", lambda: marching.times(host, STATIONS, 10.0, setup.threads), agree, 0.9999
    )
    yield Case(
        "traveltimes",
        lambda: sg.migration.traveltimes(velocity, STATIONS, X, Z).times,
        work,
        "nodes",
        lambda: peer,
        2,
        6,
    )
