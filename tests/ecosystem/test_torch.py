"""Operators in PyTorch's autograd, against finite differences and dense matrices."""

import copy
import ctypes
import types

import numpy as np
import pytest

import seisgpu as sg
from tests import host_device
from tests.truth import by_precision, error

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")

DT, NT, X = 0.004, 12, 10.0 * np.arange(3)
LINEAR = sg.radon.LinearRadon(NT, DT, X, [-1e-4, 1e-4])
OPERATORS = {
    "linear": LINEAR,
    "adjoint": LINEAR.H,
    "composed": LINEAR.H @ LINEAR - 2 * sg.radon.ParabolicRadon(NT, DT, X[1:], [0, 0.002]),
    "batch": sg.radon.HyperbolicRadon(NT, DT, [X, X + 5], [1500, 2500]),
    "time": sg.migration.KirchhoffTime(NT, DT, X, X, 2000, X),
    "depth": sg.migration.KirchhoffDepth(NT, DT, X, X, 2000, X, 4.0 * np.arange(8)),
    "q": sg.modeling.ConstantQ(NT, DT, 50),
}
MATRIX = np.random.default_rng(1).standard_normal((5, 3))
DENSE = sg.linalg.make_operator(lambda m: m @ MATRIX.T, lambda d: d @ MATRIX, (3,), (5,))


def noise(*shape, dtype=torch.float64):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(3)).requires_grad_()


