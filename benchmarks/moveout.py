"""Radon transforms, NMO and velocity spectra."""

from collections.abc import Iterator

import numpy as np

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation, noise
from seisgpu.backend import Array

NT, FOLD, BAND, CUT = 1500, 96, (0, 80), 0.1
MOVEOUTS = np.linspace(-0.15, 0.55, 128)
OFFSETS = 100 + 25.0 * np.arange(FOLD)
VELOCITIES = np.linspace(1400, 4000, 100)


def gathers(count: int, fold: int = FOLD) -> tuple[Array, Array]:
    """Twenty flat and twenty curved events in noise, at offsets that differ from gather to gather."""
    random = np.random.default_rng(1)
    offsets = np.linspace(100, 2475, fold) + random.uniform(-10, 10, (count, fold))
    data = 0.05 * noise(count, fold, NT)
    for moveout in np.r_[np.zeros(20), random.uniform(0.2, 0.5, 20)]:
        times = random.uniform(0.3, 5.2) + moveout * (offsets / offsets.max()) ** 2
        data += sg.modeling.events(times.astype(np.float32), NT, DT, amplitudes=random.standard_normal())
    return data, offsets


def demultiple(setup: Setup) -> Iterator[Case]:
    host, offsets = gathers(setup.many(64))
    data, timed = setup.put(host), 2

    def theirs() -> Array:
        from pylops.optimization.basic import lsqr
        from pylops.signalprocessing import FourierRadon2D

        # The padding is the same as ours.
        length, primaries = 1728, []
        for gather, own in zip(host[:timed], offsets, strict=False):
            axes = (np.arange(NT) * DT, own / offsets.max(), MOVEOUTS)
            operator = FourierRadon2D(
                *(axis.astype(np.float32) for axis in axes),
                length,
                flims=(0, int(BAND[1] * length * DT) + 1),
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

    yield Case("demultiple", ours, len(host), "gathers", lambda: peer, 300, 1000)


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
    data, velocity = setup.put(noise(setup.many(256), FOLD, NT)), np.linspace(1500, 3500, NT)
    offsets = OFFSETS + 10 * noise(len(data), FOLD)
    yield Case("nmo", lambda: sg.velocity.nmo(data, DT, offsets, velocity), data.size, "samples")


def semblance(setup: Setup) -> Iterator[Case]:
    data = setup.put(noise(setup.many(32), FOLD, NT))
    work = data.size * len(VELOCITIES)
    yield Case(
        "semblance", lambda: sg.velocity.semblance(data, DT, OFFSETS, VELOCITIES), work, "contributions"
    )
