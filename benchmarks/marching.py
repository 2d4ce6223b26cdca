"""The peer of `traveltimes`: second-order fast marching on the factored eikonal equation (Treister & Haber 2016).

The unknown is time over distance from the source. It has no kink there, so second-order differences keep
their order, and the source need not lie on a node.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from seisgpu.backend import Array

kernel = numba.njit(nogil=True, error_model="numpy", _nrt=False)


@kernel
def _update(
    node: int, place: Array, slowness: float, state: Array, grid: Array, terms: Array
) -> tuple[float, float]:
    """A node's time over distance, from its finished neighbours, and its distance."""
    (means, times, is_done), (shape, strides, steps, source) = state, grid
    distance = 0.0
    for axis in range(3):
        distance += (place[axis] * steps[axis] - source[axis]) ** 2
    distance = math.sqrt(distance)

    # The derivative of time along an axis is terms[axis, 0] * mean - terms[axis, 1].
    fallback = math.inf
    for axis in range(3):
        gap, side, earliest = place[axis] * steps[axis] - source[axis], 0, math.inf
        for trial in (-1, 1):
            other = node + trial * strides[axis]
            if 0 <= place[axis] + trial < shape[axis] and is_done[other] and times[other] < earliest:
                side, earliest = trial, times[other]
        # The nodes nearest to the source's plane have no earlier neighbour, but their rays still slant.
        terms[axis, 0] = abs(gap) / distance if abs(gap) <= 0.5001 * steps[axis] else 0.0
        terms[axis, 1], terms[axis, 2] = 0.0, -1.0
        if side:
            near, far, ratio = (
                node + side * strides[axis],
                node + 2 * side * strides[axis],
                distance / steps[axis],
            )
            own, others = 1.0, means[near]
            if 0 <= place[axis] + 2 * side < shape[axis] and is_done[far] and times[far] <= earliest:
                own, others = 1.5, 2 * means[near] - 0.5 * means[far]
            terms[axis, 0], terms[axis, 1], terms[axis, 2] = (
                own * ratio - side * gap / distance,
                others * ratio,
                earliest,
            )
            fallback = min(fallback, (earliest + steps[axis] * slowness) / distance)

    for _ in range(3):
        a, b, c, latest = 0.0, 0.0, -slowness * slowness, 0
        for axis in range(3):
            a, b, c = a + terms[axis, 0] ** 2, b + terms[axis, 0] * terms[axis, 1], c + terms[axis, 1] ** 2
            latest = axis if terms[axis, 2] > terms[latest, 2] else latest
        if terms[latest, 2] < 0:
            break
        if b * b >= a * c and a > 0:
            mean = (b + math.sqrt(b * b - a * c)) / a
            if mean * terms[latest, 0] >= terms[latest, 1]:
                return mean, distance
        terms[latest, 0], terms[latest, 1], terms[latest, 2] = 0.0, 0.0, -1.0
    return fallback, distance


@kernel
def _rise(heap: Array, slots: Array, times: Array, node: int, slot: int) -> None:
    """Put `node` at or above `slot` of a binary heap of nodes, earliest first."""
    while slot and times[heap[(slot - 1) // 2]] > times[node]:
        heap[slot] = heap[(slot - 1) // 2]
        slots[heap[slot]], slot = slot, (slot - 1) // 2
    heap[slot], slots[node] = node, slot


@kernel
def _refill(heap: Array, slots: Array, times: Array, size: int) -> None:
    """Close the hole at the top of the heap, which has shrunk to `size`."""
    hole = size * 0
    while 2 * hole + 1 < size:
        left = 2 * hole + 1
        child = left + 1 if left + 1 < size and times[heap[left + 1]] < times[heap[left]] else left
        heap[hole] = heap[child]
        slots[heap[hole]] = hole
        hole = child
    _rise(heap, slots, times, heap[size], hole)


@kernel
def _march(
    slowness: Array,
    grid: Array,
    seeds: Array,
    state: Array,
    heap: Array,
    slots: Array,
    place: Array,
    terms: Array,
) -> None:
    (shape, strides, _, _), (means, times, is_done) = grid, state
    size = taken = 0
    while taken < len(seeds) or size:
        if taken < len(seeds):
            node, taken = seeds[taken], taken + 1
        else:
            node, size = heap[0], size - 1
            _refill(heap, slots, times, size)
        is_done[node] = True
        place[0], place[1], place[2] = node // strides[0], node // strides[1] % shape[1], node % shape[2]
        for axis in range(3):
            for side in (-1, 1):
                other = node + side * strides[axis]
                place[axis] += side
                if 0 <= place[axis] < shape[axis] and not is_done[other]:
                    means[other], distance = _update(other, place, slowness[other], state, grid, terms)
                    times[other] = means[other] * distance
                    if slots[other] < 0:
                        slots[other], size = size, size + 1
                    _rise(heap, slots, times, other, slots[other])
                place[axis] -= side


def mean_slowness(slowness: Array, steps: Array, source: Array) -> Array:
    """Time over distance on a (y, x, z) grid, from a `source` that is measured from its first node."""
    shape = np.array(slowness.shape)
    source = np.clip(source, 0, (shape - 1) * steps)
    # Within a cell of the source, rays are straight.
    around = [
        np.flatnonzero(np.abs(np.arange(size) - at) <= 1.0001)
        for size, at in zip(shape, source / steps, strict=True)
    ]
    places = np.stack(np.meshgrid(*around, indexing="ij")).reshape(3, -1)
    gaps, seeds = places.T * steps - source, np.ravel_multi_index(tuple(places), slowness.shape)
    flat = np.ascontiguousarray(slowness, np.float64).ravel()
    at_source = np.average(flat[seeds], weights=np.maximum(1 - np.abs(gaps / steps), 0).prod(axis=1))
    means, times = np.zeros(flat.size), np.zeros(flat.size)
    means[seeds] = (flat[seeds] + at_source) / 2
    times[seeds] = means[seeds] * np.linalg.norm(gaps, axis=1)
    is_done, heap, slots = (
        np.zeros(flat.size, bool),
        np.empty(flat.size, np.int32),
        np.full(flat.size, -1, np.int32),
    )
    is_done[seeds] = True
    grid = (shape, np.array([shape[1] * shape[2], shape[2], 1]), steps, source)
    _march(flat, grid, seeds, (means, times, is_done), heap, slots, np.zeros(3, np.int64), np.zeros((3, 3)))
    return means.reshape(slowness.shape)


def times(velocity: Array, stations: Array, step: float, threads: int) -> Array:
    """(station, x, z) from stations at the surface of a square grid, shared among the threads."""
    slowness, out = (
        1 / velocity[None].astype(float),
        np.empty((len(stations), *velocity.shape), velocity.dtype),
    )
    x, z = (step * axis for axis in np.ogrid[: velocity.shape[0], : velocity.shape[1]])

    def fill(number: int) -> None:
        means = mean_slowness(slowness, np.array([1, step, step]), np.array([0, stations[number], 0]))
        out[number] = means[0] * np.sqrt((x - stations[number]) ** 2 + z * z)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(len(stations))))
    return out
