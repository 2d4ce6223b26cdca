"""2D acoustic modelling by finite differences (Margrave & Lamoureux 2019, sections 4.5 and 7.3.2)."""

import functools
import math
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.backend.settings import Spots
from seisgpu.core import Origin, checks, progress_bar, spectrum_at
from seisgpu.modeling._pulse import Pulse
from seisgpu.modeling._scheme import TAIL, Scheme


def _source_spots(scheme: Scheme, sources: Array, depths: object) -> Spots:
    positions = checks.vector("sources", np.atleast_1d(backend.to_host(sources)))
    return scheme.spots(
        "sources", positions[:, None], checks.numbers_of("source_depths", depths).reshape(-1, 1)
    )


def _some(spots: Spots, shots: slice) -> Spots:
    return spots if len(spots.nodes) == 1 else Spots(spots.nodes[shots], spots.weights[shots])


def _each_block(
    scheme: Scheme, shots: int, shot_bytes: int, visit: Callable[[slice], None], progress: bool | None
) -> None:
    fitting = backend.block_length(
        shot_bytes + 4 * scheme.dtype.itemsize * scheme.shape[0] * scheme.shape[1], scheme.like
    )

    def run(items: slice) -> None:
        visit(items)
        bar.update(items.stop - items.start)

    with backend.device_of(scheme.like), progress_bar(shots, "modelling", "shot", progress) as bar:
        backend.run_shrinking(run, shots, min(fitting, backend.keeps_busy(scheme.like, 8)), scheme.like)


def shot_records(
    velocity: Array,
    x: Array,
    z: Array,
    nt: int,
    dt: float,
    sources: Array,
    receivers: Array,
    *,
    source_depths: float | Array = 0.0,
    receiver_depths: float | Array = 0.0,
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
    order: int = 4,
    free_surface: bool = False,
    step: float | None = None,
    half_derivative: bool = False,
    progress: bool | None = None,
) -> Array:
    r"""Model shots by finite differences, in constant density.

    .. math:: \partial_t^2 u / v^2 - \nabla^2 u = w(t) \, \delta(x - x_s)

    Edges absorb, in a perfectly matched layer outside the model. The dispersion of time stepping is removed.
    On the CPU, threads share out the shots.

    Parameters
    ----------
    velocity : float, or array of shape (z,) or (x, z)
        Its device and precision are those of the work; a number means the CPU and float32.
    x, z : array
        Evenly spaced, increasing axes.
    nt, dt, frequency, wavelet, origin
        As for `events`. Time zero is that of the wavelet.
    sources : array, shape (shot,)
        x positions, on a node or not.
    receivers : array, shape (receiver,) or (shot, receiver)
    source_depths, receiver_depths : float or array
        Positions on the z axis.
    order : {2, 4}
        Of the differences in space.
    free_surface : bool
        Hold the pressure at zero on the first z, which gives ghosts and surface multiples.
    step : float, optional
        The longest time step, in seconds. Default: 90% of the largest stable one. It is shortened to
        divide `dt`.
    half_derivative : bool
        Undo the half integral that 2D spreading applies, so that arrivals show the wavelet itself, as they do
        in field data and as migration expects.
    progress : bool, optional
        Show a progress bar. Default: only on a terminal, for long runs.

    Returns
    -------
    array, shape (shot, receiver, time)

    Examples
    --------
    >>> axis = np.arange(121) * 5.0
    >>> sg.modeling.shot_records(2000, axis, axis, 100, 0.004, [100], [300, 500]).argmax(axis=-1) * 0.004
    array([[0.104, 0.204]])
    """
    scheme = Scheme(velocity, x, z, Pulse(nt, dt, frequency, wavelet, origin), order, free_surface, step)
    scheme.check_record()
    source = _source_spots(scheme, sources, source_depths)
    spread = checks.numbers_of("receivers", receivers)
    shots = len(source.nodes)
    lead = scheme.pulse.before
    if spread.shape[:-1] not in ((), (shots,)) or not spread.size or not spread.ndim:
        raise ValueError(
            f"receivers must have shape (receiver,) or ({shots}, receiver), but has shape {spread.shape}"
        )
    ears = scheme.spots("receivers", np.atleast_2d(spread), receiver_depths)
    samples = nt + lead + TAIL
    if len(ears.nodes) not in (1, shots):
        raise ValueError(f"receiver_depths is for {len(ears.nodes)} shots, but there are {shots}")
    pulse = scheme.warped_pulse(samples * scheme.every)
    out = backend.allocate((shots, ears.nodes.shape[1], nt), scheme.dtype, scheme.like)

    def response(cycles: HostArray) -> HostArray:
        return np.exp(2j * np.pi * cycles * lead) * (2j * np.pi * cycles / dt) ** (0.5 * half_derivative)

    def visit(items: slice) -> None:
        records = scheme.run(
            scheme.new_state(items.stop - items.start),
            _some(source, items),
            pulse,
            _some(ears, items),
            samples,
        )
        out[items] = scheme.unwarped(records, scheme.every, nt, response)

    _each_block(scheme, shots, 16 * out.shape[1] * samples, visit, progress)
    return out


