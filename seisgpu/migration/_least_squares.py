"""Least-squares migration."""

import math
import warnings

import numpy as np

from seisgpu import backend, linalg
from seisgpu.backend import Array, primitives
from seisgpu.core import checks, unmuted
from seisgpu.linalg import accept_operand
from seisgpu.migration._kirchhoff import Kirchhoff

# Chosen on flat and dipping reflectors with a quarter and a half of the traces missing.
_SMOOTHING = 1.5


def _smoother(operator: Kirchhoff) -> linalg.LinearOperator | None:
    """Along a line whose spacing is uneven. Without it, the least image that fits has a hole in every gap."""
    length = _SMOOTHING * operator._unevenness
    steps = np.diff(operator.x)
    if not steps.size or length < 0.1 * abs(steps[0]) or np.ptp(steps) >= 0.01 * abs(steps[0]):
        return None
    length /= abs(steps[0])
    wavenumbers = math.tau * np.fft.rfftfreq(backend.fast_length(operator.x.size + math.ceil(10 * length)))
    response = backend.Constant(1 / (1 + (wavenumbers * length) ** 2) + 0j)

    def smooth(image: Array) -> Array:
        rows = backend.place_like(image.swapaxes(-1, -2), image, backend.real_type(image))
        smoothed = backend.allocate(rows.shape, rows.dtype, rows)
        primitives.filter_traces(smoothed, rows, response.like(rows))
        return backend.place_like(smoothed.swapaxes(-1, -2), rows, rows.dtype)

    return linalg.make_operator(smooth, smooth, operator.model_shape, operator.model_shape)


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
    fit. Migration weights each trace by its share of the surface, which a recorded amplitude does not depend on, so the
    fit gives every trace the usual share. Where the spacing along a line is uneven, the damping also falls on the
    image's change sideways, on the scale of the gaps, which carries reflectors across them. The image keeps the
    wavelet. It is scaled so that ``operator @ image`` matches the data, where spacing and fold are even or the operator
    has ``weights="even"``. Use that also to model data that are to be fitted.

    Parameters
    ----------
    operator : KirchhoffTime or KirchhoffDepth
    data : array, shape (..., trace, time)
    iterations : int
        Steps of `sg.linalg.cgls`. Each costs a migration and a modelling. All are taken, with no tolerance: later
        ones fit noise, so noisy data want fewer, or more damping.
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
    data = accept_operand(operator, data, "data", operator.data_shape)
    mu = checks.number("damping", damping, least=0)
    smoother = None
    if isinstance(operator, Kirchhoff):
        if operator._has_modelled_shares():
            warnings.warn(
                "this operator has modelled traces, each scaled by its share of the surface, which least_squares takes "
                "data to be free of; to fit modelled data or to look at a residual, make it with weights='even'",
                stacklevel=2,
            )
        smoother = _smoother(operator)
        operator = operator._evened()
    operator = operator if smoother is None else operator @ smoother
    with backend.device_of(data):
        if mu:
            signs = np.random.default_rng(0).integers(0, 2, operator.model_shape, np.int8) * 2 - 1
            echo = operator.forward(backend.place_like(signs, data, backend.real_type(data)))
            mu *= float((echo * echo).sum()) / math.prod(operator.model_shape)
        live = unmuted(data).astype(np.uint8)
    model = linalg.cgls(
        operator, data, damping=mu, data_weights=live, iterations=iterations, tolerance=0, progress=progress
    ).model
    return model if smoother is None else smoother.forward(model)
