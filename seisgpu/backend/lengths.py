"""Transform lengths, chosen here so that both devices filter on the same frequency grid."""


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
