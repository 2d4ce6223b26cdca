"""The test that an adjoint is an adjoint."""

import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.linalg._operator import LinearOperator


def dot_test(operator: LinearOperator, *, like: Array = None, seed: int = 0) -> float:
    r"""Measure how far an operator's adjoint is from its transpose.

    For random :math:`m` and :math:`d`, this is :math:`|\langle Lm, d\rangle - \langle m, L^T d\rangle|`
    over the size of those products. The size is never taken below its expected value, so a product that
    happens to be near zero does not fail a sound operator.

    Parameters
    ----------
    operator : LinearOperator
    like : array, optional
        The test runs on the device and in the precision of this array. Default: the CPU, float64.
    seed : int
        Seed of the random arrays.

    Returns
    -------
    float
        The relative mismatch: under 1e-5 in float32 and 1e-11 in float64 for a sound operator.

    Examples
    --------
    >>> op = sg.radon.ParabolicRadon(250, 0.004, np.arange(24) * 50.0, np.linspace(-0.05, 0.2, 26))
    >>> sg.linalg.dot_test(op, like=np.zeros(1, np.float32)) < 1e-5
    True
    """
    like = np.zeros(1) if like is None else backend.as_samples(like, "like", ())
    random = np.random.default_rng(seed)
    model, data = (
        backend.place_like(
            random.standard_normal(operator.batch_shape + shape), like, backend.real_type(like)
        )
        for shape in (operator.model_shape, operator.data_shape)
    )
    model, data, modelled, imaged = (
        backend.to_host(array).astype(np.float64).ravel()
        for array in (model, data, operator.forward(model), operator.adjoint(data))
    )
    there, back = float(modelled @ data), float(model @ imaged)
    # Against unit white noise, the expected size of a product is the other vector's norm.
    size = max(abs(there), abs(back), math.sqrt(modelled @ modelled), math.sqrt(imaged @ imaged))
    return abs(there - back) / size if size else 0.0
