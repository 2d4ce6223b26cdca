import numpy as np
import pytest

import seisgpu as sg
from tests.truth import error, events, rms, snr

DT, OFFSETS, MOVEOUTS = 0.004, np.arange(60) * 50.0, np.linspace(-0.1, 0.2, 61)
CURVE = (OFFSETS / OFFSETS[-1]) ** 2


def parabola(time, moveout, curve=CURVE):
    return events(time + moveout * curve, 200, frequency=30)


@pytest.mark.parametrize(("noise", "fall", "gain"), [(0, 0, 10), (0.1, 0, 6), (0, 0.4, 3)])
def test_events_20_ms_apart_are_parted(device, random, noise, fall, gain):
    primary, multiple = parabola(0.4, 0) * (1 - fall * CURVE)[:, None], parabola(0.4, 0.02)
    hiss = noise * rms(primary + multiple) * random.standard_normal(primary.shape) + 1e-20
    data = (primary + multiple + hiss).astype(np.float32)
    plain, sharp = (
        snr(
            device.run(sg.radon.demultiple, data, DT, OFFSETS, MOVEOUTS, cut=0.01, method=method),
            primary + hiss,
        )
        for method in ("least_squares", "high_resolution")
    )
    assert sharp > plain + gain


def test_converged_cg_equals_cholesky_and_a_dense_solve(device, random):
    weights, data = random.uniform(0.01, 2, 13), random.standard_normal((60, 40))
    operator = sg.radon.ParabolicRadon(40, DT, OFFSETS, MOVEOUTS[14:40:2], band=(5, 40))
    options = {"method": "high_resolution", "weights": weights}
    frequencies, spectra = np.fft.rfftfreq(operator._length, DT), np.fft.rfft(data, operator._length)
    model = np.zeros((13, frequencies.size), complex)
    for each in np.flatnonzero((frequencies >= 5) & (frequencies <= 40)):
        matrix = np.exp(-2j * np.pi * frequencies[each] * np.outer(CURVE, operator.moveouts))
        model[:, each] = np.linalg.solve(
            matrix.conj().T @ matrix + np.diag(0.01 * 60 / weights), matrix.conj().T @ spectra[:, each]
        )
    for solving in ({"solver": "cholesky"}, {"tolerance": 1e-12}):
        assert (
            error(device.run(operator.invert, data, **options, **solving), np.fft.irfft(model)[:, :40]) < 1e-8
        )
    assert (
        error(
            operator.invert(data, method="high_resolution", weights=np.ones(13), solver="cholesky"),
            operator.invert(data),
        )
        < 1e-9
    )


def test_a_fit_that_does_not_converge_says_so_and_a_dead_gather_harms_none(device, random):
    operator, data = (
        sg.radon.ParabolicRadon(200, DT, OFFSETS, MOVEOUTS[::3], band=(5, 20)),
        random.standard_normal((60, 200)),
    )
    with pytest.warns(sg.linalg.ConvergenceWarning, match=r"1 of 2 items, first \[1\]"):
        device.run(operator.invert, np.stack([0 * data, data]), method="high_resolution", iterations=2)
    both = operator.invert(np.stack([0 * data, data]), method="high_resolution")
    assert not both[0].any()
    assert np.array_equal(both[1], operator.invert(data, method="high_resolution"))


@pytest.mark.filterwarnings("ignore::seisgpu.radon.AliasWarning")
def test_weights_from_low_frequencies_see_through_aliasing():
    x = np.arange(41) * 12.5
    whole = events(0.2 + 5e-4 * x, 200, frequency=30) + events(0.5 - 3e-4 * x, 200, frequency=30) + 1e-20
    operator = sg.radon.LinearRadon(200, DT, x[::4], np.linspace(-8e-4, 8e-4, 81))
    plain = operator.reconstruct(whole[::4], offsets=x, method="least_squares")
    assert (
        snr(plain, whole)
        < 5
        < 20
        < snr(operator.reconstruct(whole[::4], offsets=x, weights="low_frequencies"), whole)
    )


@pytest.mark.parametrize("method", ["high_resolution", "sparse"])
def test_withheld_traces_are_recovered(random, method):
    whole, kept = parabola(0.3, 0.12) - parabola(0.5, -0.03) + 1e-20, random.random(60) > 0.4
    result = sg.radon.ParabolicRadon(200, DT, OFFSETS, MOVEOUTS).reconstruct(
        whole * kept[:, None], method=method
    )
    assert np.array_equal(result[kept], whole[kept])
    assert snr(result[~kept], whole[~kept]) > 25


