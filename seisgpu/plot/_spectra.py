"""Spectra and transform panels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from seisgpu import backend, filters, fk
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, checks
from seisgpu.plot._canvas import canvas, clip_level, colour_bar, one_panel, paint, times_of
from seisgpu.radon import cut_at

FREQUENCY, WAVENUMBER, AMPLITUDE = "Frequency (Hz)", "Wavenumber (cycles per length unit)", "Amplitude (dB)"
_RADON_LABELS = {
    "moveout": "Residual moveout (s)",
    "slowness": "Slowness (s per length unit)",
    "velocity": "Velocity",
}


def _decibels(amplitudes: HostArray, peak: float) -> HostArray:
    return 20 * np.log10(np.maximum(amplitudes / (peak or 1), 1e-15))


def mean_spectrum(
    data: Array, dt: float, gate: Numbers | None = None, t0: float = 0.0
) -> tuple[HostArray, HostArray]:
    frequencies, amplitudes = filters.amplitude_spectrum(data, dt, gate=gate, taper=0.05, t0=t0)
    return frequencies, one_panel("data", amplitudes.reshape(-1, frequencies.size)).mean(axis=0)


def draw_spectrum(
    ax: Axes,
    frequencies: HostArray,
    amplitudes: HostArray,
    peak: float,
    label: str | None,
    depth: float = 80.0,
) -> None:
    ax.plot(frequencies, _decibels(amplitudes, peak), label=label, linewidth=1)
    ax.set_ylim(-depth, 3)
    if label:
        ax.legend()


def paint_fk(
    ax: Axes, amplitudes: HostArray, kx: HostArray, frequencies: HostArray, peak: float, depth: float = 60.0
) -> AxesImage:
    picture = paint(ax, _decibels(amplitudes, peak), kx, frequencies, "magma", (-depth, 0))
    ax.invert_yaxis()
    return picture


def amplitude_spectrum(
    data: Array,
    dt: float,
    *,
    gate: Numbers | None = None,
    t0: float = 0.0,
    depth: float = 80.0,
    label: str | None = None,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean amplitude spectrum of all traces, in decibels below its peak.

    Parameters
    ----------
    data : array, shape (..., time)
    dt, t0, title, ax
        As for `image`.
    gate : (float, float), optional
        The times in seconds to use. A twentieth at each end is tapered.
    depth : float
        How many decibels to show.
    label : str, optional
        For the legend, when several spectra share `ax`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> curve = sg.plot.amplitude_spectrum(sg.modeling.events(0.5, 250, 0.004, frequency=30), 0.004).lines[0]
    >>> float(curve.get_xdata()[curve.get_ydata().argmax()])
    30.0
    """
    frequencies, mean = mean_spectrum(data, dt, gate, t0)
    depth = checks.positive("depth", depth)
    ax = canvas(ax, FREQUENCY, AMPLITUDE, title)
    draw_spectrum(ax, frequencies, mean, mean.max(), label, depth)
    ax.set_xlim(0, 0.5 / dt)
    return ax


