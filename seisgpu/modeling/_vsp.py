"""Vertical seismic profiles of a plane wave in layers (Margrave & Lamoureux 2019, sections 4.6.3 and 4.7.5)."""

import dataclasses
import math
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Origin, checks, returned
from seisgpu.modeling._pulse import Pulse
from seisgpu.modeling._strata import depths_in, in_layers, layer_at, positive_in_layers, tops_of

# The transform spans this many records, and damps what comes after them by this factor.
_RECORDS, _WRAPPED = 4, 1e-6
# Frequencies at which the wavelet is weaker than this share of its peak are left out.
_NEGLIGIBLE = 1e-8
# A record of more round trips than this is refused, unless its layers times samples take only a second or so.
_MOST_TRIPS, _QUICK_WORK = 100, 1e7


@dataclasses.dataclass(frozen=True)
class _Column:
    """Layers, the last of which has no bottom. `sign` is 1 for pressure, and -1 for displacement."""

    delays: HostArray
    impedances: HostArray
    quality: HostArray
    reference: float
    surface: float
    sign: int
    has_multiples: bool

    def waves(self, rates: HostArray, wanted: HostArray) -> tuple[HostArray, HostArray]:
        """Down- and upgoing spectra just below the tops of the increasing `wanted` layers, at Laplace `rates`."""
        # The constant-Q law of `q_wavelet`, as an analytic function of the rate.
        dispersion = np.log(rates / (2 * np.pi * self.reference)) / np.pi
        places = {layer: place for place, layer in enumerate(wanted.tolist())}
        passed = np.ones((wanted.size, rates.size), complex)
        echoes = np.zeros_like(passed)
        # From the bottom up: `echo` is up over down, and passed[place] takes the wave on from the receiver above.
        echo = np.zeros(rates.size, complex)
        place = places.get(self.delays.size)
        below = self.impedances[-1] / (1 - dispersion / self.quality[-1])
        for layer in reversed(range(self.delays.size)):
            slowing = 1 - dispersion / self.quality[layer]
            own = self.impedances[layer] / slowing
            coefficient = self.sign * (below - own) / (below + own)
            crossing = np.exp(-self.delays[layer] * rates * slowing)
            transmission = (1 + coefficient) / (1 + coefficient * echo if self.has_multiples else 1)
            echo = crossing**2 * (coefficient + (1 - coefficient) * transmission * echo)
            if place is not None:
                passed[place] *= crossing * transmission
            if layer in places:
                place = places[layer]
                echoes[place] = echo
            below = own
        if self.has_multiples:
            passed[0] /= 1 + self.sign * self.surface * echo
        down = np.cumprod(passed, axis=0)
        return down, down * echoes


