"""A linear operator in PyTorch's autograd. Every derivative of one is the operator again, or its adjoint."""

import contextlib
import dataclasses
import sys
from typing import Any

import torch

from seisgpu import backend
from seisgpu.linalg._operator import LinearOperator


@dataclasses.dataclass(frozen=True)
class _Map:
    operator: LinearOperator
    is_adjoint: bool = False
    is_derivative: bool = False

    def __call__(self, tensor: torch.Tensor) -> torch.Tensor:
        try:
            with _on_stream_of(tensor):
                return self._applied(tensor)
        except ValueError:
            if not self.is_derivative or tensor.isfinite().all():
                raise
        # Training in half precision lets gradients overflow, and skips the steps in which it finds that they did.
        takes, gives = self.operator.model_shape, self.operator.data_shape
        if self.is_adjoint:
            takes, gives = gives, takes
        return tensor.new_full((*tensor.shape[: tensor.ndim - len(takes)], *gives), torch.nan)

    def _applied(self, tensor: torch.Tensor) -> torch.Tensor:
        given = backend.as_samples(tensor.detach(), "model", ())
        result = self.operator.adjoint(given) if self.is_adjoint else self.operator.forward(given)
        result = backend.place_like(result, given, given.dtype)
        # An identity hands back its input, and autograd would not know that the two share memory.
        if backend.namespace(given).may_share_memory(result, given):
            result = result.copy()
        return torch.from_dlpack(result) if tensor.is_cuda else torch.from_numpy(result)


def _on_stream_of(tensor: torch.Tensor) -> contextlib.AbstractContextManager[object]:
    """Each library reuses freed memory at once on the stream that took it, which is safe if they share that."""
    if not tensor.is_cuda:
        return contextlib.nullcontext()
    stream = torch.cuda.current_stream(tensor.device)
    return backend.on_stream(stream.device_index, stream.cuda_stream)


def _refuse_recording() -> None:
    """A recorded graph would hold the result's allocation, and not the work that fills it."""
    # It is slow to import, and nothing records without it.
    recorder = sys.modules.get("torch.fx.experimental.proxy_tensor")
    if recorder is not None and recorder.get_innermost_proxy_mode() is not None:
        raise NotImplementedError(
            "an operator runs outside PyTorch, so torch.func.linearize, make_fx and torch.export cannot record it; "
            "use torch.func.jvp, or torch.compile without fullgraph"
        )


class _Linear(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(tensor: torch.Tensor, apply: _Map) -> torch.Tensor:
        _refuse_recording()
        return apply(tensor)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[torch.Tensor, _Map], output: torch.Tensor) -> None:
        context.derivative = dataclasses.replace(inputs[1], is_derivative=True)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        transposed = dataclasses.replace(context.derivative, is_adjoint=not context.derivative.is_adjoint)
        return _Linear.apply(gradient, transposed), None

    @staticmethod
    def jvp(context: Any, tangent: torch.Tensor, _: None) -> torch.Tensor:
        return _Linear.apply(tangent, context.derivative)

    @staticmethod
    def vmap(_: Any, axes: tuple[int, Any], tensor: torch.Tensor, apply: _Map) -> tuple[torch.Tensor, int]:
        return _Linear.apply(tensor.movedim(axes[0], 0), apply), 0


class OperatorLayer(torch.nn.Module):  # type: ignore[misc]
    """What `to_torch` returns."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__()
        self._operator = operator

    def forward(self, model: torch.Tensor) -> torch.Tensor:
        self._check(model)
        if model.dtype != torch.float64:
            model = model.float()
        # The compiler would otherwise trace our NumPy calls, and put its own in their place.
        apply = torch.compiler.disable(_Linear.apply) if torch.compiler.is_compiling() else _Linear.apply
        return apply(model, _Map(self._operator))

    def _check(self, model: torch.Tensor) -> None:
        if not isinstance(model, torch.Tensor):
            raise TypeError(
                f"model must be a tensor, but got a {type(model).__name__}; the operator itself takes other arrays"
            )
        if model.is_complex():
            raise TypeError(f"model must be real, but holds {model.dtype}; apply the layer to each part")
        # Under vmap, the operator would take the mapped axis for the one that is missing.
        shape = self._operator.batch_shape + self._operator.model_shape
        if model.ndim < len(shape):
            raise ValueError(
                f"model must have shape (..., {', '.join(map(str, shape))}) for {self._operator!r}, but has shape "
                f"{tuple(model.shape)}"
            )

    def extra_repr(self) -> str:
        return repr(self._operator)
