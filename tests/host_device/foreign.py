"""A tensor of some other library, of which nothing can be seen but the DLPack protocol."""

import types

import cupy


def lend(array):
    """An array that is already on a GPU, as a bare tensor."""
    return types.SimpleNamespace(__dlpack__=array.__dlpack__, __dlpack_device__=array.__dlpack_device__)


class Foreign:
    """It is filled on a stream of its own, which on the host device runs only once something waits for it.

    It is as strict as PyTorch: its GPU must be the current one, and a thread's own default stream is refused.
    """

    def __init__(self, values, device=0, view=lambda array: array):
        with cupy.cuda.Device(device):
            self._stream = cupy.cuda.Stream(non_blocking=True)
            with self._stream:
                uploaded = cupy.asarray(values)
                whole = cupy.zeros_like(uploaded)
                self._stream.synchronize()
                whole[...] = uploaded
                self._array = view(whole)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()

    def __dlpack__(self, *, stream=None, max_version=None):
        if stream in (0, 2) or cupy.cuda.runtime.getDevice() != self._array.device.id:
            raise BufferError(f"cannot export to stream {stream} of this GPU")
        with self._stream:
            return self._array.__dlpack__(stream=stream, max_version=max_version)

    def overwrite(self):
        """As its library may, as soon as a call has returned."""
        with self._array.device, self._stream:
            self._array[...] = 77
            self._stream.synchronize()
