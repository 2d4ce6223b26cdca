"""Least-squares migration."""

import math

import numpy as np

from seisgpu import _checks, backend, linalg
from seisgpu._signal import unmuted
from seisgpu.backend import Array


def least_squares(
    operator: linalg.LinearOperator,
    data: Array,
    *,
    iterations: int = 20,
    damping: float = 0.01,
    progress: bool | None = None,
) -> Array:
    r"""Find the image whose modelled data fit the recorded ones (Nemeth, Wu & Schuster 1999).

    .. math:: \min_m \|L m - d\|^2 + \mu \|m\|^2

    This undoes the footprint of missing traces and of the aperture. Dead traces and mutes take no part in the
    fit. The image keeps the wavelet, and is scaled so that ``operator @ image`` matches the data.

    Parameters
    ----------
    operator : KirchhoffTime or KirchhoffDepth
    data : array, shape (..., trace, time)
    iterations : int
        Steps of `sg.linalg.cgls`. Each costs a migration and a modelling.
    damping : float
        :math:`\mu`, relative to the mean diagonal of the normal matrix.
    progress : bool, optional
        Show a progress bar. Default: only on a terminal, for long runs.

    Returns
    -------
    array, shape (..., *operator.model_shape)

    Examples
    --------
    >>> x = np.arange(61) * 10.0
    >>> op = sg.migration.KirchhoffTime(150, 0.004, x, x, 2000.0, x)
    >>> data = op @ sg.modeling.events(0.2 + x / 5000, 150, 0.004)
    >>> image = sg.migration.least_squares(op, data)
    >>> bool(np.std(op @ image - data) < 0.05 * np.std(data))
    True
    """
    if not isinstance(operator, linalg.LinearOperator):
        raise TypeError(
            f"operator must be a KirchhoffTime or KirchhoffDepth, but got a {type(operator).__name__}"
        )
    data, mu = (
        operator._accept(data, "data", operator.data_shape),
        _checks.number("damping", damping, least=0),
    )
    with backend.device_of(data):
        if mu:
            signs = np.random.default_rng(0).integers(0, 2, operator.model_shape, np.int8) * 2 - 1
            echo = operator.forward(backend.place_like(signs, data, backend.real_type(data)))
            mu *= float((echo * echo).sum()) / math.prod(operator.model_shape)
        live = unmuted(data).astype(np.uint8)
    return linalg.cgls(
        operator, data, damping=mu, data_weights=live, iterations=iterations, tolerance=0, progress=progress
    ).model
