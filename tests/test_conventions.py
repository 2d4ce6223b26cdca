"""Every public function of samples keeps the conventions of docs/conventions.md."""

import numpy as np
import pytest

import seisgpu as sg
from tests.catalogue import CALLS, NT, OF_NO_SAMPLES, OWN_ARITHMETIC, PUBLIC, TRACES
from tests.truth import by_precision, error

each = pytest.mark.parametrize("entry", CALLS.values(), ids=CALLS)
# The others do arithmetic of their own, which has CuPy's and NumPy's rules, not ours.
DIRECT = {name: entry for name, entry in CALLS.items() if not name.startswith(OWN_ARITHMETIC)}
DATA = np.random.default_rng(5).standard_normal((2, TRACES, NT)).astype(np.float32).astype(np.float64)
DATA.flags.writeable = False


def test_the_walk_misses_nothing():
    others = {f"{family}.{name}" for family, names in OF_NO_SAMPLES.items() for name in names.split()}
    assert {name.split()[0] for name in CALLS} == PUBLIC - others


@each
def test_device_and_precision_follow_the_input(device, dtype, entry):
    result = device.run(entry.call, DATA.astype(dtype))
    assert result.dtype == dtype
    assert np.abs(result).max() > 0
    assert error(result, entry.call(DATA)) < entry.looseness * by_precision(dtype, 1e-4, 1e-10)


@pytest.mark.parametrize("entry", DIRECT.values(), ids=DIRECT)
def test_work_stays_on_the_arrays_own_gpu(cupy, entry):
    """The current GPU and its stream are others, so any wait on those would give unfinished data."""
    with cupy.cuda.Device(1):
        data = cupy.asarray(DATA[0].astype(np.float32))
    with cupy.cuda.Stream(non_blocking=True):
        result = entry.call(data)
        assert result.device.id == 1
        assert error(sg.to_host(result), entry.call(DATA[0])) < entry.looseness * 1e-4


@each
def test_a_batch_equals_a_loop(entry):
    batch = np.stack([DATA, 1e3 * DATA[::-1]])
    result = entry.call(batch)
    for index in ((0, 1), (1, 0)):
        assert error(result[index], entry.call(batch[index])) < entry.looseness * 1e-10


@each
def test_any_layout_works_and_stays_untouched(entry):
    strided = np.asfortranarray(np.repeat(DATA, 2, axis=-1).astype(">f8"))[..., ::2]
    plain = DATA.copy()
    assert error(entry.call(strided), entry.call(plain)) < entry.looseness * 1e-12
    assert np.array_equal(strided, DATA)
    assert np.array_equal(plain, DATA)


@pytest.mark.parametrize("entry", DIRECT.values(), ids=DIRECT)
def test_integers_become_float32(entry):
    whole = np.rint(300 * DATA).astype(np.int16)
    result = entry.call(whole)
    assert result.dtype == np.float32
    assert error(result, entry.call(whole.astype(np.float32))) < 1e-6


@pytest.mark.parametrize("name", [name for name, entry in CALLS.items() if entry.degree is not None])
def test_results_scale_with_the_input(device, name):
    entry = CALLS[name]
    for scale in (2.0**-30, 2.0**30):
        result = device.run(entry.call, (DATA * scale).astype(np.float32)).astype(float) / scale**entry.degree
        assert error(result, entry.call(DATA)) < entry.looseness * 1e-4


@pytest.mark.parametrize("name", CALLS)
def test_dead_traces_give_no_nan(device, name):
    data = DATA.astype(np.float32)
    data[:, 5], data[:, 9, :30], data[1, :-1] = 0, 0, 0
    result = device.run(CALLS[name].call, data)
    if "pick" in name:
        assert np.array_equal(np.isnan(result), ~data.any(axis=-1))
    else:
        assert np.isfinite(result).all()
    assert not (CALLS[name].keeps_dead and result[:, 5].any())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@each
def test_nan_is_refused_by_name(device, entry):
    data = DATA.copy()
    data[1, 1, 2] = np.nan
    with pytest.raises(ValueError, match=r"non-finite value, NaN, at gather 1, trace [01]"):
        entry.call(device.put(data))
