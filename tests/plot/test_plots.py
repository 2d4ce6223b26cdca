import numpy as np
import pytest

import seisgpu as sg
from tests.plot.seen import colour_at, shade_at
from tests.truth import events

DT, X = 0.004, np.arange(48) * 10.0


@pytest.mark.parametrize("x", [X, X[::-1], X**2 / 500])
def test_an_event_is_drawn_at_its_position_and_time(device, x):
    ax = sg.plot.image(device.put(events(0.3 + x / 2000, 150, t0=0.2, frequency=10)), DT, x=x, t0=0.2)
    assert shade_at(ax, x[30], 0.3 + x[30] / 2000) < 0.05
    assert shade_at(ax, x[30], 0.75) == pytest.approx(0.5, abs=0.02)
    assert ax.yaxis_inverted()


@pytest.mark.parametrize("x", [X, X[::-1], X**2 / 500])
def test_velocity_tints_an_image_and_lets_it_through(device, x):
    velocity = np.where(x[:, None] > 200, 3000.0, 1500.0) + np.zeros(150)
    velocity[:, :20] = np.nan
    ax = sg.plot.image(events(0.4 + 0 * x, 150, frequency=10), DT, x=x, velocity=device.put(velocity))
    slow, fast = colour_at(ax, 100, 0.2), colour_at(ax, 350, 0.2)
    assert (slow.argmax(), fast.argmax()) == (2, 0)
    assert np.ptp(colour_at(ax, 100, 0.04)) < 0.01
    assert shade_at(ax, 100, 0.4) < slow.mean() - 0.2
    assert ax.figure.axes[1].get_ylim() == (1500, 3000)


def test_wiggles_fill_peaks_and_stay_in_their_lanes(device):
    ax = sg.plot.wiggle(
        device.put(1e-9 * events([0.2, 0.3, 0.4], 150, frequency=8)),
        z=np.arange(150) * 5.0,
        x=[0, 100, 200],
        clip=90,
    )
    assert shade_at(ax, 150, 375) == 0
    assert shade_at(ax, 150, 600) == 1
    assert ax.collections[0].get_segments()[1][:, 0].max() == 200


def test_the_fk_spectrum_puts_a_wave_at_its_wavenumber(device):
    ax = sg.plot.fk_spectrum(
        device.put(np.cos(2 * np.pi * 25 * (np.arange(100) * DT - X[:, None] / 1200))), DT, 10
    )
    assert shade_at(ax, 25 / 1200, 25) > 0.8 > 0.1 > shade_at(ax, -25 / 1200, 25)


def test_a_comparison_shares_one_scale(device, random):
    before = random.standard_normal((48, 100))
    panels = [ax.images[0] for ax in sg.plot.compare(device.put(before), device.put(0.75 * before), DT).axes]
    assert len({panel.get_clim() for panel in panels}) == 1
    assert np.asarray(panels[2].get_array()) == pytest.approx(before.T / 4)


def test_panels_and_spectra_take_device_arrays(device):
    panel = np.zeros((20, 100))
    panel[15, 48:53] = 1
    assert (
        shade_at(sg.plot.velocity_spectrum(device.put(panel), DT, 1500 + 50 * np.arange(20)), 2250, 0.2) > 0.6
    )
    assert (
        shade_at(sg.plot.radon_panel(device.put(panel), DT, np.arange(20) / 100, cut=0.05), 0.15, 0.2) < 0.05
    )
    frequencies, levels = (
        sg.plot.amplitude_spectrum(device.put(events([0.4, 0.6], 250)), DT).lines[0].get_data()
    )
    assert (frequencies[25], levels[25], levels[50]) == pytest.approx(
        (25, 0, 20 * np.log10(4 / np.e**3)), abs=0.01
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": np.ones((2, 3, 4))}, "one gather"),
        ({"x": X}, "list of 3"),
        ({"dt": None}, "give dt"),
        ({"x": [1, 1, 2]}, "twice"),
        ({"velocity": np.ones(5)}, r"shape \(3, 4\) or \(4,\)"),
        ({"velocity": -1}, "positive"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sg.plot.image(**{"data": np.ones((3, 4)), "dt": DT} | options)
