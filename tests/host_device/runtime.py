"""The calls that CuPy makes to the CUDA runtime and the driver."""

import ctypes
import functools

from tests.host_device import kernels, memory, streams
from tests.host_device.doors import door, put_int, put_word
from tests.host_device.state import counts, faults, handles, settings, this_thread

_INVALID_VALUE, _OUT_OF_MEMORY, _NO_DEVICE, _INVALID_HANDLE, _NOT_READY, _ILLEGAL_ACCESS = (
    1,
    2,
    100,
    400,
    600,
    700,
)
_ERROR_NAMES = {_OUT_OF_MEMORY: "cudaErrorMemoryAllocation", _NO_DEVICE: "cudaErrorNoDevice"}
_MOST_THREADS, _MOST_SHARED_BYTES = 1024, 48 * 1024
# By cudaDeviceAttr: an A100's limits, its 108 multiprocessors, and compute capability 8.0.
_ATTRIBUTES = {
    1: _MOST_THREADS,
    5: 2**31 - 1,
    6: 65535,
    7: 65535,
    8: _MOST_SHARED_BYTES,
    10: 32,
    16: 108,
    75: 8,
}

_events = {}


@door("cudaGetLastError", "cuModuleUnload")
def _do_nothing():
    pass


@door("cudaGetErrorName", "cudaGetErrorString")
def _error_text(status: int):
    return ctypes.addressof(_kept_text(_ERROR_NAMES.get(status, f"error {status} on the host device")))


@functools.cache
def _kept_text(text):
    return ctypes.create_string_buffer(text.encode())


@door("cuGetErrorName", "cuGetErrorString")
def _put_error_text(status: int, result):
    put_word(result, _error_text(status))


# Devices


@door("cudaDriverGetVersion", "cudaRuntimeGetVersion", "getLocalRuntimeVersion")
def _version(result):
    put_int(result, 12090)


@door()
def cudaGetDeviceCount(result):
    put_int(result, settings.devices)
    return None if settings.devices else _NO_DEVICE


@door("cudaGetDevice", "cuCtxGetDevice")
def _get_device(result):
    put_int(result, this_thread.device)


@door()
def cudaSetDevice(device: int):
    this_thread.device = device


@door()
def cuCtxGetCurrent(result):
    put_word(result, 1 + this_thread.device)


@door()
def cudaGetDeviceProperties(result):
    ctypes.memmove(result, b"host device".ljust(700, b"\0"), 700)


@door()
def cudaDeviceGetAttribute(result, attribute: int):
    put_int(result, _ATTRIBUTES.get(attribute, 0))


@door("cudaDeviceCanAccessPeer")
def _no(result):
    put_int(result, 0)


# Memory


@door()
def cudaMalloc(result, size):
    room = settings.total_bytes - memory.on_device.taken()
    if size > min(room, settings.largest_allocation or room):
        return _OUT_OF_MEMORY
    return put_word(result, memory.on_device.allocate(size))


@door()
def cudaHostAlloc(result, size):
    put_word(result, memory.pinned.allocate(size))


@door("cudaFree", "cudaFreeHost")
def _free(pointer):
    if pointer:
        streams.finish_all()
        (memory.pinned if pointer in memory.pinned else memory.on_device).free(pointer)


@door()
def cudaMemGetInfo(free, total):
    put_word(free, max(settings.total_bytes - memory.on_device.taken(), 0))
    put_word(total, settings.total_bytes)


@door()
def cudaPointerGetAttributes(result, pointer):
    is_on_device = pointer in memory.on_device
    put_int(result, 2 if is_on_device else int(pointer in memory.pinned))
    put_int(result + 4, memory.on_device.device_of(pointer) if is_on_device else this_thread.device)
    put_word(result + 8, pointer)
    put_word(result + 16, 0 if is_on_device else pointer)


