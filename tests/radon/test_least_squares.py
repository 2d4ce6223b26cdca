import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import by_precision, correlation, error, events, peak, rms

DT = 0.004
ALIASED = pytest.mark.filterwarnings("ignore::seisgpu.radon.AliasWarning")
MOVEOUTS = np.linspace(-0.1, 0.4, 51)
OFFSETS = np.sort(np.random.default_rng(1).uniform(100, 3000, 40))


def parabola(t0, moveout, offsets=OFFSETS, nt=300):
    return events(t0 + moveout * (offsets / offsets.max()) ** 2, nt)


def dense_solve(data, shifts, length, band, damping):
    """`shifts` is (trace, parameter) seconds."""
    frequencies, spectra = np.fft.rfftfreq(length, DT), np.fft.rfft(data.astype(float), length)
    model = np.zeros((shifts.shape[1], frequencies.size), complex)
    for each in np.flatnonzero((frequencies >= band[0]) & (frequencies <= band[1])):
        matrix = np.exp(-2j * np.pi * frequencies[each] * shifts)
        normal = matrix.conj().T @ matrix + damping * len(data) * np.eye(len(model))
        model[:, each] = np.linalg.solve(normal, matrix.conj().T @ spectra[:, each])
    return np.fft.irfft(model)[:, : data.shape[1]]


@given(
    traces=st.integers(2, 30),
    parameters=st.integers(1, 140),
    nt=st.integers(30, 200),
    is_linear=st.booleans(),
)
@ALIASED
def test_adjoint(device, dtype, traces, parameters, nt, is_linear):
    offsets = np.random.default_rng(nt).uniform(-1500, 1500, (2, traces))
    kind, axis = (sg.radon.LinearRadon, 2e-4) if is_linear else (sg.radon.ParabolicRadon, 0.2)
    operator = kind(nt, DT, offsets, np.linspace(-axis / 3, axis, parameters), fold=[traces, traces - 1])
    assert sg.linalg.dot_test(operator, like=device.put(np.zeros(1, dtype))) < by_precision(
        dtype, 1e-5, 1e-11
    )


@ALIASED
def test_forward_puts_events_at_their_exact_times(device):
    model = np.zeros((51, 300))
    model[35] = events(0.5, 300)
    assert (
        error(
            device.run(sg.radon.ParabolicRadon(300, DT, OFFSETS, MOVEOUTS).forward, model),
            parabola(0.5, 0.25),
        )
        < 1e-6
    )
    halved = sg.radon.ParabolicRadon(300, DT, -OFFSETS, MOVEOUTS, reference_offset=OFFSETS.max() / 2)
    assert error(device.run(halved.forward, model), parabola(0.5, 1.0)) < 1e-6, "and nothing wraps around"
    linear = sg.radon.LinearRadon(300, DT, OFFSETS - 1000, MOVEOUTS / 1000)
    data = events(0.5 + 0.25e-3 * (OFFSETS - 1000), 300)
    assert error(device.run(linear.forward, model), data) < 1e-6
    assert peak(device.run(linear.adjoint, data)) == (35, 125)


@pytest.mark.parametrize("damping", [1e-1, 3e-2, 1e-2, 8e-3, 3e-3, 1e-3, 1e-4])
def test_float32_matches_a_dense_float64_solve(device, random, damping):
    offsets, moveouts = np.sort(random.uniform(100, 3000, 96)), np.linspace(-0.1, 0.5, 128)
    data = (parabola(0.15, 0.1, offsets, 100) + 0.3 * random.standard_normal((96, 100))).astype(np.float32)
    operator = sg.radon.ParabolicRadon(100, DT, offsets, moveouts, band=(0, 80))
    expected = dense_solve(
        data, np.outer((offsets / offsets.max()) ** 2, moveouts), operator._length, (0, 80), damping
    )
    assert error(device.run(operator.invert, data, damping=damping), expected) < 1e-3


@ALIASED
def test_linear_inversion_matches_a_dense_solve(device, random):
    data, slownesses = random.standard_normal((40, 100)), np.linspace(1e-4, -1e-4, 21)
    operator = sg.radon.LinearRadon(100, DT, OFFSETS, slownesses, band=(4, 60))
    expected = dense_solve(data, np.outer(OFFSETS, slownesses), operator._length, (4, 60), 0.01)
    assert error(device.run(operator.invert, data), expected) < 1e-10


def test_demultiple_parts_primaries_from_multiples(device):
    primaries, multiples = parabola(0.3, 0) - parabola(0.7, 0.01), parabola(0.3, 0.25) + parabola(0.6, 0.3)
    data = (primaries + multiples + 1e-20).astype(np.float32)
    kept, removed = (
        device.run(sg.radon.demultiple, data, DT, OFFSETS, MOVEOUTS, band=(0, 70), output=output)
        for output in ("primaries", "multiples")
    )
    assert error(kept, primaries) < 0.15
    assert error(kept + removed, data) < 1e-6


