"""How high sources and receivers lie."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Fields, scaled
from seisgpu.survey._errors import doubt
from seisgpu.survey._frame import as_rows
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._timing import stated_delays

# On land above this height, a station at exactly zero has not been given its elevation.
_LOWEST_LAND = 20.0
AT_DATUM = "the datum in sdel and gdel"


def source_elevations(fields: Fields) -> HostArray:
    return scaled(fields["selev"] - fields["sdepth"], fields["scalel"])


def receiver_elevations(fields: Fields) -> HostArray:
    return scaled(fields["gelev"], fields["scalel"])


def _filled(heights: HostArray, places: HostArray, chosen: HostArray, name: str) -> HostArray:
    """(end, trace) surface heights on land, with those that are missing taken from the nearest station."""
    known = (heights != 0) & chosen & ~np.isnan(places.real)
    missing = (heights == 0) & chosen & ~np.isnan(places.real)
    if (
        not missing.any()
        or not known.any()
        or heights[known].min() < max(_LOWEST_LAND, np.ptp(heights[known]) / 2)
    ):
        return heights
    from scipy.spatial import KDTree

    stations, firsts = np.unique(places[known], return_index=True)
    heights[missing] = heights[known][firsts][KDTree(as_rows(stations)).query(as_rows(places[missing]))[1]]
    if (places[0] != places[1])[chosen].any():
        doubt(
            f"in {name}, {missing.sum()} sources and receivers have no elevation, and take the nearest station's"
        )
    return heights


def _lead_to_sea_level(statics: HostArray, heights: HostArray) -> bool:
    """Whether the applied statics, in milliseconds, are as long as a wave takes from the ground to a datum of zero."""
    paths = heights.sum(axis=0)
    if np.mean(statics != 0) < 0.5 or not paths.any():
        return False
    low, usual, high = np.quantile(1000 * paths[statics != 0] / statics[statics != 0], (0.2, 0.5, 0.8))
    return bool(500 < abs(usual) < 20_000 and high - low < 0.6 * abs(usual))


def _datums(fields: Fields, live: HostArray) -> HostArray:
    datums = np.array([scaled(fields[name], fields["scalel"]) for name in ("sdel", "gdel")])
    for own, other in ((0, 1), (1, 0)):
        datums[own] = datums[own] if datums[own][live].any() else datums[other]
    return datums


def is_at_datum(fields: Fields, live: HostArray, is_stack: bool) -> bool:
    """Whether times count from the datum in the headers. Statics that are only residual do not lead there."""
    datums = _datums(fields, live)[:, live]
    if (is_stack and datums.any()) or not fields["tstat"][live].any():
        return bool(is_stack and datums.any())
    statics = stated_delays(fields["tstat"], fields["sctrh"])[live]
    speeds = fields["swevel"][live]
    surface = np.array([source_elevations(fields), receiver_elevations(fields)])[:, live]
    paths = (surface - datums).sum(axis=0)
    has_speeds = bool((speeds > 0).all())
    if has_speeds and datums.any():
        # One shift for all traces cannot have levelled the ground.
        return bool(np.ptp(statics) or np.ptp(paths / speeds) < 0.003)
    if datums.any():
        return not surface.any() or (statics @ paths) ** 2 >= 0.3 * (statics @ statics) * (paths @ paths)
    if has_speeds:
        expected = paths / speeds
        if 2 * abs(statics @ expected) > expected @ expected > 0:
            return True
    return _lead_to_sea_level(1000 * statics, surface)


def station_heights(geometry: Geometry) -> tuple[HostArray, str]:
    """(end, trace) elevations of where each trace's time is counted from, and the headers that give them."""
    headers = geometry.headers
    live = geometry.kinds.live
    chosen = geometry.rules.claims.overrides.get("elevations")
    if chosen == "none":
        return np.zeros((2, len(headers))), "none, as asked"
    if chosen == "datum" or (chosen is None and is_at_datum(headers, live, geometry.is_zero_offset)):
        return _datums(headers, live), AT_DATUM
    scalars = headers["scalel"]
    heights = np.array([scaled(headers[name], scalars) for name in ("selev", "gelev")])
    depths = scaled(headers["sdepth"], scalars)
    if not heights[:, live].any() and not depths[live].any():
        return heights, "none"
    heights = _filled(heights, np.array(geometry.ends()), live, geometry.name)
    # Marine files often give one depth twice: as a negative elevation, and as the depth.
    heights[0] -= np.where(heights[0] == -depths, 0, depths)
    return heights, "selev, sdepth and gelev"
