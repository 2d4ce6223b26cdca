"""Naming what a file is, when it is not one SEG-Y or SU file."""

import numpy as np

from seisgpu.io import _text
from seisgpu.io._content import Content
from seisgpu.io._samples import FORMATS
from seisgpu.survey import FormatError

_UNPACK = "unpack it first, since it is read in place"
_CONVERT = "convert it to SEG-Y or SU first"
_SIGNATURES = {
    b"\x1f\x8b\x08": ("compressed with gzip", f"{_UNPACK}, as with gunzip"),
    b"BZh": ("compressed with bzip2", _UNPACK),
    b"\xfd7zXZ\0": ("compressed with xz", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
    b"PK\x03\x04": ("a zip archive", _UNPACK),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    b"\x55\x3a\x01\x00": ("a SEG-2 file", f"{_CONVERT}, as with ObsPy"),
    b"\x3a\x55\x00\x01": ("a SEG-2 file", f"{_CONVERT}, as with ObsPy"),
    b"\x89HDF\r\n": ("an HDF5 file", _CONVERT),
    b"\x93NUMPY": ("a NumPy array", "load it with numpy.load, and wrap it as sg.io.Traces"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with git lfs pull"),
}
_BINARY = slice(3200, 3600)
_SAMPLES, _FORMAT = 3220, 3224


def refuse_other_formats(content: Content, name: str) -> None:
    start = bytes(content[:300])
    found = next((names for signature, names in _SIGNATURES.items() if start.startswith(signature)), None)
    found = ("a tar archive", _UNPACK) if start[257:262] == b"ustar" else found
    if found:
        raise FormatError(f"{name} is {found[0]}, not SEG-Y or SU; {found[1]}")


def second_file_header(content: Content, start: int, record: int) -> int | None:
    """The byte at which another SEG-Y file begins, in place of a trace."""
    count = (len(content) - _BINARY.stop - start) // record + 1
    if count < 2:
        return None
    places = start + record * np.arange(1, count)
    high, low = content.pieces(places + _FORMAT, 2).astype(int).T
    places = places[np.isin(high + low, tuple(FORMATS)) & (high * low == 0)]
    # Text has no zero bytes, and a trace header has many.
    zeros = (content.pieces(places, 240)[:, ::4] == 0).sum(axis=1)
    own = bytes(content[_SAMPLES : _FORMAT + 2])
    for place in places[(zeros == 0) | (zeros == 60)][:1000].tolist():
        text = bytes(content[place : place + _text.TEXT_BYTES])
        is_alike = bytes(content[place + _SAMPLES : place + _FORMAT + 2]) == own
        if _text.looks_like_text(text) or (
            is_alike and (text == bytes(content[: _text.TEXT_BYTES]) or not any(text))
        ):
            return place
    return None
