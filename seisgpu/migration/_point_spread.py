"""The point-spread function of a 2D depth image, and filters made from it (Takahata 2014, chapter 3)."""

import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import checks, raised_cosine, returned, sample_at
from seisgpu.migration._medium import Medium, step_of
from seisgpu.migration._survey import Survey
from seisgpu.migration._traveltimes import mean_slownesses, with_depths


def illumination(
    point: tuple[float, float],
    sources: Array,
    receivers: Array,
    velocity: float | Array,
    x: Array,
    z: Array,
    *,
    source_depths: float | Array = 0.0,
    receiver_depths: float | Array = 0.0,
) -> Array:
    r"""Find each trace's illumination vector :math:`I = -\nabla (t_s + t_r)` at one image point.

    Parameters
    ----------
    point : (float, float)
        x and z.
    sources, receivers, velocity, x, z, source_depths, receiver_depths
        As for `kirchhoff_depth` on a line.

    Returns
    -------
    array, shape (trace, 2)
        The x and z components, in seconds per length unit.

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> (sg.migration.illumination((500, 400), [500], [500], 2000, axis, axis) * 1000).round(3) + 0
    array([[ 0., -1.]])
    """
    from scipy.interpolate import interpn

    survey = Survey.accept(sources, receivers, x, None, in_well=True)
    medium = Medium(velocity, x, z, None)
    ends = np.concatenate(
        [
            with_depths("source_depths", survey.sources, source_depths),
            with_depths("receiver_depths", survey.receivers, receiver_depths),
        ]
    )
    centre = np.insert(checks.vector("point", point, 2), 1, 0)
    medium.check_inside("sources and receivers", ends)
    medium.check_inside("points", centre[None])
    axes = [
        medium.axes[0],
        *(
            np.unique(np.r_[medium.axes[1 + axis], ends[:, 2 * axis].min() - 1, ends[:, 2 * axis].max() + 1])
            for axis in (0, 1)
        ),
    ]
    # By reciprocity, moving the source of four solutions gives the gradient for every trace.
    steps = np.array([step_of(axis) / 2 for axis in medium.axes[1:]])
    moved = centre + np.kron(np.eye(3)[::2] * steps[:, None], [[-1], [1]])
    times = np.empty((len(moved), len(ends)))
    for number, (mean,) in mean_slownesses(medium.earth(), moved, axes):
        times[number] = interpn(axes[1:], mean, ends[:, ::2]) * np.linalg.norm(ends - moved[number], axis=1)
    vectors = (times[::2] - times[1::2]).reshape(2, 2, -1).sum(axis=1) / (2 * steps[:, None])
    return returned(vectors.T, velocity)


