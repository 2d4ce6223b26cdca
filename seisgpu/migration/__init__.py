"""Migration, and modelling as its adjoint."""

from seisgpu.migration._time import KirchhoffTime, kirchhoff_time

__all__ = ["KirchhoffTime", "kirchhoff_time"]
