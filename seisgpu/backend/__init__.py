"""The only code that knows there are two devices. Internal: users reach it through ``seisgpu`` itself."""

import time

from seisgpu.backend.alarms import Alarm
from seisgpu.backend.arrays import (
    Array,
    Constant,
    HostArray,
    as_samples,
    complex_type,
    device_of,
    namespace,
    place_like,
    real_type,
    row_dots,
    steps_between_looks,
    to_device,
    to_host,
    unwrapped,
)
from seisgpu.backend.blocks import (
    block_length,
    is_finite,
    keeps_busy,
    map_blocks,
    name_trace,
    read_block,
    require_finite,
    run_blocks,
    run_shrinking,
    share_length,
    spans,
)
from seisgpu.backend.cuda.runtime import gpu_available
from seisgpu.backend.lengths import fast_length
from seisgpu.backend.memory import (
    allocate,
    allocate_spilling,
    fft_bytes,
    has_room,
    require_memory,
    reserve_disk,
    spill_bytes,
)
from seisgpu.backend.tensors import on_stream
from seisgpu.backend.threads import set_num_threads

# The kernel cache does not trust sources that have changed since.
_IMPORTED_AT = time.time()

__all__ = [
    "Alarm",
    "Array",
    "Constant",
    "HostArray",
    "allocate",
    "allocate_spilling",
    "as_samples",
    "block_length",
    "complex_type",
    "device_of",
    "fast_length",
    "fft_bytes",
    "gpu_available",
    "has_room",
    "is_finite",
    "keeps_busy",
    "map_blocks",
    "name_trace",
    "namespace",
    "on_stream",
    "place_like",
    "read_block",
    "real_type",
    "require_finite",
    "require_memory",
    "reserve_disk",
    "row_dots",
    "run_blocks",
    "run_shrinking",
    "set_num_threads",
    "share_length",
    "spans",
    "spill_bytes",
    "steps_between_looks",
    "to_device",
    "to_host",
    "unwrapped",
]
