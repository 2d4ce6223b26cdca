"""Continuation of a recorded wavefield to another depth."""

import math
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import checks, unit_phasors
from seisgpu.migration._stack import Stack
from seisgpu.migration._wavenumbers import Plane, Waves, fade

# Time is padded to this many records, and what still wraps around is weakened by this factor.
_RECORDS, _WEAKENING = 3, 100.0
# How much dearer a wavenumber is with a fade and a matrix to transform it.
_FADE_COST = 2.0


def _layers(velocity: object, distance: object) -> tuple[HostArray, HostArray, bool]:
    """The different velocities, the thickness that has each, and whether the way leads down."""
    speeds = checks.velocities("velocity", velocity)
    steps = checks.numbers_of("distance", distance)
    if speeds.ndim > 1 or steps.shape not in ((), speeds.shape):
        raise ValueError(
            "velocity must be a number or one for each layer, and distance a number or as many, but they have shapes "
            f"{speeds.shape} and {steps.shape}"
        )
    if steps.min() < 0 < steps.max():
        raise ValueError(f"distance={checks.show(steps)} must be all down (positive) or all up (negative)")
    thicknesses = np.broadcast_to(np.abs(steps) * steps.size / speeds.size, speeds.shape)
    different, owners = np.unique(speeds, return_inverse=True)
    return different, np.bincount(owners.ravel(), thicknesses.ravel()), bool(steps.max() > 0)


def extrapolate(
    data: Array,
    dt: float,
    dx: float | Array,
    velocity: float | Array,
    distance: float | Array,
    *,
    dy: float | Array | None = None,
    waves: Literal["upgoing", "downgoing"] = "upgoing",
) -> Array:
    r"""Continue a recorded wavefield down or up by phase shift (Margrave & Lamoureux 2019, section 7.4.3).

    .. math:: D(k, f) \, \exp(\pm 2 \pi i \sum \Delta z \sqrt{f^2 / v^2 - k^2})

    Waves that are followed on their way come later, and those that are traced back come earlier. Evanescent waves
    decay in both cases, and there is no loss at boundaries. What leaves the traces or the record is lost, so pad them
    with zeros to keep it.

    Parameters
    ----------
    data : array, shape (..., x, time), or (..., y, x, time) with `dy`
    dt, dx, dy
        As for `stolt`.
    velocity : float or array of shape (layer,)
        Interval velocity between the two levels. For a stack, whose times are two-way, give half of it.
    distance : float or array of shape (layer,)
        From the recording level to the new one, positive downward. Layers share it equally, or each has its own.
    waves : {"upgoing", "downgoing"}
        The way that the recorded waves travel. Reflections at the surface are upgoing.

    Returns
    -------
    array
        Like `data`, on its device and at its times.

    Examples
    --------
    >>> x = np.arange(141) * 10.0
    >>> from_below = sg.modeling.events(np.hypot(600, x - 700) / 2000, 250, 0.004)  # a source at 600 m
    >>> deeper = sg.migration.extrapolate(from_below, 0.004, 10, 2000, 400)
    >>> round(int(deeper[70].argmax()) * 0.004, 2)
    0.1
    """
    stack = Stack(data, dt, dx, dy, 0.0)
    checks.choice("waves", waves, ("upgoing", "downgoing"))
    speeds, thicknesses, leads_down = _layers(velocity, distance)
    stack.check_velocity(speeds)
    record = stack.nt * stack.dt
    if (delay := float(np.sum(thicknesses / speeds))) > record:
        raise ValueError(
            f"a wave takes {delay:g} s over distance={thicknesses.sum():g} at this velocity, and so leaves the record "
            f"of {record:g} s; check their units and that of dt, or pad the record with zeros"
        )
    # An advance is a delay of the reversed traces.
    order = slice(None, None, -1 if leads_down == (waves == "upgoing") else 1)
    length = backend.fast_length(_RECORDS * stack.nt + 32)
    # A delay is causal, so it may be applied to decaying traces, at complex frequencies.
    decay = math.log(_WEAKENING) / length
    envelope = backend.Constant(np.exp(-decay * np.arange(stack.nt)))
    frequencies = backend.Constant((np.fft.fftfreq(length) - 1j * decay / math.tau) / stack.dt)
    plane = Plane(stack.space, stack.spacings, speeds.max() * record, _FADE_COST, care=2)

    def shift(out: Array, rows: Array, across: Waves) -> None:
        xp = backend.namespace(rows)
        fft = primitives.fft_module(rows)
        turns = spread = 0j
        for speed, thickness in zip(speeds.tolist(), thicknesses.tolist(), strict=True):
            # This root is the one that decays, for frequencies of either sign.
            squares = across.wavenumbers[:, None] ** 2 - (frequencies.like(rows, np.complex128) / speed) ** 2
            vertical = -1j * xp.sqrt(squares)
            turns = turns + thickness * vertical
            spread = spread + thickness / vertical
        gain = xp.exp(math.tau * xp.imag(turns))
        gain *= fade(across.top[:, None] - across.slope[:, None] * xp.abs(xp.real(spread)))
        spectra = fft.fft(rows[:, order] * envelope.like(rows), n=length)
        spectra *= unit_phasors(-xp.real(turns), rows) * gain.astype(backend.real_type(rows))
        out[...] = (fft.ifft(spectra)[:, : stack.nt] / envelope.like(rows))[:, order]

    def step(out: Array, block: Array, _: slice) -> None:
        out[...] = plane.apply(shift, block, stack.nt, 160 * length)

    return stack.map(step, plane.item_bytes(stack.data, 2 * stack.nt), stack.nt)
