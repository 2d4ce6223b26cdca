"""The Gabor transform, and filters that change with time (Margrave & Lamoureux 2019, section 3.7)."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import GaborFrame, Numbers, biases_of, checks, raised_cosine


@dataclasses.dataclass
class GaborSpectrum:
    """A spectrum that changes with time, as `gabor` returns it.

    Attributes
    ----------
    values : complex array, shape (..., window, frequency)
        On the device of the data. Change it at will before calling `inverse_gabor`.
    times, frequencies : numpy.ndarray
        The windows' centres in seconds, and Hz.

    Examples
    --------
    >>> sg.filters.gabor(np.zeros(251), 0.004, step=0.2).times
    array([0. , 0.2, 0.4, 0.6, 0.8, 1. ])
    """

    values: Array
    times: HostArray
    frequencies: HostArray
    _frame: GaborFrame = dataclasses.field(repr=False)


def gabor(
    data: Array,
    dt: float,
    *,
    window: float | None = None,
    step: float | None = None,
    power: float = 1.0,
    t0: float = 0.0,
) -> GaborSpectrum:
    r"""Take the Fourier transform of each trace under a row of Gaussian windows :math:`\Omega_k` that add up to 1.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    window : float, optional
        Seconds from a window's centre to where it has fallen to 1 / e. Default: 0.2 s (see "Default lengths"
        in the conventions), and at most a quarter of the record.
    step : float, optional
        Seconds between windows. Default: a third of `window`.
    power : float
        From 0 to 1: the transform applies :math:`\Omega^p`, and the inverse :math:`\Omega^{1 - p}`.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    GaborSpectrum

    Examples
    --------
    >>> spectrum = sg.filters.gabor(np.sin(2 * np.pi * 30 * 0.004 * np.arange(500)), 0.004)
    >>> round(float(spectrum.frequencies[abs(spectrum.values[10]).argmax()]))
    30
    """
    data = backend.as_samples(data, "data", ("time",))
    frame = GaborFrame(data.shape[-1], dt, window, step, power, t0)
    values = frame.map(frame.analyse, data, out_shape=frame.shape, out_type=backend.complex_type(data))
    return GaborSpectrum(values, frame.times, frame.frequencies, frame)


def inverse_gabor(spectrum: GaborSpectrum) -> Array:
    """Undo `gabor`, exactly.

    Parameters
    ----------
    spectrum : GaborSpectrum

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> trace = np.random.default_rng(0).standard_normal(300)
    >>> np.allclose(sg.filters.inverse_gabor(sg.filters.gabor(trace, 0.004, power=0.5)), trace)
    True
    """
    if not isinstance(spectrum, GaborSpectrum):
        raise TypeError(
            f"spectrum must be what sg.filters.gabor returns, but got a {type(spectrum).__name__}"
        )
    frame = spectrum._frame
    values = backend.unwrapped(spectrum.values, "spectrum.values")
    if values.shape[-2:] != frame.shape:
        raise ValueError(f"spectrum.values must end in shape {frame.shape}, but has shape {values.shape}")
    return frame.map(frame.synthesise, values, 2, name="spectrum", out_shape=(frame.nt,))


def time_variant(
    data: Array,
    dt: float,
    gains: Callable[[Array, Array], Array] | Sequence[Numbers] | HostArray,
    *,
    window: float | None = None,
    step: float | None = None,
    t0: float = 0.0,
) -> Array:
    """Apply a zero-phase filter that changes with time, by scaling the Gabor transform.

    Parameters
    ----------
    data, dt, window, step, t0
        As for `gabor`.
    gains : rows of (time, f1, f2, f3, f4), or callable
        Ormsby corners in Hz at some times, linear between them; or ``gains(times, frequencies)``, which gets
        a column of seconds and a row of Hz as NumPy arrays.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 50 * 0.004 * np.arange(1000))
    >>> result = sg.filters.time_variant(tone, 0.004, [(1.0, 5, 10, 70, 80), (3.0, 5, 10, 20, 30)])
    >>> round(float(abs(result[100:200]).max()), 1), round(float(abs(result[800:900]).max()), 1)
    (1.0, 0.0)
    """
    data = backend.as_samples(data, "data", ("time",))
    frame = GaborFrame(data.shape[-1], dt, window, step, 1.0, t0)
    if callable(gains):
        values = checks.numbers_of("gains", gains(frame.times[:, None], frame.frequencies))
        if values.ndim > 2 or any(
            own not in (1, size) for own, size in zip(values.shape[::-1], frame.shape[::-1], strict=False)
        ):
            raise ValueError(
                f"gains must return shape {frame.shape}, (time, frequency), but gave {values.shape}"
            )
    else:
        table = checks.numbers_of("gains", gains)
        if table.ndim != 2 or table.shape[1] != 5 or not table.size:
            raise ValueError(
                f"gains must be a function, or rows of (time, f1, f2, f3, f4), but has shape {table.shape}"
            )
        if checks.rising("the times of gains", table[:, 0])[-1] > 20 * max(
            abs(frame.times[-1]), frame.nt * dt
        ):
            raise ValueError(
                f"the times of gains, {checks.show(table[:, 0])}, lie far beyond the record; give seconds"
            )
        corners = np.array([checks.frequencies("the corners of gains", row, dt) for row in table[:, 1:]])
        at_times = np.column_stack([np.interp(frame.times, table[:, 0], corner) for corner in corners.T])
        values = np.array([np.interp(frame.frequencies, own, (0, 1, 1, 0)) for own in at_times])
    mask = backend.Constant(values)
    at_rest = backend.Constant(np.broadcast_to(values, frame.shape)[:, 0] @ frame.bells)

    def apply(block: Array) -> Array:
        biases = biases_of(block)
        passed = frame.synthesise(frame.analyse(block - biases) * mask.like(block))
        return passed + biases * at_rest.like(block)

    return frame.map(apply, data)


def hyperbolic_lowpass(
    data: Array,
    dt: float,
    time: float,
    frequency: float,
    *,
    band: Numbers | None = None,
    width: float | None = None,
    t0: float = 0.0,
) -> Array:
    """Low-pass along a curve of constant time times frequency, which is where attenuation meets the noise.

    Parameters
    ----------
    data, dt, t0
        As for `gabor`.
    time, frequency : float
        The cut is `frequency` Hz at `time` seconds, and half of it at twice the time.
    band : (float, float), optional
        The lowest and highest cut, in Hz.
    width : float, optional
        Of the flank, in Hz, which is centred on the cut. Default: a seventh of `frequency`.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> tone = np.cos(2 * np.pi * 35 * 0.002 * np.arange(2000))
    >>> sg.filters.hyperbolic_lowpass(tone, 0.002, 1.0, 70)[[500, 1000, 1500]].round(1) + 0
    array([1. , 0.5, 0. ])
    """
    cut = float(
        checks.frequencies("frequency", [checks.positive("frequency", frequency)], checks.positive("dt", dt))[
            0
        ]
    )
    limits = (0, np.inf) if band is None else checks.frequencies("band", band, dt, 2)
    product = cut * checks.positive("time", time)
    flank = cut / 7 if width is None else checks.positive("width", width)

    def gains(times: HostArray, frequencies: HostArray) -> HostArray:
        return raised_cosine(
            (np.clip(product / np.maximum(times, 1e-9 * dt), limits[0], limits[1]) - frequencies) / flank
            + 0.5
        )

    return time_variant(data, dt, gains, t0=t0)
