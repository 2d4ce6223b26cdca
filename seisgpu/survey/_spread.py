"""The traces of one gather on evenly spaced slots, as f-k methods need them."""

from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Fields
from seisgpu.survey._frame import as_rows
from seisgpu.survey._kinds import kinds_of
from seisgpu.survey._rules import Rules
from seisgpu.survey._shapes import main_course

# A step may be this share of the usual one off a whole number of them, and a spread this many times its traces.
_TOLERANCE, _EMPTIEST = 0.35, 4


class Spread(NamedTuple):
    """Traces of a gather, the slot of each, and the step between slots. A gap leaves slots empty."""

    rows: HostArray
    slots: HostArray
    step: float
    is_even: bool  # every trace lies within a tenth of a step of its slot


def _slotted(rows: HostArray, along: HostArray) -> Spread | None:
    order = np.argsort(along, kind="stable")
    along = along[order]
    steps = np.diff(along)
    usual = float(np.quantile(steps, 0.4, method="lower"))
    if usual <= 0:
        return None
    # Rounding makes steps of 12 and 13 out of 12.5.
    usual = float(steps[np.abs(steps / usual - 1) < _TOLERANCE].mean())
    counts = np.rint(steps / usual)
    is_off = (np.abs(steps / usual - counts) > _TOLERANCE) & (counts < 3)
    if (
        (counts < 1).any()
        or is_off.sum() > max(0.1 * steps.size, 1)
        or counts.sum() > _EMPTIEST * along.size + 64
    ):
        return None
    slots = np.r_[0, np.cumsum(counts)].astype(int)
    step = float(steps[counts == 1].mean()) if is_off.any() else float(np.ptp(along) / slots[-1])
    is_even = np.abs(along - along[0] - step * slots).max() <= 0.1 * step
    return Spread(rows[order], slots, step, bool(is_even))


def _along_chain(points: HostArray) -> HostArray | None:
    """Distances along points that make one string, which may bend; None if they do not."""
    course = main_course(points)
    turned = (points - points[0]) / course
    order = np.argsort(turned.real, kind="stable")
    along = np.empty(points.size)
    along[order] = np.r_[0, np.cumsum(np.abs(np.diff(points[order])))]
    if not 0 < along.max() < 1.3 * np.ptp(turned.real):
        return None
    # On a straight string, scatter to the side would only lengthen the steps.
    return turned.real if np.ptp(turned.imag) < 0.02 * np.ptp(turned.real) else along


def _signed(offsets: HostArray, spans: HostArray | None) -> HostArray:
    """Offsets with the two sides of a split spread told apart, if the header does not."""
    if offsets.min() < 0 < offsets.max():
        return offsets
    if spans is not None and spans.any():
        farthest = spans[np.abs(offsets).argmax()]
        return np.where((spans / (farthest or 1)).real < 0, -offsets, offsets)
    sizes = np.abs(offsets)
    nearest = int(np.abs(offsets).argmin())
    if (
        0 < nearest < sizes.size - 1
        and (np.diff(sizes[: nearest + 1]) < 0).all()
        and (np.diff(sizes[nearest:]) >= 0).all()
    ):
        misfits = np.abs(np.abs(np.diff(sizes)) - np.median(np.abs(np.diff(sizes))))
        is_before = np.arange(sizes.size) < nearest + (misfits[nearest - 1] <= misfits[nearest])
        return np.where(is_before, -sizes, sizes)
    return offsets


def _one_spread(
    rows: HostArray, offsets: HostArray, points: HostArray | None, spans: HostArray | None
) -> Spread | None:
    if rows.size < 2:
        return None
    chain = None if points is None else _along_chain(points)
    if chain is None and points is not None and np.abs(points - points[0]).any() and spans is not None:
        return None
    candidates = []
    if np.ptp(offsets):
        signed = _signed(offsets, spans)
        is_split = signed is not offsets and not np.array_equal(signed, offsets)
        # With no sign in the header, positive is the way in which the traces come.
        signed = -signed if is_split and signed[-1] < signed[0] else signed
        candidates.append(signed)
        if chain is not None:
            candidates.append(chain if np.dot(chain - chain.mean(), signed) >= 0 else -chain)
        if (
            is_split
            and spans is not None
            and np.abs(points - spans - (points - spans)[0]).max() > 0.1 * np.ptp(offsets)
        ):
            candidates.append(offsets)
    elif chain is not None:
        candidates.append(chain if chain[-1] >= chain[0] else -chain)
    found = [spread for along in candidates if (spread := _slotted(rows, along))]
    return next((spread for spread in found if spread.is_even), found[0] if found else None)


def _cables(points: HostArray) -> list[HostArray]:
    """The strings that the receivers of a 3D shot lie in, in whatever order they come."""
    from scipy import sparse
    from scipy.spatial import KDTree

    tree = KDTree(as_rows(points))
    distances, nearest = tree.query(as_rows(points), 2)
    gap = float(np.median(distances[:, 1]))
    steps = np.diff(points)
    # Where cables are as close as their receivers, only the order of the channels tells which way they run.
    steps = steps if np.median(np.abs(steps)) < 1.2 * gap else points[nearest[:, 1]] - points
    course = np.exp(0.5j * np.angle(np.sum(steps[np.abs(steps) < 1.5 * gap] ** 2)))
    pairs = tree.query_pairs(6.5 * gap, output_type="ndarray")
    apart = (points[pairs[:, 1]] - points[pairs[:, 0]]) / course
    pairs = pairs[np.abs(apart.imag) < 0.6 * gap]
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (points.size, points.size))
    count, owners = sparse.csgraph.connected_components(links, directed=False)
    return [np.flatnonzero(owners == cable) for cable in range(count)] if count > 1 else []


