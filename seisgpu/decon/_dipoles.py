"""A wavelet as a chain of two-sample wavelets (Sacchi 2002, section 2.3)."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray

# The work grows as the cube of the length, and the roots of a longer wavelet are lost in rounding.
_MOST_SAMPLES = 2048
# Beside the peak, an end sample this small is only rounding. Its huge root would spoil all the others.
_RESIDUE = 1e-12


def _without_residue(taps: HostArray) -> HostArray:
    is_real = np.abs(taps) > _RESIDUE * np.abs(taps).max()
    return taps * (np.maximum.accumulate(is_real) & np.maximum.accumulate(is_real[::-1])[::-1])


def dipoles(wavelet: Array) -> tuple[Array, Array]:
    r"""Factor a wavelet into dipoles (Sacchi 2002, sections 2.3.1 to 2.3.3).

    .. math:: w = g \, (1, a_1) * (1, a_2) * \cdots

    A dipole is minimum phase if :math:`|a| < 1`, and the wavelet is if all are. Putting
    :math:`(\bar a, 1)` for :math:`(1, a)` keeps the amplitude spectrum. The roots are found on the host.

    Parameters
    ----------
    wavelet : array, shape (..., sample)
        Of at most 2048 samples. Leading zeros are a plain delay, which is dropped. At either end, samples under
        1e-12 of the peak count as zeros.

    Returns
    -------
    gain : array, shape (...)
        :math:`g`, the first sample that is not zero.
    coefficients : complex array, shape (..., sample - 1)
        Each :math:`a`, from the smallest in magnitude. A zero at either end of the wavelet gives :math:`a = 0`.
        Both are on the device of `wavelet`.

    Examples
    --------
    >>> gain, coefficients = sg.decon.dipoles([2.0, 7, 3])
    >>> float(gain), coefficients.real.round(6)
    (2.0, array([0.5, 3. ]))
    """
    wavelet = backend.as_samples(wavelet, "wavelet", ("time",))
    size = wavelet.shape[-1]
    if size > _MOST_SAMPLES:
        raise ValueError(
            f"wavelet has {size} samples, but at most {_MOST_SAMPLES} can be factored; cut it to where it is strong"
        )

    def step(out: Array, block: Array, _: slice) -> None:
        factors = np.zeros(block.shape, np.complex128)
        for row, given in zip(factors, backend.to_host(block).astype(np.float64), strict=True):
            taps = _without_residue(given)
            # With the first sample as the highest power, each root is minus a coefficient.
            found = -np.roots(taps)
            row[size - found.size :] = found[np.lexsort((found.imag, found.real, np.abs(found).round(9)))]
            row[0] = taps[(taps != 0).argmax()]
        out[...] = backend.place_like(factors, block, out.dtype)

    factors = backend.map_blocks(
        step, wavelet, 1, item_bytes=32 * size**2, name="wavelet", out_type=backend.complex_type(wavelet)
    )
    return factors[..., 0].real[()], factors[..., 1:]
