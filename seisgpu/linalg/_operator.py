"""The linear operator and its algebra."""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import check_batch, checks


class LinearOperator(abc.ABC):
    """A real linear map with an exact adjoint, applied to every item of a batch, on either device.

    ``op @ model`` is ``op.forward(model)``, and ``op.H`` is the adjoint operator. ``a @ b``, ``a + b``,
    ``a - b`` and ``2 * a`` are operators. With `shape`, `dtype`, `matvec` and `rmatvec`, an operator goes
    straight into the solvers of SciPy and PyLops. Make your own with `make_operator`.

    Attributes
    ----------
    model_shape, data_shape : tuple of int
        The shape of one item. Arrays may have any batch axes in front.
    batch_shape : tuple of int
        The batch axes that the operator's own geometry has, as when each gather has its own offsets.

    Examples
    --------
    >>> op = sg.radon.LinearRadon(250, 0.004, np.arange(24) * 25.0, np.linspace(-4e-4, 4e-4, 31))
    >>> (op @ np.zeros((5, 31, 250))).shape
    (5, 24, 250)
    >>> (op.H @ op).data_shape
    (31, 250)
    """

    # What solvers of other packages allocate. Our own methods follow their input.
    dtype = np.dtype(np.float64)
    # Makes NumPy scalars leave `scalar * op` to us.
    __array_ufunc__ = None

    def __init__(
        self, model_shape: tuple[int, ...], data_shape: tuple[int, ...], batch_shape: tuple[int, ...] = ()
    ) -> None:
        self.model_shape = model_shape
        self.data_shape = data_shape
        self.batch_shape = batch_shape

    @abc.abstractmethod
    def _forward(self, model: Array) -> Array:
        """Apply to checked input, without waiting for a GPU."""

    @abc.abstractmethod
    def _adjoint(self, data: Array) -> Array:
        """Apply the adjoint, likewise."""

    def forward(self, model: Array) -> Array:
        """Map a model of shape ``(..., *model_shape)`` to data of shape ``(..., *data_shape)``."""
        model = accept_operand(self, model, "model", self.model_shape)
        with backend.device_of(model):
            return self._forward(model)

    def adjoint(self, data: Array) -> Array:
        """Map data of shape ``(..., *data_shape)`` to ``(..., *model_shape)`` by the exact transpose."""
        data = accept_operand(self, data, "data", self.data_shape)
        with backend.device_of(data):
            return self._adjoint(data)

    @property
    def H(self) -> LinearOperator:
        """The adjoint, as an operator."""
        return _Functions(self._adjoint, self._forward, self.data_shape, self.model_shape, self.batch_shape)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of the matrix that acts on flattened arrays."""
        items = math.prod(self.batch_shape)
        return items * math.prod(self.data_shape), items * math.prod(self.model_shape)

    def matvec(self, model: Array) -> Array:
        """`forward` on a flattened array."""
        model = backend.unwrapped(model, "model")
        return self.forward(model.reshape(self.batch_shape + self.model_shape)).reshape(-1)

    def rmatvec(self, data: Array) -> Array:
        """`adjoint` on a flattened array."""
        data = backend.unwrapped(data, "data")
        return self.adjoint(data.reshape(self.batch_shape + self.data_shape)).reshape(-1)

    # The names that pylops.aslinearoperator calls.
    _matvec, _rmatvec = matvec, rmatvec

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, LinearOperator):
            other = backend.unwrapped(other, "model")
            is_flat = getattr(other, "shape", None) == self.shape[1:] != self.model_shape
            return self.matvec(other) if is_flat else self.forward(other)
        if other.data_shape != self.model_shape:
            raise ValueError(f"cannot compose: {other!r} does not give the shape that {self!r} takes")
        return _Functions(
            lambda model: self._forward(other._forward(model)),
            lambda data: other._adjoint(self._adjoint(data)),
            other.model_shape,
            self.data_shape,
            np.broadcast_shapes(self.batch_shape, other.batch_shape),
        )

    def __add__(self, other: LinearOperator) -> LinearOperator:
        if not isinstance(other, LinearOperator):
            return NotImplemented
        if (other.model_shape, other.data_shape) != (self.model_shape, self.data_shape):
            raise ValueError(f"cannot add {self!r} and {other!r}: their shapes differ")
        return _Functions(
            lambda model: self._forward(model) + other._forward(model),
            lambda data: self._adjoint(data) + other._adjoint(data),
            self.model_shape,
            self.data_shape,
            np.broadcast_shapes(self.batch_shape, other.batch_shape),
        )

    def __mul__(self, factor: float) -> LinearOperator:
        if not isinstance(factor, numbers.Real):
            raise TypeError(
                f"* scales an operator by a number; use @ to apply it to a {type(factor).__name__}"
            )
        scale = float(factor)
        return _Functions(
            lambda model: self._forward(model) * scale,
            lambda data: self._adjoint(data) * scale,
            self.model_shape,
            self.data_shape,
            self.batch_shape,
        )

    __rmul__ = __mul__

    def __neg__(self) -> LinearOperator:
        return self * -1.0

    def __sub__(self, other: LinearOperator) -> LinearOperator:
        return self + -other

    def __repr__(self) -> str:
        name = "LinearOperator" if isinstance(self, _Functions) else type(self).__name__
        return f"<{name} from {self.batch_shape + self.model_shape} to {self.batch_shape + self.data_shape}>"


def accept_operand(operator: LinearOperator, values: object, name: str, shape: tuple[int, ...]) -> Array:
    """Checked `values` of one of the operator's two shapes."""
    array = backend.as_samples(values, name, ())
    batch = array.shape[: max(array.ndim - len(shape), 0)]
    if array.shape[len(batch) :] != shape:
        raise ValueError(
            f"{name} must have shape (..., {', '.join(map(str, shape))}) for this {type(operator).__name__}, "
            f"but has shape {array.shape}; time is the last axis, and the geometry needs one entry a "
            f"trace"
        )
    check_batch("the operator's geometry", operator.batch_shape, batch)
    backend.require_finite(array, name)
    return array