def test_the_cut_may_vary_with_time(device):
    early, late = parabola(0.25, 0.15), parabola(0.85, 0.15)
    pairs = [(1.45, 0.3), (1.65, 0.04)]
    arguments = (early + late + 1e-20, DT, OFFSETS, MOVEOUTS)
    result = device.run(sg.radon.demultiple, *arguments, cut=pairs, t0=1.0, band=(0, 70))
    assert error(result, early) < 0.15
    samples = np.interp(1 + np.arange(300) * DT, *zip(*pairs, strict=True))
    assert error(sg.radon.demultiple(*arguments, cut=samples, band=(0, 70)), result) < 1e-9


def test_unequal_folds_share_a_batch(device, random):
    folds, offsets = [40, 25, 0], np.stack([OFFSETS, OFFSETS[::-1] * 0.8, OFFSETS])
    junk = random.standard_normal((3, 40, 120))
    padded = junk * (np.arange(40) < np.array(folds)[:, None])[..., None]
    options = {"reference_offset": 3000, "band": (0, 40)}
    by_fold = device.run(sg.radon.demultiple, junk, DT, offsets, MOVEOUTS, fold=folds, **options)
    assert error(device.run(sg.radon.demultiple, padded, DT, offsets, MOVEOUTS, **options), by_fold) < 1e-12
    for gather, fold in enumerate(folds[:2]):
        alone = sg.radon.demultiple(junk[gather, :fold], DT, offsets[gather, :fold], MOVEOUTS, **options)
        assert error(by_fold[gather, :fold], alone) < 1e-10
    assert not by_fold[padded == 0].any()


def test_offsets_broadcast_over_a_deeper_batch(device, random):
    offsets, data = np.stack([OFFSETS, OFFSETS[::-1]])[:, None], random.standard_normal((2, 3, 40, 50))
    result = device.run(sg.radon.ParabolicRadon(50, DT, offsets, MOVEOUTS).adjoint, data)
    assert error(result[1], sg.radon.ParabolicRadon(50, DT, OFFSETS[::-1], MOVEOUTS).adjoint(data[1])) < 1e-12


def test_mutes_stay_muted_but_a_lone_zero_is_data(device, random):
    data = random.standard_normal((40, 120))
    data[:, :1], data[30:, :50], data[5, 60:64], data[7], data[:, -2:] = 0, 0, 0, 0, 0
    muted = data == 0
    data[9, 70:72] = 0
    result = device.run(sg.radon.demultiple, data, DT, OFFSETS, MOVEOUTS, band=(0, 40))
    assert np.array_equal(result == 0, muted)


def test_gulf_of_mexico(device, shared):
    def semblance(gather):
        window = gather[:, 925:1625].astype(float)
        return (window.sum(0) ** 2).sum() / ((window != 0).sum(0) * (window**2).sum(0)).sum()

    cmp = sg.io.read(shared / "field/gom_cmp_nmo.su")
    result = device.run(
        sg.radon.demultiple,
        cmp.data,
        cmp.dt,
        cmp.offsets,
        np.arange(-0.3, 1.201, 0.01),
        cut=0.1,
        band=(0, 80),
    )
    assert semblance(cmp.data) == pytest.approx(0.087, abs=0.001)
    assert semblance(result) >= 0.28
    assert correlation(result[:, 475:850].sum(0), cmp.data[:, 475:850].sum(0)) >= 0.98
    assert rms(result[cmp.data == 0]) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"offsets": OFFSETS[1:]}, "offsets has 39 values for 40 traces"),
        ({"offsets": np.zeros(40)}, "offsets are all zero"),
        ({"offsets": np.full(40, 500)}, "offsets are all 500"),
        ({"offsets": np.tile(OFFSETS, (3, 1))}, r"offsets is for a batch of shape \(3,\)"),
        ({"offsets": np.r_[OFFSETS[1:], np.nan]}, r"offsets must be finite.*\[39\]"),
        ({"moveouts": MOVEOUTS * 1000}, "not milliseconds"),
        ({"moveouts": MOVEOUTS**3}, "moveouts must be evenly spaced"),
        ({"dt": 4}, "dt=4 looks like milliseconds"),
        ({"cut": 100}, "cut=.*100.* lies outside moveouts"),
        ({"cut": [(500, 0.1), (900, 0.2)]}, "give seconds"),
        ({"cut": [0.1, 0.2]}, "pairs"),
        ({"band": (0, 200)}, "Nyquist"),
        ({"band": (30, 30)}, "narrower"),
        ({"damping": 0}, "damping must be positive"),
        ({"method": "lsq"}, "least_squares"),
        ({"fold": 41}, "fold"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        sg.radon.demultiple(parabola(0.5, 0), **{"dt": DT, "offsets": OFFSETS, "moveouts": MOVEOUTS} | change)
