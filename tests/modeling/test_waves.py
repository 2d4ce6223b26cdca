import re

import numpy as np
import pytest
import scipy.ndimage
import scipy.special

import seisgpu as sg
from seisgpu import modeling
from tests.truth import by_precision, correlation, error, events, raw_floats

DT = 0.004


def analytic(distances, nt, frequency):
    """The response of a line source in 2000 m/s."""
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(8192, DT)[1:] / 2000
    green = np.pad(-0.25j * scipy.special.hankel2(0, np.outer(distances, wavenumbers)), ((0, 0), (1, 0)))
    return np.fft.irfft(green * np.fft.rfft(np.fft.ifftshift(events(4096 * DT, 8192, frequency=frequency))))[
        :, :nt
    ]


@pytest.mark.parametrize(("order", "step"), [(4, 5.0), (2, 2.0)])
def test_a_trace_matches_the_analytic_response_and_edges_absorb(fast_device, order, step):
    # A 16 Hz Ricker ends at 40 Hz, or 50 m: ten points of 5 m. The record is long enough for every edge to answer.
    axis, receivers, depths = (
        np.arange(0, 600.1, step),
        np.array([471.3, 590, 20]),
        np.array([303.0, 10, 580]),
    )
    velocity = np.full((axis.size, axis.size), 2000, np.float32)
    options = {"source_depths": 251.1, "receiver_depths": depths, "frequency": 16, "order": order}
    records = fast_device.run(
        modeling.shot_records, velocity, axis, axis, 250, DT, [202.2], receivers, **options
    )[0]
    expected = analytic(np.hypot(receivers - 202.2, depths - 251.1), 250, 16)
    for trace, truth in zip(records, expected, strict=True):
        assert error(trace, truth) < 0.02
        late = np.abs(truth).argmax() + 25
        assert np.abs(trace - truth)[late:].max() < 0.002 * truth.max()


@pytest.mark.parametrize("options", [{"order": 4, "free_surface": True}, {"order": 2}])
def test_both_devices_agree_and_shots_do_not_mix(device, dtype, random, options):
    x, z, velocity = np.arange(21) * 4.0, np.arange(17) * 3.0, random.uniform(1900, 2100, (21, 17))
    options = options | {
        "source_depths": 7.0,
        "receiver_depths": 11.0,
        "wavelet": np.hanning(25),
        "origin": "start",
    }
    receivers = np.array([[5.0, 70], [33, 80]])
    records = device.run(
        modeling.shot_records, velocity.astype(dtype), x, z, 10, DT, [40, 13.3], receivers, **options
    )
    assert records.dtype == dtype
    assert error(
        records[1], modeling.shot_records(velocity, x, z, 10, DT, [13.3], receivers[1], **options)[0]
    ) < by_precision(dtype, 1e-4, 1e-10)


def test_a_free_surface_adds_a_ghost_of_opposite_sign():
    axis, options = np.arange(101) * 5.0, {"source_depths": 32.0, "receiver_depths": 200.0, "frequency": 16}
    trace = modeling.shot_records(2000, axis, axis, 120, DT, [100], [350], free_surface=True, **options)[0, 0]
    direct, ghost = analytic(np.hypot(250, [168, 232]), 120, 16)
    assert error(trace, direct - ghost) < 0.02


def test_a_snapshot_is_the_analytic_field(fast_device):
    axis = np.arange(121) * 5.0
    field = fast_device.run(
        modeling.snapshots,
        np.full(121, 2000.0),
        axis,
        axis,
        [0.05, 0.12],
        DT,
        [300],
        source_depths=300,
        frequency=16,
        step=5e-4,
    )
    assert error(field[0, 1, 70:, 60], analytic(axis[70:] - 300, 31, 16)[:, 30]) < 0.02


def test_arrivals_lag_ray_times_less_at_fourth_order():
    axis = np.arange(128) * 10.0
    velocity, wavelet = (
        np.select([axis < 160, axis < 640], [2000, 2800], 3200),
        modeling.ormsby(DT, (5, 10, 30, 40)),
    )
    lags = []
    for order in (2, 4):
        with pytest.warns(modeling.CoarseGridWarning) if order == 2 else np.errstate():
            trace, direct = (
                modeling.shot_records(
                    model,
                    axis,
                    axis,
                    200,
                    DT,
                    [640],
                    [640],
                    wavelet=wavelet,
                    order=order,
                    half_derivative=True,
                )[0, 0]
                for model in (velocity, np.minimum(velocity, 2800))
            )
        lags.append(
            sg.filters.pick_events(trace - direct, DT, 0.5, 0.06, kind="envelope") - (310 / 2000 + 960 / 2800)
        )
    assert 0 < lags[1] < lags[0] / 2


