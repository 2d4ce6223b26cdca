"""Parting ground roll from reflections, by which of two sets of local plane waves describes each more sparsely."""

import math
from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import (
    Numbers,
    PerGather,
    check_moveout,
    check_offsets,
    check_spread,
    checks,
    largest_in_item,
    ratio,
    spectra_of,
    traces_of,
    unit_phasors,
    unmuted,
)
from seisgpu.denoise._biases import bias_under
from seisgpu.denoise._pef import flags_like
from seisgpu.denoise._plane_waves import PlaneWaves
from seisgpu.denoise._sampling import by_stride

# In traces and strides. Reflections run on for longer than ground roll, and have shorter wavelets.
_REFLECTION_PATCH, _ROLL_PATCH = (32, 32), (12, 48)
# In traces and strides. Events may run on into this unknown margin, so that the record's edges do not cut them.
_MARGIN = (4, 12)
# Strides by which ground roll is to move from trace to trace. Closer traces count as one in the sizes above.
_USUAL_DELAY = 5.0
# Within the wedge, reflections are at most this share as steep as the fastest ground roll.
_STEEPEST = 0.6
# Factors on the ground roll's threshold: in general, and outside its own dips, where only statics put it.
_WARY, _ASTRAY = 1.2, 1.2
# In cycles per stride. Above it, the ground roll's threshold grows with frequency.
_PIVOT = 0.1
# The last threshold, as a share of the wedge's usual amplitude; and its bounds, as shares of the first.
_FLOOR, _FLOOR_BOUNDS = 0.1, (1e-5, 2e-3)


