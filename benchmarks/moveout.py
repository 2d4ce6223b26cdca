"""Radon transforms, NMO and velocity spectra."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.linalg

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation, in_blocks, noise
from seisgpu.backend import Array

NT, FOLD, BAND, CUT = 1500, 96, (0, 80), 0.1
MOVEOUTS = np.linspace(-0.15, 0.55, 128)
OFFSETS = 100 + 25.0 * np.arange(FOLD)
# The peers pad as we do.
LENGTH = 1728
BINS = int(BAND[1] * LENGTH * DT) + 1
MULTIPLE_SHARE = np.sin(np.pi / 2 * np.clip(2 * MOVEOUTS / CUT - 1.5, 0, 1)).astype(np.float32) ** 2
VELOCITIES = np.linspace(1400, 4000, 100)


def gathers(count: int, fold: int = FOLD, jitter: float = 10) -> tuple[Array, Array]:
    """Twenty flat and twenty curved events in noise, at offsets that differ by up to `jitter`."""
    random = np.random.default_rng(1)
    offsets = np.linspace(100, 2475, fold) + random.uniform(-jitter, jitter, (count, fold))
    data = 0.05 * noise(count, fold, NT)
    for moveout in np.r_[np.zeros(20), random.uniform(0.2, 0.5, 20)]:
        times = random.uniform(0.3, 5.2) + moveout * (offsets / offsets.max()) ** 2
        data += sg.modeling.events(times.astype(np.float32), NT, DT, amplitudes=random.standard_normal())
    return data, offsets


def _phases(shares: Array) -> Array:
    """The Radon matrices, (frequency, trace, moveout), for offsets as shares of the farthest."""
    step = np.exp(-2j * np.pi / (LENGTH * DT) * np.outer(shares**2, MOVEOUTS)).astype(np.complex64)
    phases = np.empty((BINS, *step.shape), np.complex64)
    phases[0] = 1
    for index in range(1, BINS):
        np.multiply(phases[index - 1], step, out=phases[index])
    return phases


def _projectors(phases: Array) -> Array:
    """From traces to their multiples, by damped least squares in its smaller form."""
    adjoint = phases.conj().swapaxes(1, 2)
    inverse = np.linalg.inv(phases @ adjoint + np.float32(0.01 * FOLD) * np.eye(FOLD, dtype=np.float32))
    return phases @ (MULTIPLE_SHARE[:, None] * (adjoint @ inverse))


def _traces_of(spectra: Array, threads: int = 1) -> Array:
    return scipy.fft.irfft(spectra, LENGTH, workers=threads)[..., :NT]


def demultiple(setup: Setup) -> Iterator[Case]:
    host, offsets = gathers(setup.many(64))
    data, timed = setup.put(host), 2

    def theirs() -> Array:
        from pylops.optimization.basic import lsqr
        from pylops.signalprocessing import FourierRadon2D

        primaries = []
        for gather, own in zip(host[:timed], offsets, strict=False):
            axes = (np.arange(NT) * DT, own / offsets.max(), MOVEOUTS)
            operator = FourierRadon2D(
                *(axis.astype(np.float32) for axis in axes),
                LENGTH,
                flims=(0, BINS),
                kind="parabolic",
                engine="numba",
                dtype="float32",
            )
            model = lsqr(operator, gather.ravel(), niter=30, damp=np.sqrt(0.01 * FOLD), calc_var=False)[0]
            beyond = model.reshape(-1, NT) * (MOVEOUTS > CUT)[:, None]
            primaries.append(gather - operator @ beyond.astype(np.float32))
        return np.array(primaries)

    def agreement(ours: Array, peers: Array) -> float:
        return correlation(ours[:timed], peers)

    peer = Peer("PyLops `FourierRadon2D`", theirs, agreement, 0.99, len(host) / timed)

    def ours() -> Array:
        return sg.radon.demultiple(data, DT, offsets, MOVEOUTS, cut=CUT, band=BAND)

    def directly(own: slice) -> Array:
        """Levinson's recursion at each frequency, which beats a batched dense solve."""
        phases, spectra = (
            _phases(offsets[own][0] / offsets.max()),
            scipy.fft.rfft(host[own][0], LENGTH)[:, :BINS].T,
        )
        systems = (np.stack([phases[..., 0], spectra], axis=1).conj() @ phases).conj()
        systems[:, 0, 0] *= 1.01
        model = np.array(
            [scipy.linalg.solve_toeplitz(*each, check_finite=False) for each in systems], np.complex64
        )
        return host[own] - _traces_of((phases @ (model * MULTIPLE_SHARE)[..., None]).T)

    direct = Peer(
        "SciPy `solve_toeplitz`",
        lambda: in_blocks(directly, host[:timed], 1, setup),
        agreement,
        0.9999,
        len(host) / timed,
    )
    yield Case("demultiple", ours, len(host), "gathers", lambda: direct)
    yield Case("demultiple", ours, len(host), "gathers", lambda: peer, 300, 1000)


