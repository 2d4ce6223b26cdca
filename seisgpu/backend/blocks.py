"""Work on a batch in blocks, so that conversions and temporaries stay within the memory budget."""

import itertools
import math
import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from seisgpu.backend import memory, threads
from seisgpu.backend.alarms import Alarm
from seisgpu.backend.arrays import (
    Array,
    complex_type,
    device_of,
    make_room,
    on_gpu,
    place_like,
    real_type,
    to_host,
)
from seisgpu.backend.cuda import runtime, scans

# A CPU block that stays near its core's cache beats passes over the whole batch.
_CACHED_BYTES = 4 * 2**20


def spans(count: int, length: int) -> list[slice]:
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


def block_length(item_bytes: float, like: Array) -> int:
    """How many items of this size fit the working budget; at least one."""
    return max(int(memory.working_budget(like) // item_bytes), 1)


def keeps_busy(like: Array, each: int) -> int:
    """Items in a block that gives `each` to every CPU thread. A GPU takes all that fit."""
    return sys.maxsize if on_gpu(like) else each * threads.available_threads()


def share_length(count: int, fitting: int, like: Array) -> int:
    """A block length of at most `fitting` that splits `count` evenly, and on the CPU evenly among threads."""
    length = -(-count // -(-count // fitting))
    share = 1 if on_gpu(like) else 16 * threads.available_threads()
    return min(-(-length // share) * share, fitting - fitting % share or fitting, count)


def _merges_without_copy(data: Array, leading: int) -> bool:
    axes = [axis for axis in range(leading) if data.shape[axis] > 1]
    return all(
        data.strides[outer] == data.strides[inner] * data.shape[inner]
        for outer, inner in itertools.pairwise(axes)
    )


def name_trace(trace: tuple[int, ...]) -> str:
    """Words for an index into the axes before time."""
    *gather, last = (int(index) for index in trace or (0,))
    return (
        f"gather {gather[0] if len(gather) == 1 else tuple(gather)}, " if gather else ""
    ) + f"trace {last}"


def is_finite(block: Array) -> bool:
    """Whether a contiguous block of the working precision holds no NaN or infinity. On a GPU this is a wait."""
    if not on_gpu(block):
        return bool(np.isfinite(block).all())
    with device_of(block):
        alarm = Alarm(block)
        scans.find_non_finite(block, alarm.flag)
        return not alarm.has_rung()


def _refuse_non_finite(block: Array, name: str, shape: tuple[int, ...], skipped: int) -> None:
    """`block` follows `skipped` samples of an array of `shape`."""
    if is_finite(block):
        return
    samples = to_host(block).ravel()
    first = int(np.argmin(np.isfinite(samples)))
    *trace, sample = map(int, np.unravel_index(skipped + first, shape))
    raise ValueError(
        f"{name} holds a non-finite value, {'NaN' if np.isnan(samples[first]) else samples[first]}, at "
        f"{name_trace(tuple(trace))}, sample {sample} (counted from 0); zero or repair that trace first, for "
        f"example with nan_to_num"
    )


def read_block(data: Array, core: int, items: slice, rows: Array = slice(None)) -> Array:
    """Some items of the flattened batch, contiguous and in the working precision. Do not write to them.

    An item is the last `core` axes. `rows`, a slice or indices on the same device, selects along the first.
    """
    batch = data.shape[: data.ndim - core]
    if _merges_without_copy(data, len(batch)):
        block = data.reshape((math.prod(batch), *data.shape[len(batch) :]))[items, rows]
    else:
        indices = np.unravel_index(np.arange(items.start, items.stop), batch)
        shape = (-1,) if isinstance(rows, slice) else (-1, 1)
        block = data[(*(place_like(index.reshape(shape), data, np.int64) for index in indices), rows)]
    return place_like(block, data, complex_type(data) if data.dtype.kind == "c" else real_type(data))


def require_finite(data: Array, name: str) -> None:
    """Refuse NaN and infinity, naming the first trace that holds one."""
    map_blocks(lambda out, block, items: None, data, 1, item_bytes=0, name=name, out_shape=(0,))


def map_blocks(
    step: Callable[[Array, Array, slice], None],
    data: Array,
    core: int,
    *,
    item_bytes: float,
    name: str | None = "data",
    out_shape: tuple[int, ...] | None = None,
    out_type: DTypeLike | None = None,
    alarm: Alarm | None = None,
    together: int = 1,
) -> Array:
    """Fill a new array by calling ``step(out, block, items)`` on blocks of the flattened batch.

    An item is the last `core` axes of `data`. It needs `item_bytes` of temporaries and gives `out_shape`,
    by default its own. `items` is the slice of the batch that the block holds. Non-finite samples are
    refused under `name`; with None they are not looked for, and a GPU is never waited on. If the step's
    primitives raise an `alarm` on reading one, they are looked for only afterward, and only if it rang. A block on
    the CPU is kept small, but has `together` items if those fit the budget.
    """
    batch, item_shape = data.shape[: data.ndim - core], data.shape[data.ndim - core :]
    out_shape = item_shape if out_shape is None else out_shape
    dtype = np.dtype(real_type(data) if out_type is None else out_type)
    count = math.prod(batch)
    item_bytes += math.prod(item_shape) * (real_type(data).itemsize + 1)
    memory.require_memory(
        item_bytes + count * math.prod(out_shape) * dtype.itemsize,
        f"turning shape {data.shape} into {(*batch, *out_shape)}",
        data,
    )
    out = memory.allocate((count, *out_shape), dtype, data)

    def run(items: slice) -> None:
        block = read_block(data, core, items)
        if name is not None and alarm is None:
            _refuse_non_finite(block, name, data.shape, items.start * math.prod(item_shape))
        step(out[items], block, items)

    with device_of(data):
        run_blocks(run, count, item_bytes, data, together)
    if alarm is not None and alarm.has_rung() and name is not None:
        require_finite(data, name)
    return out.reshape((*batch, *out_shape))


def run_blocks(
    run: Callable[[slice], None], count: int, item_bytes: float, like: Array, together: int = 1
) -> None:
    """Call `run` on blocks of items that fit the budget: in turn on a GPU, and in parallel on the CPU."""
    fitting = block_length(item_bytes, like)
    if on_gpu(like):
        run_shrinking(run, count, fitting, like)
        return
    length = min(max(int(_CACHED_BYTES // item_bytes), together), fitting)
    # Whole vectors of traces keep every SIMD lane at work.
    blocks = spans(count, length - length % 16 if length > 16 else length)
    # With too few blocks to go round, the primitives share the threads out instead.
    wanted = threads.available_threads()
    enough = min(len(blocks), fitting // length) >= wanted
    threads.run_tasks(lambda index: run(blocks[index]), len(blocks), wanted if enough else 1)


def run_shrinking(run: Callable[[slice], None], count: int, length: int, like: Array, start: int = 0) -> None:
    """Run blocks in turn. Others may be using the GPU, so halve the block when memory runs out."""
    is_last_try = False
    while start < count:
        stop = min(start + length, count)
        try:
            run(slice(start, stop))
            start = stop
            continue
        except Exception as error:
            if not runtime.lacks_memory(error):
                raise
            if is_last_try:
                raise memory.TooLargeError(
                    f"the {'GPU' if on_gpu(like) else 'host'} ran out of memory on the smallest block of the work "
                    f"({error}); free some, or work on a part at a time"
                ) from error
        # Only now is the failed block's memory free, since the error held on to it.
        is_last_try = stop - start == 1
        length = max((stop - start) // 2, 1)
        make_room(like)