def _damped_source(pulse: Pulse, length: int, damping: float) -> tuple[HostArray, int]:
    """The wavelet's spectrum, and its samples to each of the record's: enough that none is left at Nyquist.

    A band that was cut there would ring, and undoing the damping would raise that ringing.
    """
    for every in (1, 2, 4):
        steps = np.arange(-pulse.before * every, pulse.after * every + 1)
        source = np.zeros(length * every)
        source[steps] = pulse.at(steps / every) * np.exp(-damping * steps / every)
        spectrum = np.fft.rfft(source)
        if np.abs(spectrum[-(spectrum.size // 20) :]).max() < 1e-5 * np.abs(spectrum).max():
            break
    return spectrum, every


def _traces(column: _Column, layers: HostArray, pulse: Pulse) -> HostArray:
    """Both waves at the tops of some layers, as (2, layer, time)."""
    length = backend.fast_length(max(_RECORDS * (pulse.nt + pulse.before), pulse.before + pulse.after + 1))
    backend.require_memory(
        32 * length * (layers.size + 8), f"a profile of nt={pulse.nt} at {layers.size} depths"
    )
    damping = -math.log(_WRAPPED) / length
    source, every = _damped_source(pulse, length, damping)
    count = int(np.flatnonzero(np.abs(source) >= _NEGLIGIBLE * np.abs(source).max())[-1]) + 1
    rates = (damping + 2j * np.pi * np.arange(count) / length) / pulse.dt
    spectra = backend.allocate((2, layers.size, count), np.complex128, None)
    for bins in backend.spans(count, min(backend.block_length(64 * layers.size, None), 8192)):
        spectra[0, :, bins], spectra[1, :, bins] = column.waves(rates[bins], layers)
    traces = backend.allocate((2, layers.size, pulse.nt), np.float64, None)
    for index in np.ndindex(2, layers.size):
        traces[index] = np.fft.irfft(spectra[index] * source[:count], length * every)[::every][: pulse.nt]
    traces *= np.exp(damping * np.arange(pulse.nt))
    return traces


def vsp(
    velocity: float | Array,
    z: Array,
    nt: int,
    dt: float,
    receiver_depths: Array,
    *,
    density: float | Array = 1.0,
    q: float | Array = math.inf,
    reference_frequency: float | None = None,
    effects: Literal["transmission", "multiples"] = "multiples",
    surface: float = 0.0,
    record: Literal["pressure", "displacement"] = "pressure",
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
) -> tuple[Array, Array]:
    r"""Model a zero-offset vertical seismic profile in flat layers, with multiples and attenuation.

    The wavelet leaves the first z as a plane wave. From the bottom up, each interface and the layer above it turn
    the ratio :math:`E` of up- to downgoing pressure into :math:`W^2 (R + E) / (1 + R E)`. :math:`W` is the
    `q_wavelet` of the layer, and :math:`R` comes from the complex impedances (Margrave & Lamoureux 2019, sections
    4.6.3 and 4.7.5). Layers keep their true times, and complex frequencies keep late multiples from wrapping around.

    Parameters
    ----------
    velocity, z
        As for `ray_fan`. The last layer has no bottom.
    nt, dt, frequency, wavelet, origin
        As for `events`.
    receiver_depths : array, shape (receiver,)
        In any order. A receiver on an interface lies just below it.
    density, q : float or array, shape (z,)
        Of each layer. Density is in any unit, and a `q` of ``inf`` means no loss.
    reference_frequency : float, optional
        At which `velocity` holds, in Hz: 12500 for a sonic log. Default: the wavelet's mean, weighted by power.
    effects, surface
        As for `impulse_response`. With "transmission", the surface reflects nothing.
    record : {"pressure", "displacement"}
        What the wavelet and the traces are. Displacement is positive downward.

    Returns
    -------
    down, up : array, shape (receiver, time)
        A receiver records their sum. On the device of `velocity`; float32 if that is, and else float64.

    Examples
    --------
    >>> down, up = sg.modeling.vsp([2000, 3000], [0, 400], 200, 0.004, [200, 700])
    >>> down.max(axis=-1).round(3), down.argmax(axis=-1)
    (array([1. , 1.2]), array([25, 75]))
    >>> round(float(up[0].max()), 3), int(up[0].argmax())
    (0.2, 75)
    """
    checks.choice("effects", effects, ("transmission", "multiples"))
    checks.choice("record", record, ("pressure", "displacement"))
    pulse = Pulse(nt, dt, frequency, wavelet, origin)
    tops = tops_of(z)
    speeds = positive_in_layers("velocity", velocity, tops)
    depths = depths_in("receiver_depths", checks.vector("receiver_depths", receiver_depths), tops)
    quality = in_layers("q", checks.numbers_of("q", q, infinite=True), tops)
    reference = pulse.mean_frequency
    if reference_frequency is not None:
        reference = checks.positive("reference_frequency", reference_frequency)
    # Below this, the law would give some of the band a negative velocity.
    least = max(1, math.log(4 * pulse.highest / reference) / math.pi)
    if quality.min() < least:
        raise ValueError(
            f"q must be at least {least:.3g} for this wavelet and a reference_frequency of {reference:g} Hz, "
            f"but holds {quality.min():g}"
        )

    # Each receiver becomes the top of a layer.
    levels = np.union1d(tops, depths)
    owners = layer_at(levels, tops)
    column = _Column(
        delays=np.diff(levels) / speeds[owners[:-1]],
        impedances=(speeds * positive_in_layers("density", density, tops))[owners],
        quality=quality[owners],
        reference=reference,
        surface=checks.number("surface", surface, least=-1, most=1),
        sign=1 if record == "pressure" else -1,
        has_multiples=effects == "multiples",
    )
    layers, order = np.unique(np.searchsorted(levels, depths), return_inverse=True)
    pulse.check_arrival("receiver_depths, or the first layer of z", column.delays[: max(layers[-1], 1)].sum())
    trip = 2 * column.delays.sum()
    if (nt - pulse.after) * dt > _MOST_TRIPS * trip and nt * column.delays.size > _QUICK_WORK:
        raise ValueError(
            f"nt={nt} samples of dt={dt:g} run to {nt * dt:g} s, but velocity goes down z and back in {trip:.3g} s; "
            f"times are in seconds, and all else in one length unit"
        )
    down, up = _traces(column, layers, pulse)
    return returned(down[order], velocity), returned(up[order], velocity)