def point_spread(vectors: Array, wavelet: Array, dt: float, x: Array, z: Array) -> Array:
    r"""Predict the migrated image of a point scatterer, :math:`h(r) = \sum w(I \cdot r)`, with no migration.

    That is the plain sum of ``kirchhoff_depth(..., weights=False)``. The default weights also filter the traces by
    :math:`\sqrt{-i \omega}`, so for such an image filter the wavelet likewise.

    Parameters
    ----------
    vectors : array, shape (trace, 2)
        From `illumination`.
    wavelet : array, shape (time,)
        With time zero at its middle sample.
    dt : float
        The wavelet's sample interval in seconds.
    x, z : array
        Distances from the point. For the filters here, give an odd number, centred on zero, at the image's
        spacing.

    Returns
    -------
    array, shape (x, z)
        The mean over traces, on the device of `wavelet`.

    Examples
    --------
    >>> lags = np.arange(-15, 16) * 10.0
    >>> spread = sg.migration.point_spread([[0, -1e-3]], sg.modeling.ricker(0.004, 25), 0.004, lags, lags)
    >>> spread.shape, round(float(spread[0, 15]), 3)
    ((31, 31), 1.0)
    """
    wavelet = backend.as_samples(wavelet, "wavelet", ("time",))
    slopes = checks.numbers_of("vectors", vectors)
    if wavelet.ndim != 1 or slopes.ndim != 2 or slopes.shape[1] != 2 or not slopes.size:
        raise ValueError(
            f"wavelet must have shape (time,) and vectors (trace, 2), but they have {wavelet.shape} and "
            f"{slopes.shape}"
        )
    backend.require_finite(wavelet, "wavelet")
    lags = np.stack(np.meshgrid(checks.vector("x", x), checks.vector("z", z), indexing="ij"))
    samples = lags.reshape(2, -1) / checks.positive("dt", dt)
    dtype = backend.real_type(wavelet)
    with backend.device_of(wavelet):
        total = backend.allocate(samples.shape[1:], dtype, wavelet, zeroed=True)
        for traces in backend.spans(len(slopes), backend.block_length(32 * total.size, wavelet)):
            positions = backend.place_like(len(wavelet) // 2 - slopes[traces] @ samples, wavelet, dtype)
            total += sample_at(wavelet, positions.ravel()).reshape(positions.shape).sum(axis=0)
        return total.reshape(lags.shape[1:]) / len(slopes)


def _centred(point_spread: object) -> HostArray:
    values = checks.numbers_of("point_spread", point_spread)
    if values.ndim != 2 or not all(size % 2 for size in values.shape) or not values.any():
        raise ValueError(
            f"point_spread must be (x, z) with odd sizes, and not all zero, but has shape {values.shape}"
        )
    return values


def _padded_spectrum(image: Array, kernel: HostArray, margin: int = 1) -> HostArray:
    """The spectrum of a centred kernel, on a grid in which the image does not wrap around."""
    shape = [
        backend.fast_length(max(size, own) + margin * own)
        for size, own in zip(image.shape[-2:], kernel.shape, strict=True)
    ]
    padded = np.pad(kernel, [(0, size - own) for size, own in zip(shape, kernel.shape, strict=True)])
    return np.fft.rfft2(np.roll(padded, [-(own // 2) for own in kernel.shape], (0, 1)))


def _filter(image: Array, spectrum: HostArray) -> Array:
    response = backend.Constant(spectrum + 0j)
    fft = primitives.fft_module(image)
    length = 2 * spectrum.shape[1] - 2

    def step(out: Array, block: Array, _: slice) -> None:
        spectra = fft.fft(fft.rfft(block, n=length), n=len(spectrum), axis=1) * response.like(block)
        spectra = backend.place_like(fft.ifft(spectra, axis=1)[:, : block.shape[1]], block, spectra.dtype)
        primitives.irfft(out, spectra, length, 0)

    return backend.map_blocks(step, image, 2, item_bytes=4 * spectrum.nbytes, name="image")


def simulate_image(reflectivity: Array, point_spread: Array) -> Array:
    """Blur reflectivity as migration would, by convolving it with a point-spread function.

    Parameters
    ----------
    reflectivity : array, shape (..., x, z)
    point_spread : array, shape (odd, odd)
        Centred, at the same spacing. It holds only near the point that it was made for.

    Returns
    -------
    array
        Like `reflectivity`, on its device.

    Examples
    --------
    >>> sg.migration.simulate_image(np.eye(3), [[0.5, 1, 0.5]]).round(6) + 0
    array([[1. , 0.5, 0. ],
           [0.5, 1. , 0.5],
           [0. , 0.5, 1. ]])
    """
    image = backend.as_samples(reflectivity, "reflectivity", ("x", "z"))
    return _filter(image, _padded_spectrum(image, _centred(point_spread)))


def deconvolve_image(
    image: Array, point_spread: Array, *, damping: float = 0.001, extent: float = 0.67
) -> Array:
    r"""Sharpen a migrated image sideways and in depth, with the 2D spiking filter of its point-spread function.

    .. math:: w = (H^T H + \mu I)^{-1} H^T \delta

    Parameters
    ----------
    image : array, shape (..., x, z)
    point_spread : array, shape (odd, odd)
        As for `simulate_image`.
    damping : float
        :math:`\mu`, relative to the diagonal of the normal matrix. The less it is, the more noise grows.
    extent : float
        The filter's size, as a share of that of `point_spread`.

    Returns
    -------
    array
        Like `image`, on its device.

    Examples
    --------
    >>> spread = np.pad(np.outer([0.3, 1, 0.3], [0.3, 1, 0.3]), 6)
    >>> sharp = sg.migration.deconvolve_image(spread, spread)
    >>> sharp[7, 6:9].round(1) + 0
    array([0., 1., 0.])
    """
    import scipy.linalg
    import scipy.signal

    image = backend.as_samples(image, "image", ("x", "z"))
    spread = _centred(point_spread)
    share = checks.number("extent", checks.positive("extent", extent), most=1)
    halves = np.array([round(share * (size // 2)) for size in spread.shape])
    backend.require_memory(
        40 * math.prod(2 * halves + 1) ** 2,
        f"a filter of shape {tuple((2 * halves + 1).tolist())} (lower extent)",
    )
    lags = np.indices(tuple(2 * halves + 1)).reshape(2, -1) - halves[:, None]
    lagged = np.pad(scipy.signal.correlate(spread, spread), [(2 * half, 2 * half) for half in halves])
    middle = np.array(lagged.shape)[:, None, None] // 2
    normal = lagged[tuple(middle + lags[:, :, None] - lags[:, None])]
    normal[np.diag_indices_from(normal)] *= 1 + checks.positive("damping", damping)
    taps = scipy.linalg.solve(
        normal, spread[tuple(np.array(spread.shape)[:, None] // 2 - lags)], assume_a="pos"
    )
    return _filter(image, _padded_spectrum(image, taps.reshape(2 * halves + 1)))


def mask_wavenumbers(image: Array, point_spread: Array, *, threshold: float = 0.05) -> Array:
    """Remove the wavenumbers that the survey does not illuminate, which deconvolution fills with noise.

    Parameters
    ----------
    image, point_spread
        As for `deconvolve_image`.
    threshold : float
        The mask is 1 where the spectrum of `point_spread` exceeds this share of its peak, and falls to 0 at a
        fifth of it.

    Returns
    -------
    array
        Like `image`, on its device.

    Examples
    --------
    >>> ripple = np.outer(np.hanning(41), np.hanning(41) * (-1.0) ** np.arange(41))
    >>> bool(abs(sg.migration.mask_wavenumbers(ripple, np.outer(np.hanning(9), np.hanning(9)))).max() < 0.01)
    True
    """
    image = backend.as_samples(image, "image", ("x", "z"))
    spread = _centred(point_spread)
    level = checks.number("threshold", checks.positive("threshold", threshold), most=1)
    # The taper keeps the edges of the function from lighting wavenumbers of their own.
    window = np.outer(*(np.hanning(size + 2)[1:-1] for size in spread.shape))
    amplitude = np.abs(_padded_spectrum(image, spread * window, 3))
    return _filter(image, raised_cosine((amplitude / (level * amplitude.max()) - 0.2) / 0.8))
