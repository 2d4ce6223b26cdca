"""Every public function of samples keeps the conventions of docs/conventions.md."""

import inspect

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


class Labelled:
    """What can be seen of an xarray.DataArray."""

    def __init__(self, values, *dims):
        self.values, self.dims = values, dims

    def __array__(self, dtype=None, copy=None):
        return self.values


def with_a_mask(values):
    masked = np.ma.array(values, copy=True)
    masked[(-1,) * masked.ndim] = np.ma.masked
    return masked


def parts_of(entry):
    """The function, arguments and options of an entry that is a plain call; else None."""
    parts = inspect.getclosurevars(entry.call).nonlocals
    return (parts["function"], parts["arguments"], parts["options"]) if "options" in parts else None


PLAIN = {name: parts for name, entry in CALLS.items() if (parts := parts_of(entry))}


@pytest.mark.parametrize("name", PLAIN)
def test_masked_data_are_refused(name):
    in_a_list = [list(DATA[0]), [*DATA[1, :-1], with_a_mask(DATA[1, -1])]]
    for data in (with_a_mask(DATA), in_a_list):
        with pytest.raises(TypeError, match="the mask would be ignored"):
            CALLS[name].call(data)


@pytest.mark.parametrize("name", PLAIN)
def test_masked_arguments_are_refused(name):
    function, arguments, options = PLAIN[name]
    for key, value in [*enumerate(arguments), *options.items()]:
        if isinstance(value, np.ndarray | list | tuple | float):
            changed = [with_a_mask(value) if at == key else own for at, own in enumerate(arguments)]
            named = {own: with_a_mask(value) if own == key else options[own] for own in options}
            with pytest.raises((TypeError, ValueError), match=r"mask|whole number|but got"):
                function(DATA, *changed, **named)


@pytest.mark.parametrize("name", PLAIN)
def test_named_axes_must_end_in_time(name):
    with pytest.raises(TypeError, match=r"transpose\(\.\.\., 'time'\)"):
        CALLS[name].call(Labelled(DATA[0], "time", "distance"))
    assert np.array_equal(CALLS[name].call(Labelled(DATA[0], "distance", "time")), CALLS[name].call(DATA[0]))


@pytest.mark.parametrize(
    "enter",
    [
        sg.to_device,
        sg.to_host,
        lambda data: sg.io.Traces(data, 0.004),
        lambda data: sg.plot.image(data, 0.004),
        lambda data: sg.plot.wiggle(data, 0.004),
        lambda data: sg.plot.compare(DATA[0], data, 0.004),
        lambda data: sg.plot.fk_spectrum(data, 0.004, 10),
        lambda data: sg.plot.amplitude_spectrum(data, 0.004),
        lambda data: sg.plot.image(DATA[0], 0.004, velocity=data),
        lambda data: sg.filters.convolve(DATA[0], data),
        lambda data: sg.velocity.nmo(DATA, 0.004, np.arange(TRACES), data),
        lambda data: sg.fk.mask_filter(DATA, 0.004, 10, lambda f, k: data),
    ],
)
def test_other_ways_in_refuse_masks_and_wrong_axes(enter):
    values = 2000 + DATA[0]
    with pytest.raises(TypeError, match="the mask would be ignored"):
        enter(with_a_mask(values))
    with pytest.raises(TypeError, match="the mask would be ignored"):
        enter(list(with_a_mask(values)))
    with pytest.raises(TypeError, match="must be the last"):
        enter(Labelled(values, "time", "cdp"))


@pytest.mark.parametrize(
    ("dims", "is_right"),
    [
        (("x", "depth"), True),
        (("depth", "time"), True),
        (("shot_time", "channel", "twt"), True),
        (("time", "x", "z"), True),
        (("dim_0", "dim_1"), True),
        (("time", "depth"), False),
        (("Time (s)", "channel"), False),
        (("shot", "samples", "trace"), False),
        (("z", "x"), False),
    ],
)
def test_which_names_of_axes_pass(dims, is_right):
    values = DATA if len(dims) == 3 else DATA[0]
    for data in (Labelled(values, *dims), [Labelled(values, *dims)] * 2):
        if is_right:
            assert np.allclose(sg.filters.envelope(data), sg.filters.envelope(values))
        else:
            with pytest.raises(TypeError, match="must be the last"):
                sg.filters.envelope(data)


def test_frames_tensors_and_lazy_masks():
    frame, tensor = Labelled(DATA[0]), Labelled(DATA[0])
    frame.index, frame.columns = np.arange(TRACES).astype("datetime64[ms]"), np.arange(NT)
    tensor.dims, tensor.names = None, ("time", None)
    for data, message in ((frame, r"data\.T"), (tensor, "align_to"), (Labelled(with_a_mask(DATA)), "mask")):
        with pytest.raises(TypeError, match=message):
            sg.filters.envelope(data)
    assert np.array_equal(sg.filters.envelope(list(np.ma.array(DATA, mask=False))), sg.filters.envelope(DATA))


def test_a_labelled_table_of_picks_is_no_record():
    xarray = pytest.importorskip("xarray")
    picks = [(0.1, 1800), (0.3, 2400)]
    data = np.random.default_rng(0).standard_normal((4, 100))
    labelled = sg.velocity.nmo(
        data, 0.004, [0, 50, 100, 150], xarray.DataArray(picks, dims=("time", "column"))
    )
    assert np.array_equal(labelled, sg.velocity.nmo(data, 0.004, [0, 50, 100, 150], picks))
