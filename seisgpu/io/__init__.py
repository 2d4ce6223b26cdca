"""SEG-Y and SU files."""

from seisgpu.io._errors import FormatError, FormatWarning
from seisgpu.io._headers import Headers
from seisgpu.io._reader import File, open, read
from seisgpu.io._traces import Traces
from seisgpu.io._writer import write

__all__ = ["File", "FormatError", "FormatWarning", "Headers", "Traces", "open", "read", "write"]
