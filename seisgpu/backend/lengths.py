"""Transform lengths and their passes, chosen here so that both devices filter on the same frequency grid."""

import numpy as np

from seisgpu.backend.arrays import Array

RADICES = (5, 3, 8, 4, 2)


def fast_length(least: int) -> int:
    """The smallest multiple of 16 with no prime factor above 5 that is at least `least`."""
    length = max(-(-least // 16), 1)
    while True:
        rest = length
        for prime in (2, 3, 5):
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            return 16 * length
        length += 1


def passes_of(length: int) -> list[tuple[int, int]]:
    """The radix and the stride of each pass of a forward transform, by decimation in frequency."""
    passes = []
    while length > 1:
        # Sixteen is cheaper as 4 x 4 than as 8 x 2.
        radix = 4 if length == 16 else next(radix for radix in RADICES if length % radix == 0)
        length //= radix
        passes.append((radix, length))
    return passes


def twiddles_of(radix: int, stride: int) -> Array:
    """A pass's factors as (step, leg), without the first leg's, which are 1."""
    return np.exp(-2j * np.pi / (radix * stride) * np.outer(np.arange(stride), np.arange(1, radix)))


def places_of(length: int) -> Array:
    """Where the passes leave bin k, for k up to `length`, which is bin 0 again."""
    places = np.zeros(length + 1, np.int64)
    rest = np.arange(length + 1)
    for radix, stride in passes_of(length):
        places += rest % radix * stride
        rest //= radix
    return places


def half_turns_of(length: int) -> Array:
    """exp(-i pi k / length), which joins the even and odd samples of a real sequence of twice that length."""
    return np.exp(-1j * np.pi / length * np.arange(length + 1))
