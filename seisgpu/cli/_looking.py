"""The command that describes a file."""

import math
from typing import Annotated

import numpy as np

from seisgpu import io
from seisgpu.backend import HostArray
from seisgpu.cli._app import command
from seisgpu.core import printable
from seisgpu.pipeline.flags import Flag

_SAMPLED_VALUES = 2**23


def _spread_over(numbers: HostArray, most: int) -> HostArray:
    return numbers[:: math.ceil(numbers.size / max(most, 1)) or 1]


@command
def info(file: io.Dataset, text: Annotated[bool, Flag("Print the text header too.")] = False) -> None:
    """Describe a file: its format, what its headers were found to mean, and the range of each one in use."""
    kind = "SEG-Y" if file.kind == "segy" else "SU"
    print(f"{printable(file.path, is_one_line=True)}: {kind}, {file.byte_order}-endian, {file.format_name}")
    scale, unit = (1000, f" {file.unit or 'length units'}") if file.domain == "depth" else (1, " s")
    first, step = scale * file.t0, scale * file.dt
    print(
        f"{len(file)} traces of {file.samples} {'depth ' * (file.domain == 'depth')}samples at {step:g}{unit}, from "
        f"{first:g} to {first + (file.samples - 1) * step:g}{unit}"
    )
    print(printable(file.describe()))
    if len(file):
        data = file[_spread_over(np.arange(len(file)), _SAMPLED_VALUES // file.samples)].data
        finite = data[np.isfinite(data)].astype(np.float64)
        level = np.abs(finite).max(initial=0) or 1
        sizes = (
            f"{finite.min():.4g} to {finite.max():.4g}, rms {level * np.sqrt(np.mean((finite / level) ** 2)):.4g}"
            if finite.size
            else "none"
        )
        print(
            f"amplitudes of {len(data)} traces: {sizes}; {np.sum(~data.any(axis=1))} all zero, "
            f"{data.size - finite.size} samples not finite"
        )
        for name, (low, high) in file.ranges().items():
            if low or high:
                print(f"  {name:<8} {low:.10g}" + (f" to {high:.10g}" if high != low else ""))
        if (points := file.live_points()).any():
            spans = (
                f"{axis} {values.min():.10g} to {values.max():.10g}"
                for axis, values in zip("xy", points.T, strict=True)
            )
            print(f"scaled coordinates: {', '.join(spans)}")
    if text:
        print(file.text)
