"""Tables of velocities and mutes, with all that their titles said."""

import dataclasses
from collections.abc import Mapping
from typing import Literal

from seisgpu.backend import HostArray

Unit = Literal["m", "ft"]
Domain = Literal["time", "depth"]
Kind = Literal["rms", "interval", "average"]


@dataclasses.dataclass(frozen=True)
class Picks:
    """Columns of one length. Kilometres are already metres, and a label that was not given is None.

    `places` holds every column that says where a row is, under one of these keys:

    - "cdp", "iline", "xline", "sp" (shot point) or "fldr" (field record), for those headers;
    - "x" and "y", for coordinates in `place_unit`;
    - "trace", for a count of the traces of a stack;
    - "position" and "position2", for columns that do not say what they count.
    """

    name: str
    places: Mapping[str, HostArray]
    levels: HostArray  # two-way seconds, or depths in `level_unit`
    values: HostArray  # velocities in `unit` per second; in a mute, offsets in `unit`
    domain: Domain = "time"
    kind: Kind | None = None
    unit: Unit | None = None
    level_unit: Unit | None = None
    place_unit: Unit | None = None