@pytest.mark.parametrize("shape", [(32,), (15, 16), (8, 9, 8), (6, 6, 5, 6)])
def test_fourier_interpolation_restores_plane_waves(random, shape):
    places = np.indices(shape).T
    whole = (
        sum(
            events(0.12 + (places @ random.uniform(-2e-3, 2e-3, len(shape))).T + late, 80)
            for late in (0, 0.08)
        )
        + 1e-20
    )
    kept = random.random(shape) > 0.25
    result = sg.fk.reconstruct(
        (whole * kept[..., None]).astype("f4"), DT, dimensions=len(shape), band=(0, 70)
    )
    assert snr(result[~kept], whole[~kept]) > 15


def test_gulf_of_mexico_is_fitted_as_well_by_a_sparser_panel(fast_device, shared, random):
    cmp = sg.io.read(shared / "field/gom_cmp_nmo.su")
    operator = sg.radon.ParabolicRadon(1751, cmp.dt, cmp.offsets, np.arange(-0.3, 1.201, 0.01), band=(0, 80))
    models = [
        fast_device.run(operator.invert, cmp.data, method=method)
        for method in ("least_squares", "high_resolution")
    ]
    plain, sharp = (snr(operator.forward(model), cmp.data) for model in models)
    assert sharp > plain - 0.2
    spreads = [np.abs(model).mean() / rms(model) for model in models]
    assert spreads[1] < 0.8 * spreads[0]

    withheld = np.isin(np.arange(92), random.permutation(92)[:28])
    filled = fast_device.run(operator.reconstruct, cmp.data * ~withheld[:, None])
    linear = np.array(
        [np.interp(np.flatnonzero(withheld), np.flatnonzero(~withheld), row) for row in cmp.data[~withheld].T]
    ).T
    assert snr(filled[withheld], cmp.data[withheld]) > snr(linear, cmp.data[withheld]) + 0.5


def test_chosen_axes_do_not_alias_and_given_ones_warn():
    axis = sg.radon.moveout_axis((-0.05, 0.2), DT, OFFSETS, band=(0, 60))
    assert axis[0] <= -0.05
    assert axis[-1] >= 0.2
    assert 0.5 < np.diff(axis).max() * 60 < 1
    sg.radon.ParabolicRadon(200, DT, OFFSETS, axis, band=(0, 60))
    slownesses = sg.radon.slowness_axis(None, DT, OFFSETS, band=(0, 60))
    assert slownesses[-1] == pytest.approx(1 / (2 * 50 * 60), rel=0.03)
    sg.radon.LinearRadon(200, DT, OFFSETS, slownesses, band=(0, 60))
    with pytest.warns(sg.radon.AliasWarning, match="step is too coarse"):
        sg.radon.ParabolicRadon(200, DT, OFFSETS, axis[::3], band=(0, 60))
    with pytest.warns(sg.radon.AliasWarning, match="range is too wide"):
        sg.radon.LinearRadon(200, DT, OFFSETS, np.arange(-70, 71) * np.diff(slownesses)[0], band=(0, 60))


def test_the_rho_filter_undoes_the_slant_stack_of_uneven_traces(device, random):
    x = np.arange(-40, 41) * 5.0 + random.uniform(-1, 1, 81)
    data = np.exp(-((x[:, None] / 90) ** 2)) * events(0.3 + x / 5000, 150)
    axis = sg.radon.slowness_axis((-8e-4, 8e-4), DT, x, band=(0, 70))
    panel = device.run(sg.radon.slant_stack, data, DT, x, axis, band=(0, 70))
    assert panel.max() == pytest.approx(90 * np.sqrt(np.pi), rel=0.03)
    assert axis[panel[:, 75].argmax()] == pytest.approx(1 / 5000, abs=np.diff(axis)[0])
    assert error(device.run(sg.radon.inverse_slant_stack, panel, DT, x, axis, band=(0, 70)), data) < 0.05


def test_upgoing_waves_part_from_downgoing(random):
    z = np.sort(random.uniform(1000, 1400, 40))
    down, up = events(z / 2500, 250), 0.3 * events(1.1 - z / 2500, 250)
    upgoing, downgoing = sg.radon.separate_waves(down + up + 1e-20, DT, z, np.linspace(-6e-4, 6e-4, 61))
    assert min(snr(upgoing, up), snr(downgoing, down)) > 25
