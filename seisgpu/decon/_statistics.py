"""Whether reflectivity is as spiky as blind deconvolution assumes (Takahata 2014, section 2.4.1)."""

import math

import numpy as np

from seisgpu import backend
from seisgpu._signal import largest, ratio
from seisgpu.backend import Array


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
    xp, shapes = backend.namespace(data), np.geomspace(20, 0.05, 1000)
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
