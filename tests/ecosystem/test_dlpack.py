"""Tensors of other libraries, on the host device and on the host."""

import dataclasses
import gc
import operator
import subprocess
import sys
import traceback

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend import tensors
from seisgpu.backend.cuda import runtime
from tests import catalogue, host_device
from tests.catalogue import BLUR, CALLS, DT, LINEAR, NT, TRACES, WAVELET, X, Z
from tests.test_conventions import PLAIN
from tests.truth import error

DATA = np.random.default_rng(5).standard_normal((2, TRACES, NT)).astype(np.float32)
TRANSFERS = ("uploads", "bytes uploaded", "downloads", "bytes downloaded")
UPLOADS, DOWNLOADS = slice(2), slice(2, 4)


@pytest.fixture
def foreign(cupy):
    from tests.host_device.foreign import Foreign

    return Foreign


def counted(call, data):
    host_device.counts.clear()
    result = call(data)
    return result, np.array([host_device.counts[name] for name in TRANSFERS])


@pytest.mark.parametrize("name", CALLS)
def test_a_tensor_costs_no_more_transfers_than_a_cupy_array(cupy, foreign, monkeypatch, name):
    call, own = CALLS[name].call, cupy.asarray(DATA[0])
    expected, transfers = counted(call, own)
    try:
        result, found = counted(call, foreign(DATA[0]))
    except (TypeError, AttributeError) as failure:
        # Some entries cut or scale their input themselves, which a bare tensor cannot do. Theirs is lent afterward.
        if traceback.extract_tb(failure.__traceback__)[-1].filename != catalogue.__file__:
            raise
        from tests.host_device.foreign import lend

        public = name.split()[0]
        function = operator.attrgetter(public)(sg)
        monkeypatch.setattr(
            f"seisgpu.{public}", lambda data, *rest, **options: function(lend(data), *rest, **options)
        )
        result, found = counted(call, own)
    assert type(result) is cupy.ndarray
    # The first call may also upload tables, which are kept.
    assert (found[UPLOADS] <= transfers[UPLOADS]).all()
    assert (found[DOWNLOADS] == transfers[DOWNLOADS]).all()
    assert error(result.get(), expected.get()) < 1e-6


@pytest.mark.parametrize("name", PLAIN)
def test_arguments_may_be_tensors(foreign, name):
    function, arguments, options = PLAIN[name]

    def lent(value):
        return foreign(value) if isinstance(value, np.ndarray) else value

    result = function(DATA[0], *map(lent, arguments), **{key: lent(value) for key, value in options.items()})
    assert type(result) is np.ndarray
    assert error(result, CALLS[name].call(DATA[0])) < 1e-6


def lent_values(spectrum, put):
    return dataclasses.replace(spectrum, values=put(spectrum.values))


