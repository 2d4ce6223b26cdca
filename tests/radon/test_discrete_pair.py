import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import error, events

pytestmark = pytest.mark.filterwarnings("ignore::seisgpu.radon.AliasWarning")

DT, SLOWNESSES = 0.004, np.linspace(-6e-4, 6e-4, 81)
X = np.array([200, 215, 260, 260, 275, 340, 350, 410, 455, 470, 530, 600.0])


def planes(x, nt):
    return events(0.02 + 4e-4 * x, nt) - events(0.5 - 2e-4 * x, nt)


@settings(max_examples=8)
@given(seed=st.integers(0, 999), traces=st.integers(2, 40), nt=st.integers(160, 200))
def test_the_pair_round_trips_on_any_spread(seed, traces, nt):
    x = np.random.default_rng(seed).uniform(200, 600, (2, traces))
    panel = sg.radon.slant_stack(planes(x, nt), DT, x, SLOWNESSES, exact=True)
    assert error(sg.radon.inverse_slant_stack(panel, DT, x, SLOWNESSES, exact=True), planes(x, nt)) < 1e-3


def test_the_panel_is_the_plain_one_folded_and_the_rho_filter_falls_short(device, dtype):
    data = planes(X, 160).astype(dtype)
    panel = device.run(sg.radon.slant_stack, data, DT, X, SLOWNESSES, exact=True)
    whole = sg.radon.slant_stack(np.pad(data, ((0, 0), (160, 160))), DT, X, SLOWNESSES)
    assert error(panel, whole.reshape(81, 3, 160).sum(axis=1)) < 1e-4
    assert error(device.run(sg.radon.inverse_slant_stack, panel, DT, X, SLOWNESSES, exact=True), data) < 1e-3
    assert error(sg.radon.inverse_slant_stack(whole, DT, X, SLOWNESSES)[:, 160:320], data) > 0.2


def test_a_panel_that_has_lost_intercept_times_is_damped_and_named():
    panel = sg.radon.slant_stack(planes(X, 160), DT, X, SLOWNESSES)
    with pytest.warns(UserWarning, match="not exact"):
        assert error(sg.radon.inverse_slant_stack(panel, DT, X, SLOWNESSES, exact=True), planes(X, 160)) < 0.5


@pytest.mark.parametrize("width", [5e-4, 3e-4])
def test_a_smoothly_tapered_panel_is_damped_and_named(width):
    x = np.arange(-20, 20) * 25.0
    slownesses = sg.radon.slowness_axis((-3e-4, 3e-4), DT, x)
    data = events(0.3 + 2e-4 * x, 250)
    panel = sg.radon.slant_stack(data, DT, x, slownesses, exact=True) * np.exp(
        -((slownesses[:, None] / width) ** 2)
    )
    with pytest.warns(UserWarning, match="not exact"):
        result = sg.radon.inverse_slant_stack(panel, DT, x, slownesses, exact=True)
    expected = data * np.exp(-((2e-4 / width) ** 2))
    # The outermost traces still overshoot.
    assert error(result[4:-4], expected[4:-4]) < 0.15
    assert error(result, expected) < 0.4
