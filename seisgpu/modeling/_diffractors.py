"""Point diffractors, and reflectors that are made of them (Margrave & Lamoureux 2019, section 7.3.1)."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Origin, checks, raised_cosine, returned
from seisgpu.modeling._pulse import Pulse

# Diffractors to the shortest wavelength. Two would do for the reflection, but not for the diffractions of its ends.
_PER_WAVELENGTH = 10
# Samples that are modelled beyond each end of the record and tapered, so that the filter meets no cut.
_MARGIN = 64
# Samples before a late record that still count in its half derivative.
_MEMORY = 4096
# A reflector of more wavelengths than this, which is also this many times as long as it is deep, hints at a slip.
_MANY_WAVELENGTHS, _MOST_ASPECT = 5000, 500


@dataclasses.dataclass(frozen=True)
class _Paths:
    """From (trace, lateral axis) sources and receivers on the surface, through a constant gradient."""

    sources: HostArray
    receivers: HostArray
    velocity: float
    gradient: float

    def speed(self, depth: float) -> float:
        return self.velocity + self.gradient * depth

    def _time(self, distances: HostArray | float, depth: float) -> HostArray:
        scale = self.gradient / (2 * math.sqrt(self.velocity * self.speed(depth)))
        return 2 / self.gradient * np.arcsinh(scale * distances)

    def legs(self, point: HostArray) -> HostArray:
        """Times from the sources and from the receivers, as (2, trace)."""
        apart = np.linalg.norm(np.stack([self.sources, self.receivers]) - point[:-1], axis=-1)
        return self._time(np.hypot(apart, point[-1]), point[-1])

    def apex(self, depth: float) -> float:
        return 2 * float(self._time(depth, depth))

    def reach(self, time: float) -> float:
        """No wave gets farther than this in `time`."""
        return self.velocity * math.expm1(min(self.gradient * time, 100)) / self.gradient


def _share_within(start: HostArray, stop: HostArray, low: HostArray, high: HostArray) -> tuple[float, float]:
    """The part of a segment that lies in a box, as shares of its length."""
    spans = np.where(stop == start, 1e-30, stop - start)
    shares = np.sort([(low - start) / spans, (high - start) / spans], axis=0)
    return float(np.clip(shares[0].max(), 0, 1)), float(np.clip(shares[1].min(), 0, 1))


def _elements(
    paths: _Paths, corners: HostArray, sizes: HostArray, frequency: float, end: float
) -> Iterator[tuple[HostArray, HostArray, float]]:
    """The middle, extent and amplitude of each short piece of a reflector that can be heard before `end`."""
    reach = paths.reach(end / 2)
    stations = np.r_[paths.sources[:, 0], paths.receivers[:, 0]]
    low = np.array([stations.min() - reach, -1.0])
    high = np.array([stations.max() + reach, reach])
    for index, (start, stop) in enumerate(itertools.pairwise(corners)):
        wavelength = paths.speed(min(start[1], stop[1])) / frequency
        # Near the surface, times curve faster than a wavelength shows.
        spacing = min(wavelength / _PER_WAVELENGTH, max(start[1], stop[1], wavelength / 10) / 4)
        count = math.ceil(math.dist(start, stop) / spacing)
        first, last = _share_within(start, stop, low, high)
        for number in range(math.floor(first * count), math.ceil(last * count)):
            share = (number + 0.5) / count
            size = sizes[index] + share * (sizes[index + 1] - sizes[index])
            yield start + share * (stop - start), (stop - start) / count, size


def _weights(paths: _Paths, middle: HostArray, extent: HostArray) -> HostArray:
    """What a piece of reflector gives to each trace, so that the sum about a specular point comes to 1."""
    along = extent / 4
    across = np.array([-extent[1], extent[0]]) / 4
    curvatures = 16 * (paths.legs(middle + along) + paths.legs(middle - along) - 2 * paths.legs(middle))
    cosines = paths.legs(middle + across) - paths.legs(middle - across)
    # This is 1 for a reflection, and 0 for a diving wave, whose time is stationary too where it passes through.
    obliquity = np.abs(cosines.sum(axis=0)) / (np.sqrt(2 * (cosines**2).sum(axis=0)) + 1e-300)
    return obliquity * np.sqrt(np.abs(curvatures.sum(axis=0)) / (2 * np.pi))


def _half_derivative(traces: HostArray, dt: float) -> None:
    samples = traces.shape[1]
    length = backend.fast_length(samples + min(3 * samples, 8 * _MEMORY))
    response = np.sqrt(2j * np.pi * np.fft.rfftfreq(length, dt))
    taper = raised_cosine(np.minimum(np.arange(samples), np.arange(samples)[::-1]) / _MARGIN)
    for rows in backend.spans(len(traces), backend.block_length(32 * length, None)):
        traces[rows] = np.fft.irfft(np.fft.rfft(traces[rows] * taper, length) * response)[:, :samples]


def _reflector(
    paths: _Paths, corners: HostArray, sizes: HostArray, power: float, pulse: Pulse, t0: float
) -> HostArray:
    lead = _MARGIN + min(max(math.ceil(t0 / pulse.dt) + pulse.before, 0), _MEMORY)
    start = t0 - lead * pulse.dt
    samples = lead + pulse.nt + 2 * _MARGIN
    traces = backend.allocate((len(paths.sources), samples), np.float64, None, zeroed=True)
    end = start + (samples + pulse.before) * pulse.dt
    for middle, extent, size in _elements(paths, corners, sizes, pulse.highest, max(end, 0)):
        times = paths.legs(middle).sum(axis=0)
        falling = (paths.apex(middle[1]) / times) ** power
        pulse.add(traces, (times - start) / pulse.dt, size * falling * _weights(paths, middle, extent))
    _half_derivative(traces, pulse.dt)
    return traces[:, lead : lead + pulse.nt]


def _check_corners(corners: HostArray) -> None:
    if corners.shape[1] != 2 or not np.ptp(corners, axis=0).any():
        raise ValueError(
            f"joined=True is for a line, and needs two or more different points of x and z, but points has "
            f"shape {corners.shape}"
        )


def _check_extent(corners: HostArray, paths: _Paths, frequency: float) -> None:
    """Only the part under the stations counts, since what lies far beside them is never summed."""
    stations = np.r_[paths.sources[:, 0], paths.receivers[:, 0]]
    length = float(np.ptp(np.clip(corners[:, 0], stations.min(), stations.max())))
    deepest = corners[:, 1].max()
    wavelengths = length * frequency / paths.speed(deepest)
    if wavelengths > _MANY_WAVELENGTHS and length > _MOST_ASPECT * deepest:
        raise ValueError(
            f"points span {length:g} in x, which is {wavelengths:.3g} wavelengths, but reach only "
            f"{deepest:g} deep; give x, z and velocity in one length unit"
        )


def diffractions(
    nt: int,
    dt: float,
    sources: Array,
    receivers: Array,
    velocity: float,
    points: Array,
    *,
    gradient: float = 0.0,
    amplitudes: float | Array = 1.0,
    spreading: float | None = None,
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
    t0: float = 0.0,
    joined: bool = False,
) -> Array:
    r"""Model point diffractors, or a reflector that is made of them, before or after stack.

    In :math:`v = v_0 + c z`, each leg takes :math:`(2 / c) \, \mathrm{asinh}(c r / 2 \sqrt{v_0 v})` for a
    distance :math:`r`. A row of diffractors makes a reflector, with the diffractions of its ends and corners
    (Margrave & Lamoureux 2019, section 7.3.1). With `joined`, each gets the weight
    :math:`\Delta s \sqrt{T'' / 2 \pi}`, for the time :math:`T(s)` along the reflector, and the sum a half
    derivative. By stationary phase, the reflection is then the wavelet times `amplitudes`.

    Parameters
    ----------
    nt, dt, frequency, wavelet, origin, t0
        As for `events`.
    sources, receivers : array, shape (trace,) on a line, or (trace, 2) as x and y
        Surface positions. For a stack, pass the midpoints as both.
    velocity, gradient : float
        At the surface, and its rise with depth, per second.
    points : array, shape (point, 2) as x and z, or (point, 3) as x, y and z
        Below the surface.
    amplitudes : float or array, shape (point,)
        Along a reflector, they are linear between the points.
    spreading : float, optional
        Amplitude falls as this power of the time, from each diffractor's apex. Default: 1, or 0 if `joined`.
    joined : bool
        On a line, take `points` as the corners of one reflector, which is straight between them: two make a
        dipping event. It should lie a wavelength or more deep, and it casts no shadow.

    Returns
    -------
    array, shape (trace, time)
        On the device of `sources`; float32 if they are, and else float64.

    Examples
    --------
    >>> sg.modeling.diffractions(250, 0.004, [700, 1000], [700, 1000], 2000, [(700, 400)]).argmax(axis=-1)
    array([100, 125])
    >>> trace = sg.modeling.diffractions(250, 0.004, [1000], [1000], 2000, [(0, 250), (1000, 1000)], joined=True)
    >>> int(trace.argmax()), round(float(trace.max()), 1)
    (200, 1.0)
    """
    pulse = Pulse(nt, dt, frequency, wavelet, origin)
    places = checks.numbers_of("points", points)
    shots = checks.numbers_of("sources", sources)
    ears = checks.numbers_of("receivers", receivers)
    if (
        shots.shape != ears.shape
        or 0 in (shots.ndim, shots.size)
        or (*shots.shape[1:], *places.shape[1:]) not in ((2,), (2, 3))
    ):
        raise ValueError(
            f"sources, receivers and points must have shapes (trace,), (trace,) and (point, 2), or (trace, "
            f"2), (trace, 2) and (point, 3), but have {shots.shape}, {ears.shape} and {places.shape}"
        )
    depths = checks.velocities("the depth of points", places[:, -1])
    sizes = checks.numbers_of("amplitudes", amplitudes)
    if sizes.shape not in ((), (1,), depths.shape):
        raise ValueError(
            f"amplitudes must be a number, or one for each of the {depths.size} points, but has shape {sizes.shape}"
        )
    sizes = np.broadcast_to(sizes, depths.shape)
    power = float(not joined) if spreading is None else checks.number("spreading", spreading)
    start = checks.number("t0", t0)
    paths = _Paths(
        shots.reshape(len(shots), -1),
        ears.reshape(len(ears), -1),
        checks.positive("velocity", velocity),
        max(checks.number("gradient", gradient, least=0), 1e-30),
    )
    pulse.check_arrival("the shallowest of points", paths.apex(depths.min()), start)
    if joined:
        _check_corners(places)
        _check_extent(places, paths, pulse.highest)
        return returned(_reflector(paths, places, sizes, power, pulse, start), sources)
    traces = backend.allocate((len(shots), nt), np.float64, None, zeroed=True)
    for point, size in zip(places, sizes, strict=True):
        times = paths.legs(point).sum(axis=0)
        pulse.add(traces, (times - start) / pulse.dt, size * (paths.apex(point[-1]) / times) ** power)
    return returned(traces, sources)