def snapshots(
    velocity: Array,
    x: Array,
    z: Array,
    times: Array,
    dt: float,
    sources: Array,
    *,
    source_depths: float | Array = 0.0,
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
    order: int = 4,
    free_surface: bool = False,
    step: float | None = None,
    progress: bool | None = None,
) -> Array:
    """Model the whole wavefield of shots at some times, as `shot_records` does at receivers.

    Parameters
    ----------
    velocity, x, z, dt, sources, source_depths, frequency, wavelet, origin, order, free_surface, step, progress
        As for `shot_records`. The dispersion of time stepping stays in; a smaller `step` lessens it.
    times : array
        Increasing, in seconds. The field is interpolated between time steps.

    Returns
    -------
    array, shape (shot, time, x, z)

    Examples
    --------
    >>> axis = np.arange(121) * 5.0
    >>> field = sg.modeling.snapshots(2000, axis, axis, [0.2], 0.004, [300])
    >>> float(axis[field[0, 0, 60].argmax()])
    395.0
    """
    moments = checks.rising("times", checks.vector("times", times))
    if moments[0] < 0:
        raise ValueError(f"times={checks.show(moments)} must be seconds from zero")
    nt = math.ceil(moments[-1] / checks.positive("dt", dt)) + 1
    scheme = Scheme(velocity, x, z, Pulse(nt, dt, frequency, wavelet, origin), order, free_surface, step)
    scheme.check_duration(f"times={checks.show(moments)}", moments[-1])
    source = _source_spots(scheme, sources, source_depths)
    steps = moments / scheme.step + scheme.pulse.before * scheme.every
    stops = np.ceil(steps).astype(int)
    pulse = scheme.warped_pulse(int(stops[-1]))
    out = backend.allocate((len(source.nodes), stops.size, *scheme.medium.shape), scheme.dtype, scheme.like)

    def visit(items: slice) -> None:
        state = scheme.new_state(items.stop - items.start)
        own = _some(source, items)
        for index, (start, stop) in enumerate(zip([0, *stops.tolist()], stops.tolist(), strict=False)):
            if stop > start:
                scheme.run(state, own, pulse[start:stop], own, 1, start)
            now, before = (state[:, step % 2, *scheme.inside] for step in (stop, stop - 1))
            out[items, index] = now + float(stop - steps[index]) * (before - now)

    _each_block(scheme, len(out), 0, visit, progress)
    return out


def _wavelet_response(scheme: Scheme, cycles: HostArray) -> HostArray:
    pulse = scheme.pulse
    spectrum = spectrum_at(pulse.whole(), cycles)
    # The field starts at rest half a step before the first sample.
    return spectrum * np.exp(2j * np.pi * cycles * (pulse.before - 0.5 / scheme.every))


def exploding_reflector(
    velocity: Array,
    x: Array,
    z: Array,
    nt: int,
    dt: float,
    *,
    reflectivity: Array = None,
    frequency: float = 25.0,
    wavelet: Array = None,
    origin: Origin = "centre",
    order: int = 4,
    step: float | None = None,
) -> Array:
    """Model a stack: all reflectors go off at time zero, and waves rise at half the velocity.

    Wavelengths are halved too, so the grid must be twice as fine as for `shot_records`.

    Parameters
    ----------
    velocity, x, z, nt, dt, frequency, wavelet, origin, order, step
        As for `shot_records`.
    reflectivity : array, shape (x, z), optional
        Default: half the change of ln v over a cell in z, by central differences. With it given, a smooth
        `velocity` makes no multiples.

    Returns
    -------
    array, shape (x, time)
        Recorded at the first z. A flat reflector returns its coefficient times the wavelet, times the
        transmission of pressure up through `velocity`.

    Examples
    --------
    >>> x, z = np.arange(200) * 2.5, np.arange(120) * 2.5
    >>> int(sg.modeling.exploding_reflector(np.where(z < 200, 2000, 2200), x, z, 100, 0.004)[100].argmax())
    50
    """
    scheme = Scheme(velocity, x, z, Pulse(nt, dt, frequency, wavelet, origin), order, False, step, slowing=2)
    scheme.check_record()
    strengths = (
        np.gradient(np.log(scheme.speeds), axis=1) / 2
        if reflectivity is None
        else checks.numbers_of("reflectivity", reflectivity)
    )
    if strengths.shape != scheme.medium.shape:
        raise ValueError(
            f"reflectivity must have shape {scheme.medium.shape}, but has shape {strengths.shape}"
        )
    surface = scheme.spots("receivers", scheme.medium.axes[1][None], scheme.medium.axes[2][0])
    steps = (nt + scheme.pulse.before + TAIL) * scheme.every
    unit = float(np.abs(strengths).max()) or 1.0
    with backend.device_of(scheme.like):
        state = scheme.new_state(1)
        state[0, :2, *scheme.inside] = scheme.placed(
            2 * strengths / unit * scheme.speeds * scheme.step / scheme.dz
        )
        records = scheme.run(
            state, Spots(surface.nodes[:, :1], surface.weights[:, :1]), np.zeros(steps), surface, steps
        )
        return scheme.unwarped(records[0], 1, nt, functools.partial(_wavelet_response, scheme)) * unit