SPEEDS, TIMES, MODEL = (
    np.float32([1500, 2000, 2600]),
    np.array([0.2, 0.5, 0.9]),
    np.full((TRACES, 20), 2000, "f4"),
)
OTHERS = {
    "flat": lambda put: LINEAR @ put(DATA[0].ravel()),
    "matvec": lambda put: LINEAR.matvec(put(DATA[0].ravel())),
    "rmatvec": lambda put: LINEAR.rmatvec(put(DATA[0].ravel())),
    "start": lambda put: (
        sg.linalg.cgls(BLUR, put(DATA[0]), start=put(DATA[1]), iterations=2, tolerance=0).model
    ),
    "own operator": lambda put: (
        sg.linalg.make_operator(lambda m: put(DATA[1]), abs, (NT,), (NT,)) @ put(DATA[0])
    ),
    "patches": lambda put: sg.denoise.map_patches(lambda p: put(sg.to_host(p)), put(DATA[0]), (6, 40)),
    "geometry": lambda put: sg.migration.KirchhoffDepth(
        NT, DT, put(X), put(X), put(MODEL), put(X), put(Z[:20]), source_depths=put(X / 10)
    ).adjoint(put(DATA[0])),
    "mask": lambda put: sg.fk.mask_filter(put(DATA[0]), DT, 10, lambda f, k: put(f + k > 30)),
    "sampled mask": lambda put: sg.fk.mask_filter(put(DATA[0]), DT, 10, put(DATA[1, :, :49] > 0)),
    "spectrum": lambda put: sg.fk.inverse(lent_values(sg.fk.transform(DATA[0], DT, 10), put)),
    "gabor": lambda put: sg.filters.inverse_gabor(lent_values(sg.filters.gabor(DATA[0], DT), put)),
    "band": lambda put: sg.filters.butterworth(put(DATA[0]), put(np.array(DT)), put(np.array([5.0, 50]))),
    "coefficients": lambda put: (
        sg.denoise.PredictionErrorFilter([[1, 0], [1, 1]], put(WAVELET[:2])).operator((TRACES, NT))
        @ put(DATA[0])
    ),
    "rms": lambda put: sg.velocity.interval_to_rms(put(SPEEDS), put(TIMES)),
    "gather": lambda put: sg.modeling.gather(NT, DT, put(X), hyperbolic=[(0.1, 2000, 1)]),
    "diffractions": lambda put: sg.modeling.diffractions(
        NT, DT, put(X), put(X), 2000, put(np.array([[50.0, 80]]))
    ),
    "noise": lambda put: sg.modeling.add_noise(put(DATA[0]), 2, seed=1),
    "shots": lambda put: sg.modeling.shot_records(
        put(MODEL),
        put(X / 2),
        put(Z[:20]),
        6,
        DT,
        put(X[:1]),
        put(X / 2),
        wavelet=put(sg.modeling.ricker(10, DT)),
    ),
    "traveltimes": lambda put: sg.migration.traveltimes(put(MODEL), put(X[:2]), put(X), put(Z[:20])).times,
    "traces": lambda put: (
        sg.io.Traces(put(DATA[0]), DT, sources=put(X), receivers=put(X), headers={"cdp": put(X)})
        .with_data(put(DATA[1]), t0=put(X / 1000))[put(X > 50)]
        .data
    ),
    "list": lambda put: sg.filters.envelope([put(DATA[0]), [put(DATA[1, 0]), *DATA[1, 1:]]]),
    "to_device": lambda put: sg.to_device(put(DATA)),
}


@pytest.mark.parametrize("call", OTHERS.values(), ids=OTHERS)
def test_other_ways_in(cupy, foreign, call):
    result = call(foreign)
    assert type(result) is cupy.ndarray
    assert error(result.get(), call(cupy.asarray).get()) < 1e-6


def test_files_and_pictures(foreign, line, tmp_path):
    sg.io.write(tmp_path / "own.sgy", sg.io.Traces(foreign(DATA[0]), DT))
    assert np.array_equal(sg.io.read(tmp_path / "own.sgy").data, DATA[0])
    sg.pipeline.process(line, tmp_path / "out.sgy", lambda gather: foreign(7 * gather.data), by="fldr")
    assert np.array_equal(sg.io.read(tmp_path / "out.sgy").data, 7 * sg.io.read(line).data)
    sg.plot.image(foreign(DATA[0]), DT, velocity=foreign(2000 + DATA[1]))
    sg.plot.fk_spectrum(foreign(DATA[0]), DT, 10, velocities=foreign(SPEEDS))


@pytest.mark.parametrize(
    "view",
    [lambda a: a, lambda a: a.T, lambda a: a[::-1, 1::3, ::-2], lambda a: a[1, 2, 3, ...], lambda a: a[:0]],
)
def test_memory_is_shared_in_any_layout(foreign, view):
    tensor = foreign(DATA, view=view)
    array, transfers = counted(sg.to_device, tensor)
    assert not any(transfers)
    assert np.array_equal(array.get(), view(DATA))
    tensor.overwrite()
    assert (array.get() == 77).all()


def scaled_later(foreign, device):
    """The product is queued, and nothing but the loan waits for it."""
    tensor = foreign(DATA, device)
    result = sg.linalg.make_operator(lambda m: 2 * m, abs, (NT,), (NT,)) @ tensor
    tensor.overwrite()
    return result


@pytest.mark.parametrize("device", [0, 1])
@pytest.mark.parametrize("kind", ["null", "ptds", "own"])
def test_streams_are_ordered_both_ways(cupy, foreign, kind, device):
    with cupy.cuda.Stream(non_blocking=True) if kind == "own" else getattr(cupy.cuda.Stream, kind):
        result = scaled_later(foreign, device)
        assert result.device.id == device
        assert np.array_equal(sg.to_host(result), 2 * DATA)


