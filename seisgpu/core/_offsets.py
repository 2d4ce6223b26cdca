"""Offsets that are shared by a batch or differ from gather to gather."""

import math
import warnings

import numpy as np
from numpy.typing import DTypeLike

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks

# A scan may have this many trial velocities on any gather, or so many to a sample of moveout.
_MANY_TRIALS, _TRIALS_IN_A_SAMPLE = 5000, 10
# A spread of so many offsets is hardly ever crossed within this share of the record.
_FEWEST_OFFSETS, _LEAST_CROSSING = 6, 0.002


def check_offsets(offsets: object, data: Array = None, name: str = "offsets") -> HostArray:
    """Offsets as (..., trace), matched against the traces of `data` if given."""
    array = checks.numbers_of(name, offsets)
    if array.ndim == 0 or array.shape[-1] == 0:
        raise ValueError(f"{name} must have one value for each trace, but has shape {array.shape}")
    if data is not None:
        if array.shape[-1] != data.shape[-2]:
            raise ValueError(
                f"{name} has {array.shape[-1]} values for {data.shape[-2]} traces; data must be (..., trace, "
                f"time) and has shape {data.shape}"
            )
        check_batch(name, array.shape[:-1], data.shape[:-2])
    return array


def check_spread(offsets: HostArray) -> None:
    """Refuse offsets that give no moveout to measure."""
    if offsets.size and not offsets.any():
        raise ValueError("offsets are all zero, so there is no moveout; is the offset header filled in?")
    if offsets.size > 1 and np.ptp(offsets) == 0:
        raise ValueError(
            f"offsets are all {offsets.flat[0]:g}, so there is no moveout; sort into gathers first"
        )


def check_moveout(
    name: str, velocities: HostArray, offsets: HostArray, dt: float, nt: int, t0: float
) -> None:
    """Refuse velocities, offsets and sampling whose units cannot belong together."""
    distances = np.abs(offsets[offsets != 0])
    if not distances.size:
        return
    delay = float(np.median(distances) / velocities.max())
    end = t0 + nt * dt
    if delay > 10 * max(end, nt * dt):
        raise ValueError(
            f"{name} is at most {velocities.max():g}, so a wave takes {delay:g} s to reach offset "
            f"{np.median(distances):g}, in a record that ends at {end:g} s; {name} looks like km/s against "
            f"metres: use one length unit, per second, throughout"
        )
    if distances.max() / velocities.min() < 2 * dt and checks.milliseconds_hint(dt):
        raise ValueError(
            f"with {name} {velocities.min():g}, moveout is under two samples{checks.milliseconds_hint(dt)}"
        )
    is_tiny = distances.max() / velocities.min() < _LEAST_CROSSING * nt * dt
    if is_tiny and np.unique(distances).size >= _FEWEST_OFFSETS:
        warnings.warn(
            f"offsets reach only {distances.max():g}, which at {name} {velocities.min():g} gives next to no moveout; "
            "offsets look like km against m/s: use one length unit, per second, throughout",
            stacklevel=4,
        )


def check_trials(velocities: HostArray, offsets: HostArray, dt: float) -> None:
    """Refuse a scan whose step is in the wrong unit, which would only repeat the same curves for hours."""
    samples = np.abs(offsets).max(initial=0) * np.ptp(1 / velocities) / dt
    if velocities.size > max(_MANY_TRIALS, _TRIALS_IN_A_SAMPLE * samples):
        raise ValueError(
            f"velocities={checks.show(velocities)} has {velocities.size} values, but all their arrivals lie within "
            f"{math.ceil(samples)} samples; is their step in km/s, and the rest in m/s?"
        )


def check_batch(name: str, own: tuple[int, ...], batch: tuple[int, ...]) -> None:
    fits = len(own) <= len(batch) and all(a in (1, b) for a, b in zip(own[::-1], batch[::-1], strict=False))
    if not fits:
        raise ValueError(
            f"{name} is for a batch of shape {own}, but the gathers come in a batch of shape {batch}"
        )


class PerGather:
    """A table with `core` axes for each gather, whose leading axes broadcast against a batch."""

    def __init__(self, values: HostArray, core: int = 1) -> None:
        self._batch = values.shape[: values.ndim - core]
        self._table = backend.Constant(
            values.reshape(math.prod(self._batch), *values.shape[len(self._batch) :])
        )

    def rows(
        self, batch: tuple[int, ...], items: slice, like: Array, dtype: DTypeLike | None = None
    ) -> Array:
        """The rows for some items of the flattened `batch`, or a single row if all share it."""
        table = self._table.like(like, dtype)
        if len(table) == 1:
            return table
        if len(table) == math.prod(batch):
            return table[items]
        owners = np.broadcast_to(np.arange(len(table)).reshape(self._batch), batch).flat[items]
        return table[backend.place_like(owners, like, np.int64)]
