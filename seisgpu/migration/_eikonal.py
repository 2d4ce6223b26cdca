"""First-arrival times by fast marching on the factored eikonal equation (Treister & Haber 2016).

The unknown is time over distance from the source. It has no kink there, so second-order differences keep
their order, and the source need not lie on a node.
"""

import heapq
import math

import numpy as np

from seisgpu.backend import Array
from seisgpu.backend.cpu.compiler import kernel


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
def _march(slowness: Array, grid: Array, seeds: Array, means: Array, times: Array) -> None:
    shape, strides = grid[0], grid[1]
    is_done, place, terms = np.zeros(slowness.size, np.bool_), np.zeros(3, np.int64), np.zeros((3, 3))
    is_done[seeds] = True
    heap = [(-1.0, node) for node in seeds]
    while heap:
        time, node = heapq.heappop(heap)
        if time >= 0 and (is_done[node] or time != times[node]):
            continue
        is_done[node] = True
        place[0], place[1], place[2] = node // strides[0], node // strides[1] % shape[1], node % shape[2]
        for axis in range(3):
            for side in (-1, 1):
                other = node + side * strides[axis]
                place[axis] += side
                if 0 <= place[axis] < shape[axis] and not is_done[other]:
                    means[other], distance = _update(
                        other, place, slowness[other], (means, times, is_done), grid, terms
                    )
                    times[other] = means[other] * distance
                    heapq.heappush(heap, (times[other], other))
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
    _march(flat, (shape, np.array([shape[1] * shape[2], shape[2], 1]), steps, source), seeds, means, times)
    return means.reshape(slowness.shape)