def _spreads_among(offsets: HostArray, points: HostArray | None, spans: HostArray | None) -> list[Spread]:
    """`points` are the receivers of a prestack gather, or the midpoints of a section."""
    rows = np.arange(offsets.size)
    if whole := _one_spread(rows, offsets, points, spans):
        return [whole]
    if points is None or rows.size < 6:
        return []
    chains = [(cable, _along_chain(points[cable])) for cable in _cables(points) if cable.size > 2]
    found = [
        _slotted(cable, chain if chain[-1] >= chain[0] else -chain)
        for cable, chain in chains
        if chain is not None
    ]
    spreads = [spread for spread in found if spread]
    return spreads if sum(spread.rows.size for spread in spreads) > 0.9 * rows.size else []


def spreads_of(rules: Rules, fields: Fields, live: HostArray, offsets: HostArray) -> list[Spread]:
    """The row that a gather's live traces lie in, or one for each cable of a 3D shot; none if they are irregular."""
    rows = np.flatnonzero(live)
    offsets = offsets[rows]
    points = None
    spans = None
    # Most gathers come in order and evenly spaced, and need no search.
    step = float(offsets[-1] - offsets[0]) / (rows.size - 1) if rows.size > 2 else 0.0
    if step and np.abs(offsets - offsets[0] - step * np.arange(rows.size)).max() <= 0.1 * abs(step):
        return [Spread(rows if step > 0 else rows[::-1], np.arange(rows.size), abs(step), True)]
    if rules.positions == "ends" and rules.offsets != "none" and "ends" not in rules.dilemmas:
        sources = rules.lengths(fields, "source")[rows]
        points = rules.lengths(fields, "receiver")[rows]
        spans = points - sources
        # In a receiver gather it is the sources that move.
        if np.abs(points - points[:1]).sum() < 0.1 * np.abs(sources - sources[:1]).sum():
            points, spans = sources, -spans
        # Offsets of a common-offset section only scatter.
        if rows.size and np.ptp(np.abs(offsets)) < 0.1 * np.abs(points - points[0]).max():
            offsets = 0 * offsets
            spans = None
    elif rules.positions != "none" and not np.ptp(offsets if rows.size else 0):
        points = rules.frame.to_lengths(rules.midpoints(fields))[rows]
    spreads = _spreads_among(offsets, points, spans)
    if not spreads and points is not None and rules.offsets == "header":
        # A stray coordinate spoils the row, but not the offsets.
        spreads = [spread for spread in _spreads_among(offsets, None, None) if spread.is_even]
    return [spread._replace(rows=rows[spread.rows]) for spread in spreads]


def spreads_with_dead(rules: Rules, fields: Fields, live: HostArray) -> list[Spread]:
    """As `spreads_of`, with the dead traces if their own headers place them. A section may go by its numbers."""
    for name in ("cdp", "xline", "iline") if rules.offsets == "none" else ():
        numbers = fields[name]
        rows = np.flatnonzero(live | (numbers != 0))
        if np.unique(numbers[rows]).size == rows.size and (
            spread := _slotted(rows, numbers[rows].astype(float))
        ):
            return [spread]
    if rules.offsets == "none" and rules.positions == "none":
        return [Spread(np.arange(live.size), np.arange(live.size), 1.0, True)]
    offsets = rules.offsets_of(fields)
    is_blank = ~live & (offsets == 0) & (rules.midpoints(fields) == 0)
    return spreads_of(rules, fields, ~is_blank, offsets) or spreads_of(rules, fields, live, offsets)


def signed_along(spread: Spread, offsets: HostArray) -> HostArray:
    """The offsets of a row's traces, rising from one side of the source to the other."""
    own = offsets[spread.rows]
    if (np.diff(own) > 0).all():
        return own
    sizes = np.abs(own)
    nearest = int(np.abs(own).argmin())
    # The source lies toward the nearer of the nearest trace's neighbours.
    is_before = nearest == own.size - 1 or (nearest > 0 and sizes[nearest + 1] < sizes[nearest - 1])
    return np.where(np.arange(own.size) < nearest + is_before, -sizes, sizes)


def order_in_gather(rules: Rules, fields: Fields) -> HostArray | None:
    """As `order_in_section`, for a gather too, whose traces go by their places in its rows; any others come last."""
    if rules.offsets == "none":
        return order_in_section(rules, fields)
    live = kinds_of(fields, rules.claims).live
    rows = [spread.rows for spread in spreads_with_dead(rules, fields, live)]
    steps = [np.diff(own) for own in rows]
    is_interleaved = sum(np.ptp(own) + 1 for own in rows) > live.size
    if not is_interleaved and all((own > 0).all() or (own < 0).all() for own in steps):
        return None
    placed = np.concatenate(rows)
    return np.r_[placed, np.setdiff1d(np.arange(live.size), placed)]


def order_in_section(rules: Rules, fields: Fields) -> HostArray | None:
    """The order of a stack's traces along their line; None if they are in it, or their numbers do not say."""
    for name in ("cdp", "xline", "iline") if rules.offsets == "none" else ():
        numbers = fields[name][kinds_of(fields, rules.claims).live]
        if np.unique(numbers).size == numbers.size:
            steps = np.diff(numbers)
            return None if (steps > 0).all() or (steps < 0).all() else np.argsort(fields[name], kind="stable")
    return None