def fk_spectrum(
    data: Array,
    dt: float,
    dx: float | Array,
    *,
    velocities: Numbers = (),
    depth: float = 60.0,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Show a gather's f-k spectrum, in decibels below its peak. Events that are later at larger x lie to the right.

    Parameters
    ----------
    data, dt, dx
        One gather, as for `sg.fk.transform`.
    velocities : sequence of float
        Apparent velocities to draw, such as the edges of a fan.
    depth : float
        How many decibels to show.
    title, ax
        As for `image`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> shot = sg.modeling.gather(250, 0.004, np.arange(60) * 10.0, linear=[(0.1, 1 / 1000, 1)])
    >>> round(sg.plot.fk_spectrum(shot, 0.004, 10.0, velocities=[1000]).get_ylim()[1])
    126
    """
    spectrum = fk.transform(one_panel("data", data), dt, dx)
    depth = checks.positive("depth", depth)
    velocities = backend.unwrapped(velocities, "velocities")
    speeds = checks.velocities("velocities", velocities).ravel() if np.size(velocities) else ()
    amplitudes = np.abs(spectrum.values)
    ax = canvas(ax, WAVENUMBER, FREQUENCY, title)
    colour_bar(
        paint_fk(ax, amplitudes, spectrum.kx, spectrum.frequencies, amplitudes.max(), depth), [ax], "dB"
    )
    for speed in speeds:
        ax.plot(spectrum.kx, speed * np.abs(spectrum.kx), "w--", linewidth=0.8, scalex=False, scaley=False)
    return ax


def radon_panel(
    model: Array,
    dt: float,
    parameters: Array,
    *,
    kind: str = "moveout",
    cut: float | Array | None = None,
    t0: float = 0.0,
    clip: float = 99.8,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Show a Radon model, with the cut that parts primaries from multiples.

    Parameters
    ----------
    model : array, shape (parameter, time)
    dt, t0, clip, title, ax
        As for `image`.
    parameters : array, shape (parameter,)
    kind : {"moveout", "slowness", "velocity"}
        What the parameters are.
    cut : float or array, optional
        As for `sg.radon.demultiple`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = sg.plot.radon_panel(np.eye(41, 250), 0.004, np.linspace(-0.1, 0.3, 41), cut=[(0, 0.2), (0.9, 0.05)])
    >>> ax.lines[0].get_xdata()[[0, -1]]
    array([0.2 , 0.05])
    """
    checks.choice("kind", kind, _RADON_LABELS)
    values = one_panel("model", model)
    axis = checks.vector("parameters", parameters, len(values))
    times = times_of(values.shape[1], dt, t0)
    cuts = None if cut is None else cut_at("cut", cut, times, times.size)
    level = clip_level(values, clip)
    ax = canvas(ax, _RADON_LABELS[kind], "Intercept time (s)", title)
    paint(ax, values, axis, times, "gray_r", (-level, level))
    if cuts is not None:
        ax.plot(np.broadcast_to(cuts, times.shape), times, color="tab:red", scalex=False, scaley=False)
    return ax


def velocity_spectrum(
    spectrum: Array,
    dt: float,
    velocities: Array,
    *,
    picks: Array = None,
    t0: float = 0.0,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Show a semblance or eigenvalue spectrum, with picks.

    Parameters
    ----------
    spectrum : array, shape (velocity, time)
    dt, t0, title, ax
        As for `image`.
    velocities : array, shape (velocity,)
    picks : array, shape (pick, 2), optional
        Rows of (time, velocity).

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> offsets, velocities = np.arange(24) * 40.0, np.arange(1500, 3000, 50)
    >>> gather = sg.modeling.gather(250, 0.004, offsets, hyperbolic=[(0.6, 2200, 1)])
    >>> spectrum = sg.velocity.semblance(gather, 0.004, offsets, velocities)
    >>> sg.plot.velocity_spectrum(spectrum, 0.004, velocities, picks=[(0.6, 2200)]).get_xlabel()
    'Velocity'
    """
    values = one_panel("spectrum", spectrum)
    axis = checks.vector("velocities", velocities, len(values))
    times = times_of(values.shape[1], dt, t0)
    pairs = np.empty((0, 2)) if picks is None else checks.numbers_of("picks", picks)
    if pairs.shape[1:] != (2,):
        raise ValueError(f"picks must be rows of (time, velocity), but has shape {pairs.shape}")
    ax = canvas(ax, "Velocity", "Time (s)", title)
    colour_bar(paint(ax, values, axis, times, "viridis", (0, clip_level(values, 99.9))), [ax], "")
    ax.plot(
        *pairs[np.argsort(pairs[:, 0])].T[::-1],
        "o-",
        color="tab:red",
        markersize=4,
        scalex=False,
        scaley=False,
    )
    return ax
