"""Filters that solve for the signal which a prediction-error filter annihilates (Sacchi 2002, chapter 5)."""

from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import Numbers, checks, largest, largest_in_item, ratio, spectra_of
from seisgpu.denoise._directions import quadrants
from seisgpu.denoise._equations import Equations, bridged, by_frequency, solve_filters
from seisgpu.denoise._leakage import without_leakage
from seisgpu.denoise._patches import Windows, accept, denoise_patches, over_patches
from seisgpu.denoise._sampling import by_stride

# Against a unit filter, this holds recorded traces in place.
_FIRM = 1e4


def _error_filters(products: Array, damping: float) -> Array:
    taps = solve_filters(products, damping)
    xp = backend.namespace(taps)
    return xp.concatenate([xp.ones_like(taps[:, :1]), -taps], axis=1)


def _smallest_eigenpair(products: Array) -> tuple[Array, Array]:
    xp = backend.namespace(products)
    values, vectors = xp.linalg.eigh(xp.moveaxis(products, -1, 1))
    return xp.maximum(values[..., 0], 0), vectors[..., 0].swapaxes(1, 2)


def _project(spectra: Array, filters: Array, trust: Array) -> Array:
    """Minimise ``|G s|^2 + trust |s - spectra|^2``, where G filters forward and backward.

    `trust` is per trace.
    """
    patches, rows, bins = spectra.shape
    order = filters.shape[1] - 1
    matrix = backend.allocate((patches, rows * rows, bins), spectra.dtype, spectra, zeroed=True)
    stride = rows + 1
    count = rows - order
    for i in range(order + 1):
        for j in range(i, order + 1):
            product = (filters[:, i].conj() * filters[:, j])[:, None] / 2
            for start in ((order - i) * rows + order - j, j * rows + i):
                matrix[:, start : start + stride * (count - 1) + 1 : stride] += product
    matrix[:, ::stride] += trust
    out = backend.allocate(spectra.shape, spectra.dtype, spectra)
    primitives.solve_hermitian(
        out, matrix.reshape(patches, rows, rows, bins), backend.place_like(spectra * trust, out, out.dtype)
    )
    return out


def _trust(spectra: Array, live: Array, alive: float, dead: float) -> Array:
    return (
        alive
        if live is None
        else (live * (alive - dead) + dead).astype(backend.real_type(spectra))[..., None]
    )


def projection(
    data: Array,
    dt: float,
    *,
    method: Literal["prediction", "arma"] = "prediction",
    trust: float = 0.2,
    passes: int = 1,
    window: float | None = None,
    traces: int | None = None,
    order: int | None = None,
    damping: float = 0.01,
    band: Numbers | None = None,
    refine: bool = True,
) -> Array:
    r"""Attenuate random noise by f-x projection, which leaks less signal than prediction (Sacchi 2002, 5.2 and 5.3).

    With :math:`G` the convolution by a prediction-error filter, the noise is
    :math:`(G^H G + \epsilon I)^{-1} G^H G d`. Mutes and dead traces stay zero.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt, window, traces, order, damping, band
        As for `fx`. The defaults are 64 strides, 40 traces and order 4.
    method : {"prediction", "arma"}
        Fit the filter by least squares, or take the smallest eigenvector of the lag products (Pisarenko), for
        which `order` should be the number of dips.
    trust : float
        :math:`\epsilon`. A larger one stays closer to the data. Below about 0.05, only "arma" keeps the signal.
    passes : int
        Each further pass fits the filter to the last one's signal.
    refine : bool
        As for `tx`.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> clean = sg.modeling.events(0.3 + 0.002 * np.arange(60), 200, 0.004)
    >>> noisy = sg.modeling.add_noise(clean, 1)
    >>> bool(np.std(sg.denoise.projection(noisy, 0.004) - clean) < 0.5 * np.std(noisy - clean))
    True
    """
    data, sizes = accept(data, 1, traces, (40,))
    checks.choice("method", method, ("prediction", "arma"))
    equations = Equations(sizes, quadrants(sizes, order, (4,))[0])
    epsilon = checks.positive("trust", trust)
    mu = checks.number("damping", damping, least=1e-12)
    passes = checks.count("passes", passes)

    def project(spectra: Array, live: Array) -> Array:
        signal = spectra
        for _ in range(passes):
            products = equations.products(signal, live)
            filters = _smallest_eigenpair(products)[1] if method == "arma" else _error_filters(products, mu)
            signal = _project(spectra, filters, _trust(spectra, live, epsilon, 1e-3 * epsilon))
        return signal

    def run(stride: int, gathers: Array) -> Array:
        function = by_frequency(project, Windows(data.shape[-1], dt, window, 64 * stride), band)
        return denoise_patches(function, gathers, sizes, 3 * sizes[0])

    result = by_stride(run, data, 2, dt) if window is None else run(1, data)
    return without_leakage(result, data, 2, dt) if refine else result


