"""Whether reflectivity is as spiky and as white as blind deconvolution assumes (Takahata 2014, section 2.4.1)."""

import math
import statistics

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import checks, correlated, largest, ratio


def spikiness(data: Array) -> tuple[Array, Array]:
    r"""Measure each trace's kurtosis, and the shape b of the generalised Gaussian that has it.

    .. math:: \overline{d^4} / \overline{d^2}^2 = \Gamma(5 / b) \Gamma(1 / b) / \Gamma(3 / b)^2

    Moments are about zero (Takahata 2014, section 2.4.1). Gaussian noise has a kurtosis of 3 and a shape of 2.
    `banded_ica` and `minimum_entropy` need reflectivity whose shape is well below that.

    Parameters
    ----------
    data : array, shape (..., time)
        Zeros count as samples, so leave mutes out.

    Returns
    -------
    kurtosis, shape : array, shape (...)
        On the device of `data`. The shape is held between 0.05 and 20. Both are zero for a dead trace.

    Examples
    --------
    >>> kurtosis, shape = sg.decon.spikiness([1, 0, 0, 0, 0, 0])
    >>> round(float(kurtosis), 2), round(float(shape), 2)
    (6.0, 1.0)
    """
    data = backend.as_samples(data, "data", ("time",))
    xp = backend.namespace(data)
    shapes = np.geomspace(20, 0.05, 1000)
    logs = [math.lgamma(5 / b) + math.lgamma(1 / b) - 2 * math.lgamma(3 / b) for b in shapes]
    table = backend.Constant(np.array([logs, shapes]))

    def step(out: Array, block: Array, _: slice) -> None:
        squares = (block / largest(block)) ** 2
        kurtosis = ratio((squares * squares).mean(axis=-1), squares.mean(axis=-1) ** 2)
        known = table.like(block)
        out[:, 0] = kurtosis
        out[:, 1] = xp.interp(xp.log(xp.maximum(kurtosis, 1)), known[0], known[1]) * (kurtosis > 0)

    both = backend.map_blocks(step, data, 1, item_bytes=24 * data.shape[-1], out_shape=(2,))
    return both[..., 0], both[..., 1]


def whiteness(data: Array, dt: float, *, max_lag: float | None = None, confidence: float = 0.95) -> Array:
    r"""Measure the share of each trace's autocorrelation that lies within the band of white noise.

    .. math:: |r_k / r_0| \le z / \sqrt{N}

    :math:`z` is 1.96 at a confidence of 0.95 (Takahata 2014, section 2.4.1). A white trace gives about
    `confidence`, and a coloured one less. The mean is removed first.

    Parameters
    ----------
    data : array, shape (..., time)
        Zeros count as samples, as they do in reflectivity, so leave mutes out.
    dt : float
        Sample interval in seconds.
    max_lag : float, optional
        The last lag that is tested, in seconds. Default: :math:`10 \log_{10} N` samples.
    confidence : float
        The share of a white trace's lags that the band holds.

    Returns
    -------
    array, shape (...)
        On the device of `data`. It is zero for a dead or constant trace.

    Examples
    --------
    >>> earth = sg.modeling.random_reflectivity(2000)
    >>> white, ringing = sg.decon.whiteness([earth, sg.filters.lowpass(earth, 0.004, (5, 10))], 0.004)
    >>> bool(white > 0.85), bool(ringing < 0.3)
    (True, True)
    """
    data = backend.as_samples(data, "data", ("time",))
    dt = checks.positive("dt", dt)
    nt = data.shape[-1]
    if nt < 2:
        raise ValueError("data must have at least 2 samples, to have a lag to test")
    reach = round(10 * math.log10(nt)) if max_lag is None else checks.duration("max_lag", max_lag, dt, nt)
    if not 0 < checks.number("confidence", confidence) < 1:
        raise ValueError(f"confidence={confidence:g} must be a share between 0 and 1, such as 0.95")
    bound = statistics.NormalDist().inv_cdf((1 + confidence) / 2) / math.sqrt(nt)

    def step(out: Array, block: Array, _: slice) -> None:
        scaled = block / largest(block)
        centred = scaled - scaled.mean(axis=-1, keepdims=True)
        lags = correlated(centred, centred, 0, min(reach + 1, nt))
        out[...] = (backend.namespace(lags).abs(lags[:, 1:]) < bound * lags[:, :1]).mean(axis=-1)

    return backend.map_blocks(step, data, 1, item_bytes=64 * nt, out_shape=())
