"""Statics to a datum; and residual statics and gains that are consistent with the surface."""

from seisgpu.statics._delays import Estimator as Estimator
from seisgpu.statics._delays import Search as Search
from seisgpu.statics._delays import check_fold as check_fold
from seisgpu.statics._levels import station_gains as station_gains
from seisgpu.statics._on_traces import gains, residual
from seisgpu.statics._shifts import datum
from seisgpu.statics._shifts import shift_keeping_mutes as shift_keeping_mutes
from seisgpu.statics._surface import Surface as Surface
from seisgpu.statics._surface import about_centres as about_centres

__all__ = ["datum", "gains", "residual"]