class _Functions(LinearOperator):
    def __init__(
        self, forward: Callable[[Array], Array], adjoint: Callable[[Array], Array], *shapes: tuple[int, ...]
    ) -> None:
        super().__init__(*shapes)
        self._apply = forward
        self._apply_adjoint = adjoint

    def _forward(self, model: Array) -> Array:
        return self._apply(model)

    def _adjoint(self, data: Array) -> Array:
        return self._apply_adjoint(data)


def make_operator(
    forward: Callable[[Array], Array],
    adjoint: Callable[[Array], Array],
    model_shape: Sequence[int],
    data_shape: Sequence[int],
) -> LinearOperator:
    """Make a `LinearOperator` from two functions.

    Parameters
    ----------
    forward, adjoint : callable
        Each takes an array with any batch axes in front, and returns a new one on the same device.
    model_shape, data_shape : sequence of int
        The shape of one item of the model and of the data.

    Returns
    -------
    LinearOperator

    Examples
    --------
    >>> running_sum = sg.linalg.make_operator(
    ...     lambda m: m.cumsum(-1), lambda d: d[..., ::-1].cumsum(-1)[..., ::-1], (100,), (100,)
    ... )
    >>> sg.linalg.dot_test(running_sum) < 1e-12
    True
    """
    model_axes, data_axes = (
        tuple(checks.count(name, size) for size in shape)
        for name, shape in (("model_shape", model_shape), ("data_shape", data_shape))
    )

    def guarded(
        name: str, function: Callable[[Array], Array], takes: tuple[int, ...], gives: tuple[int, ...]
    ) -> Callable[[Array], Array]:
        if not callable(function):
            raise TypeError(f"{name} must be a function, but got {function!r:.80}")

        def apply(values: Array) -> Array:
            dtype = backend.real_type(values)
            result = backend.unwrapped(
                function(backend.place_like(values, values, dtype)), f"what {name} returns"
            )
            wanted = values.shape[: values.ndim - len(takes)] + gives
            if result.shape != wanted:
                raise ValueError(
                    f"{name} must turn shape {values.shape} into {wanted}, but gave {result.shape}"
                )
            return backend.place_like(result, values, dtype)

        return apply

    return _Functions(
        guarded("forward", forward, model_axes, data_axes),
        guarded("adjoint", adjoint, data_axes, model_axes),
        model_axes,
        data_axes,
    )
