"""What a person needs to judge the picks of a place."""

import functools
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Padded, Record
from seisgpu.velocity._moveout import nmo, stack
from seisgpu.velocity._peaks import Analysis, Supergather
from seisgpu.velocity._picker import Picked

_OFFSET_CLASSES = 60


class Review(NamedTuple):
    """On the host: the stack's amplitude at evenly spaced velocities, and the supergather after NMO."""

    spectrum: HostArray
    spectrum_dt: float
    velocities: HostArray
    gather: HostArray
    offsets: HostArray


def _look(analysis: Analysis, data: Array, detail: tuple[Supergather, HostArray]) -> Review:
    supergather, picks = detail
    dt = analysis.conditioner.dt
    powers, counts = analysis.spectrum(data, supergather)
    even = np.linspace(analysis.velocities[0], analysis.velocities[-1], 2 * len(powers))
    rows = np.rint(np.interp(even, analysis.velocities, np.arange(len(powers)))).astype(int)
    spectrum = np.sqrt(np.maximum(powers - 1 / counts, 0))[rows]

    distances = np.abs(supergather.offsets)
    flat = nmo(analysis.conditioner(data), dt, distances, picks, stretch=analysis.limit - 1, t0=analysis.t0)
    classes = np.unique(np.rint(distances * (_OFFSET_CLASSES / distances.max())), return_inverse=True)[1]
    gather = backend.to_host(stack(Padded(classes).pad(flat)))
    offsets = np.bincount(classes, distances) / np.bincount(classes)
    return Review(spectrum, float(np.diff(analysis.times[:2])[0]), even, gather, offsets)


def review(record: Record, picked: Picked, places: HostArray) -> list[Review]:
    items = []
    for place in places:
        numbers, supergather, _ = picked.places.supergather(place, is_one_group=picked.is_one_group)
        items.append((numbers, (supergather, picked.rows[place])))
    return record.scan(functools.partial(_look, picked.analysis), items, "")
