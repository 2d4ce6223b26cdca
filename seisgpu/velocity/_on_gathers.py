"""Picking gathers that are in an array."""

from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Record, check_offsets, checks, host_peaks
from seisgpu.velocity._picker import Guide, Picked, Picker
from seisgpu.velocity._picking import Picking
from seisgpu.velocity._picks import along_time, speeds_at
from seisgpu.velocity._places import Gathered


def _guide_of(guide: Array, shape: tuple[int, ...], times: HostArray) -> Guide:
    speeds = speeds_at("guide", guide, shape[:-1], times)
    return lambda trace, wanted: np.interp(wanted, times, speeds[np.unravel_index(trace, shape)[:-1]])


def _field(picked: Picked, first: complex, shape: tuple[int, int], times: HostArray) -> HostArray:
    """(row, column, time), linear between the places. Holes in their lattice take the nearest one."""
    cells = picked.places.cells + first
    rows, columns = np.unique(cells.imag), np.unique(cells.real)
    functions = np.array([along_time("picks", each, times) for each in picked.rows])
    field = functions[[[np.abs(cells - complex(column, row)).argmin() for column in columns] for row in rows]]
    for axis, known in enumerate((rows, columns)):
        places = np.interp(np.arange(shape[axis]), known, np.arange(known.size))
        before, after = (np.take(field, ends(places).astype(int), axis) for ends in (np.floor, np.ceil))
        field = before + (after - before) * (places % 1).reshape(-1, *[1] * (2 - axis))
    return field


def pick(
    data: Array,
    dt: float,
    offsets: Array,
    velocities: Array,
    *,
    guide: float | Array | None = None,
    corridor: float = 0.15,
    every: int | Sequence[int] | None = None,
    supergather: int | Sequence[int] | None = None,
    smooth: float = 1.0,
    window: float | None = None,
    stretch: float = 0.5,
    t0: float = 0.0,
) -> tuple[Array, Array]:
    r"""Pick the rms velocities of the primaries in a gather, or in the gathers of a line or a grid.

    The peaks of each supergather's `semblance` are chained by dynamic programming, so that Dix's (1955) interval
    velocities

    .. math:: v_{int}^2 = (t_2 v_2^2 - t_1 v_1^2) / (t_2 - t_1)

    stay between 0.6 and 3.6 times :math:`v_1`, and change little. A peak counts for less if it is slower than one
    above it, or lies where a surface multiple would. Places are then made to agree by kriging, as far as the errors
    of their picks allow. The data need no gain.

    Parameters
    ----------
    data : array, shape (trace, time), (bin, trace, time) or (inline, crossline, trace, time)
        Before NMO, with neighbours next to each other. Traces of zeros are left out.
    dt, offsets, t0
        As for `nmo`.
    velocities : (float, float) or array
        The lowest and the highest to try, or all of them.
    guide : optional
        Velocities as for `nmo`.
    corridor : float
        The share by which a pick may differ from `guide`.
    every : int or (int, int), optional
        Bins from one place to the next. Default: up to 25, and fewer in a small survey.
    supergather : int or (int, int), optional
        The width in bins of what is stacked at a place. Default: about 100 to 300 traces, stacked in groups of about 50
        so that dips do no harm; or all together, if that shows more reflections.
    smooth : float
        Multiplies the errors that picks are taken to have. 0 keeps each place's own.
    window : float, optional
        In seconds. Default: the dominant period.
    stretch : float
        As for `nmo`, from 0.05 to 1.5.

    Returns
    -------
    picks : numpy.ndarray
        Rows of (time, velocity), after the indices of their gather.
    field : array, shape (..., time)
        The velocities of every gather, for `nmo`, on the device of `data`.

    Examples
    --------
    >>> offsets = np.arange(1, 49) * 25.0
    >>> gather = sg.modeling.gather(400, 0.004, offsets, hyperbolic=[(0.5, 1600, 1), (1, 1600, -1), (1.2, 2400, 1)])
    >>> picks, field = sg.velocity.pick(sg.modeling.add_noise(gather, 1), 0.004, offsets, (1400, 4000))
    >>> field[[125, 300]].round(-2)
    array([1600., 2400.])
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    if data.ndim > 4 or not data.size:
        raise ValueError(f"data must be one gather, a line or a grid of them, but has shape {data.shape}")
    options = Picking(corridor, every, supergather, smooth, window, stretch)
    offsets = np.broadcast_to(check_offsets(offsets, data), data.shape[:-1]).ravel()
    record = Record.of_array(data, checks.positive("dt", dt), checks.number("t0", t0))
    if not (numbers := np.flatnonzero(host_peaks(data))).size:
        raise ValueError("the traces of data are all zero")
    shape = (1, 1, *data.shape[:-2])[-2:]
    rows, columns = np.divmod(numbers // data.shape[-2], shape[1])
    first = complex(columns.min(), rows.min())
    traces = Gathered(numbers, offsets[numbers], columns + 1j * rows - first)
    picker = Picker("data", traces, record.times, velocities, options)
    picked = picker.run(record, None if guide is None else _guide_of(guide, data.shape[:-1], record.times))

    cells = np.repeat(picked.places.cells + first, [len(each) for each in picked.rows])
    picks = np.column_stack([cells.imag, cells.real, np.concatenate(picked.rows)])[:, 4 - data.ndim :]
    field = _field(picked, first, (shape[0], shape[1]), record.times).reshape(*data.shape[:-2], -1)
    return picks, backend.place_like(field, data, backend.real_type(data))