@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
def test_derivatives_match_finite_differences(operator):
    layer, model = sg.linalg.to_torch(operator), noise(*operator.batch_shape, *operator.model_shape)

    def bent(values):
        return layer(values.sin()).square()

    assert np.abs(operator @ model.detach().numpy()).max() > 0.01
    assert np.array_equal(layer(model).detach(), operator @ model.detach().numpy())
    assert torch.autograd.gradcheck(layer, model, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(bent, model, check_fwd_over_rev=True, fast_mode=True)
    assert torch.autograd.gradgradcheck(copy.deepcopy(layer), model, fast_mode=True)


def test_a_wrong_adjoint_fails_the_check():
    wrong = sg.linalg.make_operator(lambda m: m @ MATRIX.T, lambda d: 1.01 * d @ MATRIX, (3,), (5,))
    assert not torch.autograd.gradcheck(sg.linalg.to_torch(wrong), noise(3), raise_exception=False)


def test_transforms_give_the_matrix():
    layer, model = sg.linalg.to_torch(DENSE), noise(3)
    assert np.allclose(torch.func.jacrev(layer)(model).detach(), MATRIX)
    assert np.allclose(torch.func.jacfwd(layer)(model).detach(), MATRIX)
    hessian = torch.func.hessian(lambda values: layer(values).square().sum() / 2)(model)
    assert np.allclose(hessian.detach(), MATRIX.T @ MATRIX)
    many = noise(4, 3, 2).detach()
    assert np.allclose(torch.func.vmap(layer, 2)(many), np.einsum("ij,ajb->bai", MATRIX, many.numpy()))


def test_vmap_does_not_stand_in_for_the_geometrys_batch():
    operator = OPERATORS["batch"]
    mapped, models = torch.func.vmap(sg.linalg.to_torch(operator)), noise(3, 2, 2, NT).detach()
    assert np.allclose(mapped(models)[1], operator @ models[1].numpy())
    with pytest.raises(ValueError, match=r"must have shape \(\.\.\., 2, 2, 12\)"):
        mapped(models[0])


@pytest.mark.parametrize("kind", ["float64", "float32", "float16", "bfloat16"])
def test_precision_and_odd_layouts(kind):
    stored = noise(3, 8, dtype=getattr(torch, kind))
    data = sg.linalg.to_torch(DENSE)(stored.T[::2])
    assert data.dtype == (torch.float64 if kind == "float64" else torch.float32)
    assert error(data.detach().numpy(), stored.detach().double().numpy().T[::2] @ MATRIX.T) < 1e-6
    # The gradient of a sum is one number, expanded.
    data.sum().backward()
    assert np.allclose(
        stored.grad[:, ::2].double(), MATRIX.sum(axis=0)[:, None], 4 * torch.finfo(stored.dtype).eps
    )
    assert not stored.grad[:, 1::2].any()


def test_a_noted_change_of_sign_counts():
    values = torch.complex(noise(3), noise(3)).detach()
    assert np.allclose(sg.linalg.to_torch(DENSE)(values.conj().imag), -MATRIX @ values.imag.numpy())
    assert np.array_equal(sg.to_host(values.conj().imag), -values.imag.numpy())


@pytest.mark.parametrize("function", [lambda values: values, lambda values: values[..., ::-1]])
def test_results_share_no_memory(function):
    layer, model = sg.linalg.to_torch(sg.linalg.make_operator(function, function, (3,), (3,))), noise(3)
    before, gradient = model.detach().clone(), torch.ones(3, dtype=torch.float64)
    layer(model).mul_(2)
    (found,) = torch.autograd.grad(layer(model), model, gradient)
    found.zero_()
    assert torch.equal(model, before)
    assert gradient.all()


def test_an_overflowed_gradient_shows_but_a_bad_model_is_refused():
    layer, model = sg.linalg.to_torch(LINEAR), noise(4, 2, NT)
    (layer(model).sum() * torch.inf).backward()
    assert model.grad.isnan().all()
    with pytest.raises(ValueError, match="model holds a non-finite value"):
        layer(model.grad)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (np.ones(3), "must be a tensor"),
        (torch.ones(3, dtype=torch.complex64), "must be real"),
        (torch.ones(4), r"must have shape \(\.\.\., 3\)"),
        (torch.ones(3, device="meta"), "only the CPU and CUDA GPUs"),
    ],
)
def test_bad_models_are_refused(model, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sg.linalg.to_torch(DENSE)(model)


def test_a_compiled_network_leaves_the_operator_alone():
    layer, model = sg.linalg.to_torch(LINEAR), noise(2, NT)
    torch.compile(lambda values: layer(2 * values).sum(), backend="eager")(model).backward()
    assert np.allclose(model.grad, 2 * LINEAR.adjoint(np.ones((3, NT))))


@pytest.mark.filterwarnings("ignore")
def test_recorded_graphs_are_refused():
    from torch.fx.experimental.proxy_tensor import make_fx

    layer, model = sg.linalg.to_torch(DENSE), noise(3).detach()
    data, backward = torch.func.vjp(layer, model)
    for record in (
        lambda: torch.func.linearize(layer, model),
        lambda: make_fx(layer)(model),
        lambda: make_fx(layer, tracing_mode="fake")(model),
        lambda: make_fx(lambda gradient: backward(gradient))(data),
        lambda: torch.export.export(layer, (model,), strict=False),
    ):
        with pytest.raises(NotImplementedError, match=r"use torch\.func\.jvp"):
            record()
    assert np.allclose(torch.func.jvp(layer, (model,), (2 * model,))[1], 2 * MATRIX @ model.numpy())


def test_cpu_tensors_give_numpy_arrays():
    data = noise(3, 50, dtype=torch.float32)
    plain = data.detach()
    for given in (plain, list(plain)):
        result = sg.filters.envelope(given)
        assert type(result) is np.ndarray
        assert np.array_equal(result, sg.filters.envelope(plain.numpy()))
    speeds = sg.velocity.interval_to_rms(torch.full((3,), 2000.0), torch.tensor([0.1, 0.2, 0.3]))
    assert (type(speeds), speeds.dtype) == (np.ndarray, np.float32)
    for given, message in (
        (data, "to_torch"),
        (list(data), r"\.detach\(\)"),
        (plain.bfloat16(), "bfloat16 values.*float32"),
        (plain.to("meta"), "only the CPU and CUDA GPUs"),
    ):
        with pytest.raises(TypeError, match=f"data .*{message}"):
            sg.filters.envelope(given)


@pytest.fixture
def on_cuda(cupy, monkeypatch):
    """The CPU build has no CUDA tensors. These lie in the memory of the host device's second GPU, and say so."""
    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream(non_blocking=True)

    class Pretending(torch.Tensor):
        is_cuda = True

        def __dlpack_device__(self):
            return 2, 1

        def __dlpack__(self, **options):
            assert options["stream"] == stream.ptr
            memory = cupy.cuda.UnownedMemory(self.data_ptr(), self.untyped_storage().nbytes(), self, 1)
            strides = [step * self.itemsize for step in self.stride()]
            pointer = cupy.cuda.MemoryPointer(memory, 0)
            return cupy.ndarray(self.shape, f"f{self.itemsize}", pointer, strides).__dlpack__(**options)

    def from_dlpack(array):
        assert array.device.id == 1
        cupy.cuda.get_current_stream().synchronize()
        memory = (ctypes.c_char * array.nbytes).from_address(array.data.ptr)
        memory.owner = array
        return torch.from_numpy(np.frombuffer(memory, array.dtype).reshape(array.shape)).as_subclass(
            Pretending
        )

    def put(values):
        with cupy.cuda.Device(1):
            return from_dlpack(cupy.asarray(values))

    current = types.SimpleNamespace(device_index=1, cuda_stream=stream.ptr)
    monkeypatch.setattr(torch, "from_dlpack", from_dlpack)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda device: current)
    return put


def test_on_a_gpu_the_layer_works_on_pytorchs_stream(on_cuda, random, dtype):
    operator = OPERATORS["time"]
    values, weights = random.standard_normal((2, 40, 3, NT)).astype(dtype)
    layer, model = sg.linalg.to_torch(operator), on_cuda(values).requires_grad_()
    data = layer(model)
    gradient = data.grad_fn.apply(on_cuda(weights))[0]
    assert data.is_cuda
    assert gradient.is_cuda
    assert host_device.counts["kernel model_time"] == host_device.counts["kernel migrate_time"] == 1
    assert host_device.counts["bytes downloaded"] < 100
    assert error(data.detach().numpy(), operator @ values) < by_precision(dtype, 1e-5, 1e-11)
    assert error(gradient.detach().numpy(), operator.H @ weights) < by_precision(dtype, 1e-5, 1e-11)
