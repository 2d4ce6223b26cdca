"""IBM floats to IEEE, at memory speed. Apart from `_samples` so that other files never load Numba."""

import numpy as np

from seisgpu.backend import Array
from seisgpu.backend.cpu.compiler import allocating_kernel

_CHUNK = 1024


@allocating_kernel
def decode_ibm(out: Array, words: Array, swap: bool) -> None:
    """`out` may be the memory of `words`. Unnormalised mantissas are read at their face value."""
    mantissas, bits = np.empty(_CHUNK, np.int32), np.empty(_CHUNK, np.uint64)
    scales = bits.view(np.float64)
    for start in range(0, len(words), _CHUNK):
        source, target = words[start : start + _CHUNK], out[start : start + _CHUNK]
        for index in range(len(source)):
            word = source[index]
            if swap:
                word = np.uint32(word << 24 | (word & 0xFF00) << 8 | word >> 8 & 0xFF00 | word >> 24)
            mantissas[index] = word & 0xFFFFFF
            # A double with the word's sign, worth 16 ** (exponent - 64) / 2 ** 24.
            bits[index] = (word >> 31) << 63 | (4 * (word >> 24 & 0x7F) + 1023 - 280) << 52
        for index in range(len(source)):
            target[index] = mantissas[index] * scales[index]