def demultiple_shared(setup: Setup) -> Iterator[Case]:
    host = gathers(setup.many(256), jitter=0)[0]
    data = setup.put(host)

    def peer() -> Peer:
        projectors = _projectors(_phases(OFFSETS / OFFSETS.max()))

        def run() -> Array:
            spectra = scipy.fft.rfft(host, LENGTH, workers=setup.threads)[..., :BINS]
            multiples = projectors @ np.ascontiguousarray(spectra.T)
            return host - _traces_of(multiples.T, setup.threads)

        return Peer("NumPy `matmul` by projectors", run, correlation, 0.9999)

    def ours() -> Array:
        return sg.radon.demultiple(data, DT, OFFSETS, MOVEOUTS, cut=CUT, band=BAND)

    yield Case("demultiple-shared", ours, len(host), "gathers", peer, 2, 4)


def high_resolution(setup: Setup) -> Iterator[Case]:
    host, offsets = gathers(setup.many(64))
    data = setup.put(host)

    def solve(method: str) -> Array:
        return sg.radon.demultiple(data, DT, offsets, MOVEOUTS, cut=CUT, band=BAND, method=method)

    peer = Peer("our least squares", lambda: solve("least_squares"), correlation, 0.98)
    yield Case(
        "high-resolution",
        lambda: solve("high_resolution"),
        len(host),
        "gathers",
        lambda: peer,
        1 / 6,
        1 / 1.5,
    )


def conjugate_gradients(setup: Setup) -> Iterator[Case]:
    host, offsets = gathers(1, 256)
    data = setup.put(host[0])
    operator = sg.radon.ParabolicRadon(NT, DT, offsets[0], np.linspace(-0.3, 1.1, 256), band=BAND)

    def solve(solver: str) -> Array:
        return operator.invert(data, method="high_resolution", solver=solver, tolerance=1e-4)

    peer = Peer("our Cholesky", lambda: solve("cholesky"), correlation, 0.999)
    yield Case("conjugate-gradients", lambda: solve("cg"), 1, "gathers", lambda: peer, 3.5)


def hyperbolic(setup: Setup) -> Iterator[Case]:
    operator = sg.radon.HyperbolicRadon(NT, DT, OFFSETS, VELOCITIES)
    for direction, rows in (("adjoint", FOLD), ("forward", len(VELOCITIES))):
        host = sg.filters.lowpass(noise(rows, NT), DT, (50, 70))

        def peer(host: Array = host, direction: str = direction) -> Peer:
            from pylops.signalprocessing import Radon2D

            # PyLops wants velocities in its own grid units, and tabulates the curves before it is timed.
            axes = (np.arange(NT) * DT, OFFSETS, VELOCITIES * (DT / 25) ** 2)
            theirs = Radon2D(*axes, kind="hyperbolic", centeredh=False, engine="numba", dtype="float32")
            apply = theirs.rmatvec if direction == "adjoint" else theirs.matvec
            return Peer("PyLops `Radon2D`", lambda: apply(host.ravel()), correlation, 0.99)

        own, data = getattr(operator, direction), setup.put(host)
        work = FOLD * len(VELOCITIES) * NT
        yield Case(
            f"hyperbolic, {direction}",
            lambda own=own, data=data: own(data),
            work,
            "contributions",
            peer,
            4,
            10,
        )


def nmo(setup: Setup) -> Iterator[Case]:
    host = sg.filters.lowpass(noise(setup.many(256), FOLD, NT), DT, (30, 40))
    data, velocity, times = setup.put(host), np.linspace(1500, 3500, NT), DT * np.arange(NT)
    offsets = OFFSETS + 10 * noise(len(data), FOLD)

    def run(own: slice) -> Array:
        arrivals = np.sqrt(times**2 + (offsets[own][0, :, None] / velocity) ** 2)
        flat = np.array(
            [np.interp(at, times, trace, right=0) for at, trace in zip(arrivals, host[own][0], strict=True)]
        )
        flat[np.arange(NT) < (np.diff(arrivals) >= DT / 1.5).argmax(axis=1)[:, None]] = 0
        return flat

    peer = Peer("NumPy `interp`", lambda: in_blocks(run, host, 1, setup), correlation, 0.995)
    yield Case(
        "nmo", lambda: sg.velocity.nmo(data, DT, offsets, velocity), data.size, "samples", lambda: peer, 6, 12
    )


def semblance(setup: Setup) -> Iterator[Case]:
    data = setup.put(noise(setup.many(32), FOLD, NT))
    work = data.size * len(VELOCITIES)
    yield Case(
        "semblance", lambda: sg.velocity.semblance(data, DT, OFFSETS, VELOCITIES), work, "contributions"
    )
