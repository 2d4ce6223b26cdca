"""From a wanted response to a convolution that cannot wrap around.

The response is sampled finely and turned into an impulse response. That is cut where its tail no longer
matters, and traces are padded by what is kept. So the result is a linear convolution, exactly. A trace that plainly
rides on a bias is taken to go on at that level beyond its ends, and any other at zero.
"""

import functools
from collections.abc import Callable
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import checks
from seisgpu.core._signal import minimum_phase_spectrum

# The rms of the tail that may be dropped, relative to the whole impulse response.
_TAIL = 1e-4
# A minimum-phase filter cannot be zero over a band, so its stop bands lie here: 80 dB down.
FLOOR = 1e-4

Phase = Literal["zero", "minimum"]
Response = Callable[..., Array]
"""Takes frequencies in cycles per sample, then the filter's own numbers. A complex result has its phase."""


def convolution_spectrum(impulse: HostArray, nt: int) -> HostArray:
    """The spectrum for `primitives.filter_traces`, from a long impulse response with lag zero first."""
    energy = impulse[:nt] ** 2
    energy[1:] += impulse[:-nt:-1] ** 2
    tails = np.cumsum(energy[::-1])
    length = backend.fast_length(nt + int(np.count_nonzero(tails > _TAIL**2 * tails[-1])))
    reach = min(length - nt, nt - 1)
    lags = np.arange(-reach, reach + 1)
    kept = np.zeros(length)
    kept[lags] = impulse[lags]
    return np.fft.rfft(kept)


@functools.lru_cache(maxsize=32)
def _design(response: Response, numbers: tuple[object, ...], nt: int, phase: str) -> backend.Constant:
    fine = 1 << max((4 * nt).bit_length(), 17)
    spectrum = response(np.fft.rfftfreq(fine), *numbers)
    if phase == "minimum" and not np.iscomplexobj(spectrum) and spectrum.any():
        spectrum = minimum_phase_spectrum(np.maximum(spectrum, FLOOR * spectrum.max()))
    return backend.Constant(convolution_spectrum(np.fft.irfft(spectrum), nt))


def apply_response(
    data: Array,
    response: Response,
    numbers: tuple[object, ...],
    phase: str = "zero",
    bias_gain: float | None = None,
) -> Array:
    """Filter every trace. Designs are remembered, so `numbers` must be hashable.

    A trace's bias is multiplied by `bias_gain`. With None it is filtered like the rest, as a box.
    """
    checks.choice("phase", phase, ("zero", "minimum"))
    data = backend.as_samples(data, "data", ("time",))
    spectrum = _design(response, numbers, data.shape[-1], phase).like(data)
    alarm = backend.Alarm(data)
    return backend.map_blocks(
        lambda out, block, _: primitives.filter_traces(out, block, spectrum, alarm.flag, bias_gain),
        data,
        1,
        item_bytes=backend.fft_bytes(data, 2 * len(spectrum)),
        alarm=alarm,
    )