@pytest.mark.parametrize(
    ("name", "fault"),
    [("_give_back", lambda *_: None), ("_capsule", lambda tensor, _: tensor.__dlpack__(stream=-1))],
)
def test_a_missing_wait_would_show(foreign, monkeypatch, name, fault):
    monkeypatch.setattr(tensors, name, fault)
    assert not np.array_equal(sg.to_host(scaled_later(foreign, 0)), 2 * DATA)


def test_memory_is_kept_while_it_is_used_and_no_longer(cupy, foreign):
    pool = cupy.cuda.MemoryPool()
    gc.disable()
    try:
        with cupy.cuda.using_allocator(pool.malloc):
            tensor = foreign(DATA)
        traces = sg.io.Traces(sg.to_device(tensor)[0], DT)
        sg.filters.agc(tensor, DT)
        del tensor
        assert pool.used_bytes() == DATA.nbytes
        del traces
        assert pool.used_bytes() == 0
    finally:
        gc.enable()


def test_an_old_lender_knows_no_versions(foreign):
    class Old(foreign):
        def __dlpack__(self, stream=None):
            return super().__dlpack__(stream=stream)

    assert np.array_equal(sg.to_host(Old(DATA)), DATA)


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("requires_grad", True, r"requires gradients.*\.detach\(\).*to_torch"),
        ("dtype", "torch.bfloat16", "bfloat16 values.*float32"),
        ("__dlpack_device__", lambda: (10, 0), "a ROCm device"),
        ("__dlpack_device__", lambda: (8, 0), "a Metal device"),
    ],
)
def test_what_cannot_be_borrowed_is_refused(foreign, attribute, value, message):
    tensor = foreign(DATA[0])
    setattr(tensor, attribute, value)
    for data in (tensor, [tensor]):
        with pytest.raises(TypeError, match=f"data .*{message}"):
            sg.filters.agc(data, DT)


class Elsewhere:
    """A tensor whose memory is really the host's."""

    def __init__(self, kind):
        self.__dlpack_device__, self.__dlpack__ = lambda: (kind, 0), DATA.__dlpack__


@pytest.mark.parametrize("kind", [2, 10])
def test_a_tensor_that_copies_itself_needs_no_cupy(monkeypatch, kind):
    """As JAX does, from any device."""
    monkeypatch.setattr(runtime, "device_problem", lambda: "CuPy is not installed")
    tensor = Elsewhere(kind)
    with pytest.raises(
        (RuntimeError, TypeError), match=r"data is on a (GPU, but CuPy is not installed|ROCm)"
    ):
        sg.filters.envelope(tensor)
    tensor.__array__ = lambda dtype=None, copy=None: DATA
    assert np.array_equal(sg.filters.envelope(tensor), sg.filters.envelope(DATA))


@pytest.mark.parametrize("module", ["jaxlib._jax", "tensorflow.python.framework.ops"])
def test_what_the_release_could_read_still_gives_numpy(cupy, foreign, module):
    members = {"__module__": module, "__array__": lambda self, dtype=None, copy=None: DATA}
    tensor = type("Array", (foreign,), members)(DATA, 1)
    for data in (tensor, [tensor]):
        assert type(sg.filters.envelope(data)) is np.ndarray
    array, transfers = counted(sg.to_device, tensor)
    assert not any(transfers)
    tensor.overwrite()
    assert np.array_equal(sg.to_host(array), DATA)


def test_a_bare_tensor_on_the_host_is_not_copied():
    assert np.shares_memory(sg.to_host(Elsewhere(1)), DATA)


def test_pytorch_and_xarray_are_optional():
    code = """if True:
        import sys, numpy as np, pytest, seisgpu as sg
        operator, traces = sg.modeling.ConstantQ(9, 0.004, 50), sg.io.Traces(np.ones((2, 9)), 0.004)
        sg.linalg.to_torch, sg.pipeline.nmo
        assert not {"torch", "xarray", "cupy"} & set(sys.modules)
        sys.modules.update(torch=None, xarray=None)
        pytest.raises(ImportError, sg.linalg.to_torch, operator).match("needs PyTorch")
        pytest.raises(ImportError, traces.to_xarray).match("needs xarray")
    """
    subprocess.run([sys.executable, "-c", code], check=True)