class _Separation:
    """The plane waves of both kinds, for shots of one shape."""

    def __init__(
        self, shape: Sequence[int], stride: int, spacing: float, slownesses: Numbers, widening: float
    ) -> None:
        """Slownesses are in samples per length unit, the greater first."""
        traces, self._nt = shape
        self._widening = widening
        # The ground roll is flattened by its mean slowness, so that it stays within a patch's window.
        self._slowness = math.sqrt(slownesses[0] * slownesses[1])
        self._length = backend.fast_length(self._nt + 32)
        self.reflections = PlaneWaves(traces, self._nt, self._widened(_REFLECTION_PATCH), stride)
        self.roll = PlaneWaves(traces, self._length, self._widened(_ROLL_PATCH), stride)
        is_reflection = self.reflections.dips_within(_STEEPEST * slownesses[1] * spacing)
        is_roll = self.roll.dips_within((slownesses[0] - self._slowness) * spacing)
        rising = np.hypot(1, self.roll.cycles * stride / _PIVOT)
        self.reflection_limits = backend.Constant(np.where(is_reflection, 1, 1e6))
        self.roll_limits = backend.Constant(np.where(is_roll, 1, _ASTRAY) * _WARY * rising)

    def _widened(self, patch: Sequence[int]) -> tuple[int, int]:
        return 2 * round(patch[0] * self._widening / 2), patch[1]

    def advances(self, offsets: Array, start: float, like: Array) -> Array:
        """The spectra that turn traces round until the ground roll is flat, and in their middle.

        Offsets are float64, as (shot or 1, trace, 1). The record starts at sample `start`.
        """
        xp = backend.namespace(like)
        samples = xp.abs(offsets) * self._slowness - start - self._length // 2
        return unit_phasors(
            samples * (xp.arange(self._length // 2 + 1, dtype=np.float64) / self._length), like
        )

    def flattened(self, shots: Array, advances: Array) -> Array:
        return traces_of(spectra_of(shots, self._length) * advances, self._length, self._length)

    def restored(self, flat: Array, advances: Array) -> Array:
        return traces_of(spectra_of(flat, self._length) * advances.conj(), self._length, self._nt)


def _parted(
    plan: _Separation, shots: Array, known: Array, wedge: Array, advances: Array, balance: float, steps: int
) -> tuple[Array, Array]:
    """Reflections and ground roll. Each takes in turn what stands above a falling threshold in what the other left."""
    xp = backend.namespace(shots)
    in_wedge = (wedge > 0).astype(shots.dtype)
    first = (
        xp.maximum(
            plan.reflections.strongest(shots), plan.roll.strongest(plan.flattened(shots * wedge, advances))
        )
        / 2
    )
    counted = known * in_wedge
    logs = (xp.log(xp.abs(shots) + 1e-9) * counted).sum(axis=(1, 2))
    usual = xp.exp(ratio(logs, counted.sum(axis=(1, 2))))
    fall = xp.clip(ratio(_FLOOR * usual, first), *_FLOOR_BOUNDS)

    reflections = roll = xp.zeros_like(shots)
    for step in range(1, steps + 1):
        level = (first * fall ** (step / steps)).reshape(-1, 1, 1, 1, 1)
        flat = plan.flattened((roll + known * (shots - reflections - roll)) * in_wedge, advances)
        roll = wedge * plan.restored(
            plan.roll.shrunk(flat, level * plan.roll_limits.like(shots) / balance), advances
        )
        rest = reflections + known * (shots - reflections - roll)
        reflections = plan.reflections.shrunk(rest, level * plan.reflection_limits.like(shots))
    return reflections, roll


def _spacing(offsets: HostArray) -> float:
    steps = np.diff(offsets)
    if not steps.size:
        return 0.0
    if np.mean(steps[..., 1:] * steps[..., :-1] < 0) > 1 / 3:
        raise ValueError(f"offsets={checks.show(offsets)} are in no order; sort the traces along the spread")
    return float(np.median(np.abs(steps)))


def _check_wedge(latest: float, dt: float, nt: int, t0: float) -> None:
    """`latest` is when the slowest ground roll reaches the farthest trace."""
    if latest < dt:
        raise ValueError(
            f"the slowest ground roll reaches the farthest offset in {latest:.3g} s, within one sample; are offsets in "
            "km against m/s?"
        )
    if t0 > 10 * (latest + nt * dt):
        raise ValueError(
            f"t0={t0:g} is long after all ground roll, which ends at {latest:.3g} s; t0 is in seconds"
        )


def remove_ground_roll(
    data: Array,
    dt: float,
    offsets: Array,
    velocities: Numbers,
    *,
    length: float = 0.2,
    balance: float = 1.0,
    iterations: int = 30,
    missing: Array = None,
    t0: float = 0.0,
) -> Array:
    r"""Remove ground roll, aliased or not, from the wedge that it fills.

    The shot is taken as :math:`k + m = s + n`: known and missing samples, reflections, and ground roll that lies only
    in the wedge (Abma 1995, chapter 10). :math:`s` is made of few local plane waves with gentle dips, and :math:`n` of
    few that follow the ground roll, on each side of the source. Both are found by shrinking in turn, with a
    threshold that falls. Only :math:`n` is subtracted, so nothing outside the wedge changes. Mutes and dead traces
    take no part, and stay zero unless `missing`.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        Shots, with evenly spaced traces in order.
    dt, t0
        As for `weigh_traces`.
    offsets : array, shape (trace,) or (..., trace)
        Signed.
    velocities : (float, float)
        Of the slowest and the fastest ground roll.
    length : float
        Seconds by which the wedge reaches past the slowest arrival. It starts half as long before the fastest.
    balance : float
        A larger one gives more of the doubtful energy to the ground roll. Try from 0.7 to 2.
    iterations : int
        The steps in which the threshold falls, all of which are taken. Fewer than 15 cost reflections.
    missing : bool array, optional
        Broadcast against `data`: samples to ignore and fill with reflections, such as those that `edit` flags.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> offsets = np.arange(48) * 10.0
    >>> clean = sg.modeling.gather(400, 0.004, offsets, hyperbolic=[(t, 2500, 1) for t in (0.3, 0.6, 0.9, 1.3)])
    >>> roll = sg.modeling.gather(400, 0.004, offsets, linear=[(0.08, 1 / 500, 5)], frequency=12)
    >>> result = sg.denoise.remove_ground_roll(clean + roll, 0.004, offsets, (450, 550))
    >>> bool(np.std(result - clean) < 0.02 * np.std(roll))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    speeds = checks.velocities("velocities", checks.vector("velocities", velocities, 2))
    slow, fast = checks.rising("velocities", speeds, strictly=False).tolist()
    traces, nt = data.shape[-2:]
    dt = checks.positive("dt", dt)
    tail = checks.duration("length", length, dt, nt)
    weight = checks.positive("balance", balance)
    steps = checks.count("iterations", iterations)
    offsets = check_offsets(offsets, data)
    if traces < 8:
        raise ValueError(
            f"telling ground roll by its dip needs eight traces or more, but data has shape {data.shape}"
        )
    check_spread(offsets)
    spacing = _spacing(offsets)
    if 2 * spacing / slow >= nt * dt:
        raise ValueError(
            f"at velocities={checks.show(speeds)}, ground roll takes {spacing / slow:g} s from trace to trace; is it "
            f"in km/s against metres?"
        )
    _check_wedge(np.abs(offsets).max() / slow, dt, nt, checks.number("t0", t0))
    check_moveout("velocities", speeds, offsets, dt, nt, t0)
    marks = None if missing is None else flags_like("missing", missing, data)
    xp = backend.namespace(data)

    def run(stride: int, shots: Array, own_offsets: HostArray, flags: Array) -> Array:
        delay = spacing / (math.sqrt(slow * fast) * dt * stride)
        # A patch gains nothing from reaching beyond the spread.
        widening = max(min(_USUAL_DELAY / max(delay, 1e-9), traces / _ROLL_PATCH[0]), 1)
        aside = round(_MARGIN[0] * widening)
        lead = _MARGIN[1] * stride
        shape = (traces + 2 * aside, nt + 2 * lead)
        inside = np.s_[:, aside:-aside, lead:-lead]
        plan = _Separation(shape, stride, spacing, (1 / (slow * dt), 1 / (fast * dt)), widening)
        widths = [(0, 0)] * (own_offsets.ndim - 2) + [(aside, aside)]
        table = PerGather(np.pad(own_offsets[..., 0], widths, "reflect", reflect_type="odd"))
        start = t0 / dt - lead
        times = backend.Constant(start + np.arange(shape[1]))

        def widened(values: Array) -> Array:
            out = backend.allocate((len(values), *shape), values.dtype, values, zeroed=True)
            out[inside] = values
            return out

        def step(out: Array, block: Array, items: slice) -> None:
            places = table.rows(shots.shape[:-2], items, block, np.float64)[..., None]
            samples = times.like(block, np.float64)
            distances = xp.abs(places) / dt
            inward = xp.minimum(samples - distances / fast + tail / 2, distances / slow + tail - samples)
            wedge = xp.clip(inward / (tail / 8), 0, 1).astype(block.dtype)
            wanted = xp.zeros(1, dtype=bool) if flags is None else backend.read_block(flags, 2, items) != 0
            known = (unmuted(block) & ~wanted).astype(block.dtype)
            bias = bias_under(block, None if flags is None else wanted, by_trace=True)
            block = block - bias
            unit = largest_in_item(block * known)
            advances = plan.advances(places, start, block)
            reflections, roll = _parted(
                plan, widened(block * known / unit), widened(known), wedge, advances, weight, steps
            )
            out[...] = known * (block - roll[inside] * unit) + wanted * reflections[inside] * unit + bias

        return backend.map_blocks(step, shots, 2, item_bytes=round(400 * (traces + 32 * widening) * shape[1]))

    return by_stride(run, data, 2, dt, np.broadcast_to(offsets, data.shape[:-1])[..., None], marks)
