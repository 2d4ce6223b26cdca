"""What the manual says of the defaults: any sampling, amplitudes that vary, and too little damping."""

import numpy as np
import pytest

import seisgpu as sg
from tests.truth import error, events, snr

pytestmark = pytest.mark.filterwarnings("ignore::seisgpu.radon.AliasWarning")

OFFSETS, MOVEOUTS = 100 + np.arange(32) * 50.0, np.linspace(-0.1, 0.3, 41)
CURVE = (OFFSETS / OFFSETS[-1]) ** 2
KEPT = np.arange(32) % 3 != 1


def record(wanted, unwanted, dt, seed, level):
    """The events, and noise from 5 to 70 Hz, in 0.6 s that are cut out of a longer record."""
    nt, frequencies = round(0.6 / dt), np.arange(160) / 2
    parts = np.random.default_rng(seed).standard_normal((2, 32, 160))
    noise = np.fft.irfft((parts[0] + 1j * parts[1]) * (frequencies > 5) * (frequencies < 70), round(2 / dt))
    wanted, unwanted = (sum(events(times, nt, dt) for times in kind) for kind in (wanted, unwanted))
    return wanted, unwanted, level * noise[:, :nt] / noise.std() + 1e-20


def after_nmo(*sampling):
    primaries = [time + 0 * CURVE for time in (0.005, 0.21, 0.38, 0.595)]
    return record(primaries, [-0.08 + 0.2 * CURVE, 0.2 + 0.25 * CURVE, 0.5 + 0.17 * CURVE], *sampling)


def demultiple(dt, *noise, **options):
    primaries, multiples, hiss = after_nmo(dt, *noise)
    data = (primaries + multiples + hiss).astype("f4")
    return snr(sg.radon.demultiple(data, dt, OFFSETS, (-0.1, 0.3), **options), primaries + hiss)


def high_resolution(*sampling):
    return demultiple(*sampling, method="high_resolution")


def reconstruct(dt, *noise, **options):
    primaries, multiples, hiss = after_nmo(dt, *noise)
    data = ((primaries + multiples + hiss) * KEPT[:, None]).astype("f4")
    filled = sg.radon.ParabolicRadon(data.shape[1], dt, OFFSETS, MOVEOUTS).reconstruct(data, **options)
    return snr(filled[~KEPT], (primaries + multiples)[~KEPT])


def hyperbolic(dt, *noise):
    fast, slow = ([np.hypot(time, OFFSETS / 2 / v) for time in (0.25, 0.52)] for v in (2400, 1500))
    primaries, multiples, hiss = record(fast, slow, dt, *noise)
    data, speeds = (primaries + multiples + hiss).astype("f4"), np.linspace(1300**-2, 3000**-2, 30) ** -0.5
    return snr(sg.radon.hyperbolic_demultiple(data, dt, OFFSETS / 2, speeds, 1850), primaries + hiss)


def separate(dt, *noise):
    z = OFFSETS / 5
    up, down, hiss = record([0.4 - z / 2500, 0.66 - z / 2500], [z / 2500 - 0.05, 0.3 + z / 2500], dt, *noise)
    return snr(
        sg.radon.separate_waves((up + down + hiss).astype("f4"), dt, z, np.linspace(-6e-4, 6e-4, 41))[0], up
    )


@pytest.mark.parametrize(("seed", "level"), [(0, 0.01), (1, 0.1)])
@pytest.mark.parametrize("quality", [demultiple, high_resolution, reconstruct, hyperbolic, separate])
def test_the_same_band_gives_the_same_quality_at_any_sampling(quality, seed, level):
    decibels = [quality(dt, seed, level) for dt in (0.0005, 0.001, 0.002, 0.004)]
    assert np.ptp(decibels) < 2
    assert min(decibels) > 6


def test_the_command_damps_a_range_as_the_function_does(tmp_path):
    data = sum(after_nmo(0.001, 0, 0.1)).astype("f4")
    headers = {"cdp": 1, "offset": OFFSETS.astype(int)}
    sg.io.write(tmp_path / "in.sgy", sg.io.Traces(data, 0.001, headers=headers))
    sg.pipeline.demultiple(tmp_path / "in.sgy", tmp_path / "out.sgy", (-0.1, 0.3))
    expected = sg.radon.demultiple(data, 0.001, OFFSETS, (-0.1, 0.3))
    assert error(sg.io.read(tmp_path / "out.sgy").data, expected) < 0.02


@pytest.mark.parametrize(
    ("far", "close", "apart"),
    [
        (1, (8.9, 35.2), (22.9, 56.0)),
        (0.6, (9.0, 17.6), (22.3, 39.3)),
        (0, (9.0, 7.1), (20.6, 34.8)),
        (-1, (8.0, 1.6), (17.6, 32.5)),
    ],
)
def test_high_resolution_loses_when_a_close_primary_fades_or_reverses(far, close, apart):
    offsets, curve = np.arange(60) * 50.0, np.linspace(0, 1, 60) ** 2
    primary = events(0.4 + 0 * curve, 200, frequency=30) * (1 + (far - 1) * curve)[:, None]
    for moveout, expected in ((0.02, close), (0.1, apart)):
        data = primary + events(0.4 + moveout * curve, 200, frequency=30) + 1e-20
        results = (
            sg.radon.demultiple(
                data, 0.004, offsets, np.linspace(-0.1, 0.2, 61), cut=moveout / 2, method=method
            )
            for method in ("least_squares", "high_resolution")
        )
        assert [snr(result, primary) for result in results] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("quality", [demultiple, reconstruct])
def test_a_damping_that_magnifies_noise_is_named(quality):
    with pytest.warns(UserWarning, match="damping=1e-08.*magnified noise"):
        assert quality(0.004, 0, 0.2, damping=1e-8, method="least_squares") < 0
    assert quality(0.004, 0, 0.001, damping=3e-3, method="least_squares") > 10


def test_a_gap_that_the_default_fills_with_noise_is_named():
    primaries, multiples, hiss = after_nmo(0.004, 0, 0.5)
    data = (primaries + multiples + hiss) * (abs(np.arange(32) - 14) > 3)[:, None]
    with pytest.warns(UserWarning, match="damping=0.01.*magnified noise"):
        sg.radon.ParabolicRadon(150, 0.004, OFFSETS, MOVEOUTS).reconstruct(data)


def test_waves_are_parted_alike_on_an_axis_that_follows_the_sampling():
    z, decibels = 5.0 * np.arange(32), []
    for dt in (0.0005, 0.001, 0.002, 0.004):
        up, down, hiss = record([0.45 - z / 2500], [0.15 + z / 2500], dt, 0, 0.03)
        slownesses = sg.radon.slowness_axis((-6e-4, 6e-4), dt, z)
        decibels.append(
            snr(sg.radon.separate_waves(up + down + hiss, dt, z, slownesses, method="least_squares")[0], up)
        )
    assert np.ptp(decibels) < 2


def test_a_sparse_fit_that_misses_its_tolerance_says_so():
    with pytest.warns(sg.linalg.ConvergenceWarning, match="40 passes"):
        demultiple(0.004, 0, 0.1, method="sparse", iterations=2, tolerance=1e-7)
