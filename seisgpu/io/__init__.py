"""SEG-Y and SU files, and tables of velocity picks and mutes."""

import importlib
from typing import TYPE_CHECKING, Any

from seisgpu.io._atomic import checked_target as checked_target
from seisgpu.io._atomic import claim as claim
from seisgpu.io._atomic import failing_as as failing_as
from seisgpu.io._atomic import move_into_place as move_into_place
from seisgpu.io._atomic import name_of as name_of
from seisgpu.io._atomic import remove_hidden_files as remove_hidden_files
from seisgpu.io._atomic import replacing as replacing
from seisgpu.io._atomic import scratch as scratch
from seisgpu.io._atomic import settle as settle
from seisgpu.io._atomic import sweep as sweep
from seisgpu.io._atomic import temporary_place as temporary_place
from seisgpu.io._content import OnDisk as OnDisk
from seisgpu.io._content import identity as identity
from seisgpu.io._content import occupant as occupant
from seisgpu.io._dataset import Dataset as Dataset
from seisgpu.io._file import File
from seisgpu.io._file import dataset_of as dataset_of
from seisgpu.io._headers import Headers
from seisgpu.io._headers import assign_header as assign_header
from seisgpu.io._headers import header_bytes_of as header_bytes_of
from seisgpu.io._headers import headers_at as headers_at
from seisgpu.io._headers import stamp_headers as stamp_headers
from seisgpu.io._opening import open, read
from seisgpu.io._opening import open_dataset as open_dataset
from seisgpu.io._options import Options as Options
from seisgpu.io._stream import Stream as Stream
from seisgpu.io._stream import identities_of as identities_of
from seisgpu.io._stream import widen_pipe as widen_pipe
from seisgpu.io._traces import Traces
from seisgpu.io._traces import claims_of as claims_of
from seisgpu.io._traces import geometry_as_model as geometry_as_model
from seisgpu.io._traces import geometry_of as geometry_of
from seisgpu.io._traces import origin_of as origin_of
from seisgpu.io._traces import part_of as part_of
from seisgpu.io._traces import rules_of as rules_of
from seisgpu.io._traces import sampling_of as sampling_of
from seisgpu.io._traces import with_sampling as with_sampling
from seisgpu.io._views import Change as Change
from seisgpu.io._views import Stored as Stored
from seisgpu.io._views import View as View
from seisgpu.io._writer import Encoding as Encoding
from seisgpu.io._writer import refuse_overwriting as refuse_overwriting
from seisgpu.io._writer import write
from seisgpu.survey import FormatError, FormatWarning

if TYPE_CHECKING:
    from seisgpu.io._cells import decode_text as decode_text
    from seisgpu.io._from_xarray import from_xarray
    from seisgpu.io._tables import read_mute, read_picks
    from seisgpu.io._tables import read_mute_table as read_mute_table
    from seisgpu.io._tables import read_pick_table as read_pick_table
    from seisgpu.io._xarray_velocity import velocity_of_xarray as velocity_of_xarray

__all__ = [
    "File",
    "FormatError",
    "FormatWarning",
    "Headers",
    "Traces",
    "from_xarray",
    "open",
    "read",
    "read_mute",
    "read_picks",
    "write",
]

# Most commands read no table and no DataArray, and start sooner without the code for them.
_ON_DEMAND = {"decode_text": "_cells"} | dict.fromkeys(
    ("read_mute", "read_picks", "read_mute_table", "read_pick_table"), "_tables"
)
_ON_DEMAND |= {"from_xarray": "_from_xarray", "velocity_of_xarray": "_xarray_velocity"}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'seisgpu.io' has no attribute {name!r}")
    return getattr(importlib.import_module(f"seisgpu.io.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