def noise_spectrum(data: Array, dt: float, *, order: int | None = None) -> tuple[Array, Array]:
    """Estimate the variance of spatially white noise at each frequency (Sacchi 2002, section 5.3).

    It is the smallest eigenvalue of the covariance of neighbouring traces. With few traces it runs low.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        With linear events.
    dt : float
        Sample interval in seconds.
    order : int, optional
        How many dips the signal has. Default: 4.

    Returns
    -------
    frequencies : numpy.ndarray
        In Hz.
    variances : array, shape (..., frequency)
        Scaled so that white noise gives its own variance at all frequencies.

    Examples
    --------
    >>> noise = 0.5 * np.random.default_rng(0).standard_normal((500, 200))
    >>> data = sg.modeling.events(0.2 + 0.0005 * np.arange(500), 200, 0.004) + noise
    >>> round(float(np.sqrt(sg.denoise.noise_spectrum(data, 0.004, order=1)[1].mean())), 1)
    0.5
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    traces, nt = data.shape[-2:]
    length = backend.fast_length(data.shape[-1])
    frequencies = np.fft.rfftfreq(length, checks.positive("dt", dt))
    equations = Equations([traces], quadrants([traces], order, (4,))[0])

    def step(out: Array, block: Array, _: slice) -> None:
        live = (block != 0).any(axis=-1)
        unit = largest(block.reshape(len(block), -1))
        smallest = _smallest_eigenpair(equations.products(spectra_of(block / unit[..., None], length), live))[
            0
        ]
        # The same sums over live traces of ones count the equations.
        counts = equations.products(live[..., None].astype(backend.complex_type(block)), live)[:, 0, 0].real
        out[...] = ratio(smallest, counts * nt) * unit**2

    return frequencies, backend.map_blocks(
        step, data, 2, item_bytes=24 * traces * length, out_shape=frequencies.shape
    )


def fill_gaps(
    data: Array,
    dt: float,
    *,
    window: float | None = None,
    traces: int | None = None,
    order: int | None = None,
    damping: float = 0.001,
    passes: int = 3,
    band: Numbers | None = None,
) -> Array:
    """Restore dead traces by f-x prediction (Sacchi 2002, section 5.1.7).

    They are given the values that make the prediction error least, so near offsets can be extrapolated too.
    Balance the traces first.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        With all-zero traces where none was recorded.
    dt, window, traces, order, band
        As for `fx`. The defaults are 128 strides, 64 traces and order 6. A gap should be well within a patch.
    damping : float
        Of the filter, and of the restored traces, which it shrinks.
    passes : int
        Each further pass fits the filter to the filled data.

    Returns
    -------
    array
        Like `data`, with its live traces unchanged.

    Examples
    --------
    >>> whole = sg.modeling.events(0.2 + 0.002 * np.arange(40), 128, 0.004)
    >>> holed = whole * (abs(np.arange(40) - 20) > 2)[:, None]
    >>> bool(abs(sg.denoise.fill_gaps(holed, 0.004) - whole).max() < 0.05)
    True
    """
    data, sizes = accept(data, 1, traces, (64,))
    equations = Equations(sizes, quadrants(sizes, order, (6,))[0])
    xp = backend.namespace(data)
    mu = checks.number("damping", damping, least=1e-12)
    passes = checks.count("passes", passes)

    def fill(spectra: Array, live: Array) -> Array:
        if live is None:
            return spectra
        filled = bridged(spectra, live)
        for done in range(passes):
            filters = _error_filters(equations.products(filled, None if done else live), mu)
            filled = _project(spectra, filters, _trust(spectra, live, _FIRM, mu))
        return filled

    def run(stride: int, gathers: Array) -> Array:
        function = by_frequency(fill, Windows(data.shape[-1], dt, window, 128 * stride), band)

        def step(out: Array, block: Array, _: slice) -> None:
            unit = largest_in_item(block)
            filled = over_patches(function, [block / unit], sizes, 3 * sizes[0]) * unit
            out[...] = xp.where((block != 0).any(axis=-1, keepdims=True), block, filled)

        return backend.map_blocks(
            step, gathers, 2, item_bytes=12 * sizes[0] * data.shape[-2] * data.shape[-1]
        )

    return by_stride(run, data, 2, dt) if window is None else run(1, data)