def test_the_exploding_reflector_returns_coefficients_at_vertical_times(fast_device):
    x, z = np.arange(300) * 2.5, np.arange(140) * 2.5
    reflectivity = np.zeros((300, 140))
    reflectivity[:, 100] = 0.1
    trace = fast_device.run(
        modeling.exploding_reflector,
        np.full(140, 2000.0),
        x,
        z,
        90,
        DT,
        reflectivity=reflectivity,
        frequency=18,
    )[150]
    assert error(trace, 0.1 * events(0.25, 90, frequency=18)) < 0.03


def test_an_unstable_step_is_refused_with_the_largest_stable_one():
    axis = np.arange(40) * 10.0
    for order, limit in ((2, np.sqrt(1 / 2)), (4, np.sqrt(3 / 8))):
        arguments, options = (2000, axis, axis, 500, 0.01, [200], [100]), {"order": order, "frequency": 5}
        with pytest.raises(ValueError, match="unstable") as refusal:
            modeling.shot_records(*arguments, step=0.004, **options)
        stable = float(re.search(r"largest stable step is (\S+) s", str(refusal.value))[1])
        assert stable == pytest.approx(limit * 10 / 2000, rel=1e-3)
        assert np.abs(modeling.shot_records(*arguments, step=stable, **options)).max() < 1


def migrated_shots(run, velocity, step, sources, offsets, nt, frequency, smoothing):
    """The depth image of finite-difference shots, and the reflectivity in the same band."""
    x, z = (np.arange(size) * step for size in velocity.shape)
    smooth = 1 / scipy.ndimage.gaussian_filter(1 / velocity, smoothing, mode="nearest")
    receivers, options = sources[:, None] + offsets, {"frequency": frequency, "half_derivative": True}
    shots = run(modeling.shot_records, velocity, x, z, nt, DT, sources, receivers, **options)
    shots = sg.velocity.mute(
        shots, DT, offsets, top=[(0, 2 / frequency), (1e4, 2 / frequency + 1e4 / velocity[0, 0])]
    )
    shots = sg.filters.time_gain(shots, DT, power=0.5).reshape(-1, nt)
    image = run(
        sg.migration.kirchhoff_depth,
        shots,
        DT,
        np.repeat(sources, offsets.size),
        receivers.ravel(),
        smooth,
        x,
        z,
    )
    times = 2 * np.cumsum(step / velocity, axis=1) - 2 * step / velocity
    coefficients, middles = np.diff(np.log(velocity), axis=1) / 2, (times[:, 1:] + times[:, :-1]) / 2
    phases = [
        (np.pi * frequency * (own[:, None] - middle)) ** 2 for own, middle in zip(times, middles, strict=True)
    ]
    return image, np.array(
        [(1 - 2 * phase) * np.exp(-phase) @ row for phase, row in zip(phases, coefficients, strict=True)]
    )


def test_shots_over_a_fault_migrate_to_their_true_depths(fast_device):
    x, z = np.arange(200)[:, None] * 8.0, np.arange(90) * 8.0
    depth = z - 60 * (x > 650 + 0.4 * z) - 0.05 * (x - 800)
    velocity = (1900 + 0.3 * z + 200 * (depth > 260) - 150 * (depth > 400) + 250 * (depth > 540)).astype(
        np.float32
    )
    image, truth = migrated_shots(
        fast_device.run, velocity, 8.0, np.arange(320, 1280, 64.0), np.arange(-320, 321, 16.0), 220, 15, 4
    )
    assert correlation(image[50:150, 22:], truth[50:150, 22:]) > 0.9
    assert np.abs(image[[55, 145], 22:].argmax(axis=-1) - truth[[55, 145], 22:].argmax(axis=-1)).max() <= 1


def test_marmousi(fast_device, shared):
    velocity = raw_floats(shared, "models/marmousi.bin", 1360, 280)[520:920, :170]
    image, truth = migrated_shots(
        fast_device.run,
        velocity,
        12.5,
        np.arange(1000, 3990, 200.0),
        np.arange(-1000, 1001, 25.0),
        600,
        10,
        6,
    )
    assert correlation(image[100:300, 20:160], truth[100:300, 20:160]) > 0.6
