"""The way into PyTorch, which is imported only here and only on demand."""

from typing import TYPE_CHECKING

from seisgpu.linalg._operator import LinearOperator

if TYPE_CHECKING:
    import torch


def to_torch(operator: LinearOperator) -> "torch.nn.Module":
    r"""Wrap an operator as a layer of PyTorch, through which gradients flow.

    The layer gives :math:`d = Lm`, and turns a gradient :math:`g` into :math:`L^T g`. That step is itself
    differentiable, so there are derivatives of any order, in reverse and forward mode, and ``torch.func.vmap`` works.
    There are none with respect to the operator's geometry or velocity.

    Parameters
    ----------
    operator : LinearOperator
        For the adjoint, wrap ``operator.H``.

    Returns
    -------
    torch.nn.Module
        It has no parameters, and maps a tensor of shape ``(..., *model_shape)`` to a new one of shape
        ``(..., *data_shape)`` on the same device: the CPU, or with CuPy a CUDA GPU. float64 stays so, and other real
        types give float32.

    Raises
    ------
    ImportError
        If PyTorch is not installed.

    Examples
    --------
    >>> import torch
    >>> op = sg.radon.LinearRadon(100, 0.004, np.arange(12) * 25.0, np.linspace(-2e-4, 2e-4, 9))
    >>> model = torch.zeros(9, 100, dtype=torch.float64, requires_grad=True)
    >>> sg.linalg.to_torch(op)(model).sum().backward()
    >>> np.allclose(model.grad, op.adjoint(np.ones((12, 100))))
    True
    """
    if not isinstance(operator, LinearOperator):
        raise TypeError(
            f"operator must be a LinearOperator, but got a {type(operator).__name__}; wrap it with make_operator"
        )
    try:
        from seisgpu.linalg._autograd import OperatorLayer
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        raise ModuleNotFoundError(
            "to_torch needs PyTorch, which is not installed; see pytorch.org for the build that suits this machine",
            name="torch",
        ) from error
    return OperatorLayer(operator)
