"""Sample formats, to and from floats."""

import numpy as np

from seisgpu.backend import HostArray, place_like

# Code: bytes, NumPy's type where it has one, and a name.
FORMATS = {
    1: (4, "u4", "IBM float"),
    2: (4, "i4", "32-bit integer"),
    3: (2, "i2", "16-bit integer"),
    4: (4, "u4", "fixed point with gain"),
    5: (4, "f4", "IEEE float"),
    6: (8, "f8", "IEEE double"),
    7: (3, "", "24-bit integer"),
    8: (1, "i1", "8-bit integer"),
    9: (8, "i8", "64-bit integer"),
    10: (4, "u4", "unsigned 32-bit integer"),
    11: (2, "u2", "unsigned 16-bit integer"),
    12: (8, "u8", "unsigned 64-bit integer"),
    15: (3, "", "unsigned 24-bit integer"),
    16: (1, "u1", "unsigned 8-bit integer"),
}
IBM = 1
FIXED_POINT = 4
IEEE = 5
DOUBLE = 6


def format_code(sample_format: object, allowed: tuple[int, ...] = tuple(FORMATS)) -> int:
    code = {"ibm": IBM, "ieee": IEEE}.get(str(sample_format).lower(), sample_format)
    if not isinstance(code, int | np.integer) or code not in allowed:
        raise ValueError(
            f"sample_format must be 'ibm', 'ieee' or a SEG-Y code in {allowed}, but got {sample_format!r}"
        )
    return int(code)


def decode(out: HostArray, raw: HostArray, code: int, order: str) -> None:
    """Fill contiguous float `out` from (trace, byte) samples."""
    width, kind, _ = FORMATS[code]
    if width == 3:
        words = np.zeros((*out.shape, 4), np.uint8)
        words[..., :3] = raw.reshape(*out.shape, 3)[..., :: 1 if order == ">" else -1]
        out[...] = words.view(">i4" if code == 7 else ">u4")[..., 0] >> 8
    elif code == FIXED_POINT:
        words = raw.view(order + kind)
        out[...] = np.ldexp(words.astype(np.int16).astype(np.float64), -(words >> 16 & 0xFF).astype(np.int32))
    elif code == IBM:
        from seisgpu.io._ibm import decode_ibm

        decode_ibm(out, raw.view(np.uint32), not np.dtype(order + kind).isnative)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = raw.view(order + kind)


def _refuse_misfits(is_wrong: HostArray, values: HostArray, code: int, first_trace: int) -> None:
    if is_wrong.any():
        trace, sample = np.argwhere(is_wrong)[0]
        raise ValueError(
            f"{values[trace, sample]:g} at trace {first_trace + trace}, sample {sample} does not fit an "
            f"{FORMATS[code][2]}; scale or repair the data, or use sample_format=6"
        )


def encode(raw: HostArray, values: HostArray, code: int, order: str, first_trace: int) -> None:
    """Fill (trace, byte) samples, refusing values that the format cannot hold."""
    stored = np.dtype(order + FORMATS[code][1])
    if code == IBM:
        from seisgpu.io._ibm import LARGEST, encode_ibm

        values = place_like(values, None, np.float32 if np.can_cast(values.dtype, np.float32) else np.float64)
        if not encode_ibm(raw.view(np.uint32), values, not stored.isnative):
            _refuse_misfits(~(np.abs(values) < np.float64(LARGEST)), values, code, first_trace)
        return
    if code == IEEE and values.dtype.itemsize > 4 and values.dtype.kind == "f":
        _refuse_misfits(
            np.isfinite(values) & (np.abs(values) > np.finfo(np.float32).max), values, code, first_trace
        )
    raw.view(stored)[...] = values


def likelier_format(words: HostArray, code: int) -> int | None:
    """Another 4-byte format that these samples look much more like, if there is one.

    The leading hex digit of an IBM mantissa is never 0, and follows Benford's law. In an IEEE float the same
    bits start with one of the exponent, so they follow that law twice over, from 0 and from 8.
    """
    if code == FIXED_POINT:
        return IEEE if (words >> 24).any() else None
    # Asking for counts makes NumPy sort, which beats its hashing here.
    words = np.unique_counts(words[words & 0xFFFFFF != 0]).values
    if code not in (IBM, IEEE) or words.size < 1000:
        return None
    shares = np.bincount(words >> 20 & 15, minlength=16) / words.size
    if code == IEEE:
        return IBM if shares[0] == 0 and shares[1] > 0.15 and shares[1:].all() else None
    return (
        IEEE
        if 0.04 < shares[0] < 0.15 and 0.4 < shares[8:].sum() < 0.6 and shares[8] > 1.2 * shares[7]
        else None
    )
