"""Flat layers, whose properties each hold from their own depth down to the next."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import checks


def tops_of(z: object) -> HostArray:
    return checks.rising("z", checks.vector("z", z))


def in_layers(name: str, values: HostArray, tops: HostArray) -> HostArray:
    if values.shape not in ((), tops.shape):
        raise ValueError(
            f"{name} must be a number or have the shape of z, {tops.shape}, but has shape {values.shape}"
        )
    return np.broadcast_to(values, tops.shape)


def positive_in_layers(name: str, values: object, tops: HostArray) -> HostArray:
    return in_layers(name, checks.velocities(name, values), tops)


def depths_in(name: str, values: object, tops: HostArray) -> HostArray:
    depths = checks.numbers_of(name, values)
    if depths.min(initial=np.inf) < tops[0]:
        raise ValueError(f"{name} holds {depths.min():g}, above the top of z, {tops[0]:g}")
    return depths


def layer_at(depths: HostArray, tops: HostArray) -> HostArray:
    return np.searchsorted(tops, depths, "right") - 1
