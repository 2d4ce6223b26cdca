"""Which traces make each stacked trace, and the headers that it gets."""

from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._bins import Bins, ranks_of
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import report_strays, report_unnumbered
from seisgpu.survey._keys import (
    MOST_FOLD,
)
from seisgpu.survey._kinds import DEAD
from seisgpu.survey._stamps import (
    Stamp,
    height_stamp,
    place_stamp,
)
from seisgpu.survey._tracing import means_of


class Stacks(NamedTuple):
    """Which traces are stacked together, and the headers of each result."""

    owners: HostArray  # for each trace its place in the output, or -1
    firsts: HostArray  # for each result the trace whose header it takes
    stamp: Stamp


def stacks_of(geometry: Geometry, bins: Bins | None, groups: HostArray, *, are_runs: bool) -> Stacks:
    """`groups` numbers each trace's gather: by the file's own `bins`, unless there are none or they `are_runs`.

    Components stay apart.
    """
    kinds = geometry.kinds
    if bins is None:
        members = kinds.live
        # With nothing to sum, traces keep their places.
        groups = np.arange(groups.size) if np.bincount(groups[members]).max() == 1 else groups
    else:
        members = kinds.live | (bins.owners >= 0) & (bins.fold[bins.owners] == 0)
        groups = groups if are_runs else np.argsort(bins.in_file_order())[bins.owners]
    owners = np.full(len(members), -1, np.int32)
    owners[members] = ranks_of(groups[members] * np.int64(256) + kinds.components[members])
    traces = np.flatnonzero(members)
    firsts = np.full(owners.max() + 1, len(members))
    np.minimum.at(firsts, owners[traces], traces)
    fold = np.bincount(owners[kinds.live], minlength=firsts.size)
    stamp: Stamp = {"offset": 0, "trid": np.where(fold > 0, kinds.components[firsts], DEAD)}
    if bins is not None and bins.unnumbered:
        report_unnumbered(geometry, bins)
        stamp |= {name: values[bins.owners[firsts]] for name, values in bins.numbers.items()}
    if fold.max() > 1 or not geometry.is_zero_offset:
        stamp["nhs"] = np.minimum(fold, MOST_FOLD)
    else:
        stamp["nhs"] = fold * np.maximum(geometry.headers["nhs"][firsts], 1)
    if geometry.rules.positions != "none" and geometry.sample.size:
        if bins is None or not geometry.has_positions:
            points = means_of(geometry.midpoints[geometry.placed], owners[geometry.placed], firsts.size)
            report_strays(
                geometry, kinds.live & ~geometry.placed, "do not count toward the position of their stack"
            )
        else:
            points = bins.points[bins.owners[firsts]]
            report_strays(geometry, bins.strays, "are placed by their bin numbers")
        stamp |= place_stamp(geometry, points)
    return Stacks(owners, firsts, stamp | height_stamp(geometry, owners, firsts))
