"""From file to file in bounded memory, on one machine or a Dask cluster."""

from seisgpu.pipeline._imaging import migrate
from seisgpu.pipeline._process import process
from seisgpu.pipeline._steps import bandpass, convert, demultiple, fan_filter, nmo, stack

__all__ = ["bandpass", "convert", "demultiple", "fan_filter", "migrate", "nmo", "process", "stack"]
