"""Pictures of files. Private, apart from `draw`."""

from seisgpu.plot.files._draw import draw

__all__ = ["draw"]
