import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import by_precision, error, events, snr

DT, OFFSETS, VELOCITIES = 0.004, np.arange(48) * 25.0, np.arange(1300.0, 2000, 20)


@given(traces=st.integers(2, 20), nt=st.integers(20, 150), t0=st.sampled_from([0, 0.21, -0.05]))
def test_the_operator_is_linear_interpolation_along_hyperbolas(device, dtype, traces, nt, t0):
    random = np.random.default_rng(nt)
    offsets, velocities = random.uniform(-500, 500, (2, traces)), random.uniform(1500, 4000, 5)
    operator = sg.radon.HyperbolicRadon(nt, DT, offsets, velocities, t0=t0)
    data, times, expected = (
        random.standard_normal((2, traces, nt)),
        t0 + DT * np.arange(nt + 1),
        np.zeros((2, 5, nt)),
    )
    for gather, trace, row in np.ndindex(2, traces, 5):
        arrivals = np.hypot(times[:-1], offsets[gather, trace] / velocities[row])
        expected[gather, row] += np.interp(arrivals, times, np.r_[data[gather, trace], 0]) * (times[:-1] >= 0)
    assert error(device.run(operator.adjoint, data.astype(dtype)), expected) < by_precision(
        dtype, 1e-4, 1e-11
    )
    assert sg.linalg.dot_test(operator, like=device.put(np.zeros(1, dtype))) < by_precision(
        dtype, 1e-5, 1e-11
    )


def test_1500_and_1700_part_by_inversion_and_not_by_the_adjoint(device):
    multiple, primary = (events(np.hypot(0.65, OFFSETS / velocity), 300) for velocity in (1500, 1700))
    data, operator = (
        (multiple + primary + 1e-20).astype("f4"),
        sg.radon.HyperbolicRadon(300, DT, OFFSETS, VELOCITIES),
    )
    crude = operator.forward(operator.adjoint(data) * (VELOCITIES > 1600)[:, None])
    assert snr(crude * np.vdot(crude, primary) / np.vdot(crude, crude), primary) < 8
    for method, least in (("least_squares", 18), ("sparse", 25)):
        assert (
            snr(
                device.run(
                    sg.radon.hyperbolic_demultiple, data, DT, OFFSETS, VELOCITIES, 1600, method=method
                ),
                primary,
            )
            > least
        )
    plain, sparse = (np.abs(operator.invert(data, method=method)) for method in ("least_squares", "sparse"))
    assert sparse.sum() / sparse.max() < 0.3 * plain.sum() / plain.max()


def test_missing_offsets_are_made():
    whole = events(np.hypot(0.5, OFFSETS / 1600), 250) + 1e-20
    kept = (np.arange(48) % 6 > 1) | (OFFSETS == 0)
    operator = sg.radon.HyperbolicRadon(250, DT, OFFSETS[kept], VELOCITIES)
    assert snr(operator.reconstruct(whole[kept], offsets=OFFSETS[~kept]), whole[~kept]) > 20


@pytest.mark.parametrize(
    ("velocities", "cut", "message"),
    [
        (VELOCITIES / 1000, 1.6, "km/s"),
        (VELOCITIES, 1.6, "lies outside velocities"),
        (-VELOCITIES, 1600, "positive"),
    ],
)
def test_bad_arguments(velocities, cut, message):
    with pytest.raises(ValueError, match=message):
        sg.radon.hyperbolic_demultiple(np.ones((48, 300)), DT, OFFSETS, velocities, cut)


@pytest.mark.parametrize("t0", [0, -0.5, 1.002])
def test_long_traces_are_spread_as_in_float64(random, t0):
    """Near offsets put arrivals within rounding of whole samples."""
    offsets, times = np.array([0, 0.1, 3, 40, 2500]), t0 + DT * np.arange(6000)
    model = sg.filters.lowpass(random.standard_normal((1, 6000)), DT, (30, 50))
    expected = np.zeros((5, 6100))
    for row, offset in zip(expected, offsets, strict=True):
        before, share = np.divmod((np.hypot(times, offset / 1500) - t0)[times >= 0] / DT, 1)
        for step, weight in enumerate((1 - share, share)):
            np.add.at(row, np.minimum(before.astype(int) + step, 6099), weight * model[0, times >= 0])
    result = sg.radon.HyperbolicRadon(6000, DT, offsets, [1500], t0=t0).forward(model.astype(np.float32))
    assert error(result, expected[:, :6000]) < 1e-3
