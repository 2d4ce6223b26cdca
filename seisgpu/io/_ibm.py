"""IBM floats to and from IEEE, at memory speed. Apart from `_samples` so that other files never load Numba."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.backend.cpu.compiler import allocating_kernel

LARGEST = 7.2e75
_CHUNK = 1024


@allocating_kernel
def decode_ibm(out: HostArray, words: HostArray, swap: bool) -> None:
    """Each row is contiguous. Unnormalised mantissas are read at their face value."""
    mantissas, bits = np.empty(_CHUNK, np.int32), np.empty(_CHUNK, np.uint64)
    scales = bits.view(np.float64)
    for row in range(len(words)):
        for start in range(0, words.shape[1], _CHUNK):
            source = np.ascontiguousarray(words[row, start : start + _CHUNK])
            target = out[row, start : start + _CHUNK]
            for index in range(len(source)):
                word = source[index]
                if swap:
                    word = np.uint32(word << 24 | (word & 0xFF00) << 8 | word >> 8 & 0xFF00 | word >> 24)
                mantissas[index] = word & 0xFFFFFF
                # A double with the word's sign, worth 16 ** (exponent - 64) / 2 ** 24.
                bits[index] = (word >> 31) << 63 | (4 * (word >> 24 & 0x7F) + 1023 - 280) << 52
            for index in range(len(source)):
                target[index] = mantissas[index] * scales[index]


@allocating_kernel
def encode_ibm(words: HostArray, values: HostArray, swap: bool) -> bool:
    """Fill rows of `words` with the nearest IBM floats, and tell whether all fit. Each row is contiguous."""
    sizes, bits = np.empty(_CHUNK), np.empty(_CHUNK, np.uint64)
    size_bits = sizes.view(np.uint64)
    scales = bits.view(np.float64)
    misfits = 0
    for row in range(len(values)):
        for start in range(0, values.shape[1], _CHUNK):
            source = values[row, start : start + _CHUNK]
            target = np.ascontiguousarray(words[row, start : start + _CHUNK])
            for index in range(len(source)):
                sizes[index] = source[index]
            for index in range(len(source)):
                # The least power of 16 above the value, as its exponent plus 64, and 2 ** 24 over that power.
                hexes = (np.int64(size_bits[index] >> 52 & 0x7FF) - 763) >> 2
                bits[index] = (1023 + 280 - 4 * hexes) << 52
            for index in range(len(source)):
                size = abs(sizes[index])
                misfits += not size < LARGEST
                hexes = (np.int64(size_bits[index] >> 52 & 0x7FF) - 763) >> 2
                mantissa = np.int32(np.rint(size * scales[index])) if hexes >= 0 and size < LARGEST else 0
                # Rounding up may carry into a new hex digit.
                size_word = hexes + 1 << 24 | 1 << 20 if mantissa >> 24 else hexes << 24 | mantissa
                word = np.uint32((size_word if mantissa else 0) | np.int64(size_bits[index] >> 63) << 31)
                if swap:
                    word = np.uint32(word << 24 | (word & 0xFF00) << 8 | word >> 8 & 0xFF00 | word >> 24)
                target[index] = word
    return misfits == 0