@door()
def cudaMemcpyAsync(target, source, size, _kind: int, stream):
    """Only pinned memory is copied in the background."""
    is_upload, is_download = source not in memory.on_device, target not in memory.on_device
    if is_upload or is_download:
        word = "upload" if is_upload else "download"
        counts.update({f"{word}s": 1, f"bytes {word}ed": size})
    else:
        counts.update({"launches": 1, "bytes": 2 * size})
    is_pageable = (is_upload and source not in memory.pinned) or (is_download and target not in memory.pinned)
    counts["pageable bytes"] += size * is_pageable
    if is_upload and is_pageable:
        source = ctypes.string_at(source, size)
    streams.find(stream).submit(lambda: ctypes.memmove(target, source, size))
    if is_download and is_pageable:
        streams.find(stream).finish()


@door()
def cudaMemcpy(target, source, size, kind: int):
    cudaMemcpyAsync(target, source, size, kind, 0)
    return cudaStreamSynchronize(0)


@door()
def cudaMemcpyPeerAsync(target, _target_device: int, source, _source_device: int, size, stream):
    cudaMemcpyAsync(target, source, size, 0, stream)


@door()
def cudaMemsetAsync(target, value: int, size, stream):
    counts.update({"launches": 1, "bytes": size})
    streams.find(stream).submit(lambda: ctypes.memset(target, value, size))


# Streams and events


@door("cudaStreamCreateWithFlags", "cudaStreamCreateWithPriority")
def _create_stream(result, flags: int):
    handle = next(handles)
    streams.created[handle] = streams.Stream(is_blocking=not flags & 1)
    counts["streams"] += 1
    put_word(result, handle)


@door()
def cudaStreamCreate(result):
    _create_stream(result, 0)


@door()
def cudaStreamDestroy(stream):
    streams.find(stream).finish()
    del streams.created[stream]


@door()
def cudaStreamGetFlags(stream, result):
    put_int(result, int(stream in streams.created and not streams.find(stream).is_blocking))


@door()
def cudaStreamIsCapturing(_stream, result):
    put_int(result, 0)


def _after_a_wait():
    counts["waits"] += 1
    return _ILLEGAL_ACCESS if faults else None


@door()
def cudaStreamSynchronize(stream):
    streams.find(stream).finish()
    return _after_a_wait()


@door()
def cudaDeviceSynchronize():
    streams.finish_all(this_thread.device)
    return _after_a_wait()


@door("cudaEventCreate", "cudaEventCreateWithFlags")
def _create_event(result):
    put_word(result, next(handles))


@door()
def cudaEventDestroy(event):
    _events.pop(event, None)


@door()
def cudaEventRecord(event, stream):
    _events[event] = streams.find(stream), streams.find(stream).submitted


@door()
def cudaEventQuery(event):
    stream, mark = _events[event]
    return None if stream.finished >= mark else _NOT_READY


@door()
def cudaEventSynchronize(event):
    stream, mark = _events[event]
    stream.run_until(mark)
    return _after_a_wait()


@door()
def cudaStreamWaitEvent(stream, event):
    streams.find(stream).wait_for(*_events[event])


# Kernels

_modules = {}
_functions = {}


@door()
def cuModuleLoadData(result, ptx):
    handle = next(handles)
    _modules[handle] = kernels.load(ctypes.string_at(ptx).decode())
    put_word(result, handle)


@door()
def cuModuleGetFunction(result, module, name):
    handle = next(handles)
    _functions[handle] = _modules[module][ctypes.string_at(name).decode()], this_thread.device
    put_word(result, handle)


@door()
def cuFuncGetAttribute(result, attribute: int):
    put_int(result, _MOST_THREADS if attribute == 0 else 0)


@door()
def cuLaunchKernel(
    function, gx: int, gy: int, gz: int, bx: int, by: int, bz: int, shared: int, stream, arguments
):
    kernel, device = _functions[function]
    if not device == streams.find(stream).device == this_thread.device:
        return _INVALID_HANDLE
    if min(gx, gy, gz) < 1 or max(gy, gz) > 65535:
        return _INVALID_VALUE
    if not 0 < bx * by * bz <= _MOST_THREADS or shared > _MOST_SHARED_BYTES:
        return _INVALID_VALUE
    counts.update(("launches", f"kernel {kernel.name}"))
    return streams.find(stream).submit(kernel.bind((gx, gy, gz), (bx, by, bz), shared, arguments))
