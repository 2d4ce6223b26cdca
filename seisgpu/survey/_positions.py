"""Which of a file's coordinate headers say where its traces lie."""

import dataclasses

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import STACKED_SORTING, Fields, Positions, scaled
from seisgpu.survey._frame import middle_of, radius_of
from seisgpu.survey._rules import End, Rules
from seisgpu.survey._scale import (
    is_near,
    remarked,
    says_nothing,
    spacing_oddness,
)

ENDS: tuple[End, ...] = ("source", "receiver")
# Bin centres lie no farther than this from midpoints, or from the source that a stack has kept.
_LONGEST_HALF_OFFSET = 1e4


def _origin_is_the_other_end(rules: Rules, fields: Fields, end: End) -> bool:
    """With one end zero on every trace: is it a station at the origin, or just not filled in?"""
    points = rules.points(fields, end)
    offsets = np.abs(fields["offset"])
    if not says_nothing(offsets):
        known = offsets >= max(np.median(offsets), 1)
        stored = dataclasses.replace(rules, scalar=1).points(fields, end)
        ratios = (np.abs(each[known]) / offsets[known] for each in (points, stored))
        return any(all(map(is_near, np.quantile(ratio, (0.2, 0.8)))) for ratio in ratios)
    centres = rules.points(fields, "cdp")
    for share in (1, 0.5) if centres.any() else ():
        if np.median(np.abs(centres - share * points)) <= 0.1 * radius_of(points):
            return share < 1
    if end == "source" or np.median(np.abs(points)) > 10 * radius_of(points) or claims_a_stack(rules, fields):
        return False
    is_one_record = fields["fldr"].any() and not np.ptp(fields["fldr"])
    return is_one_record or not np.ptp(fields["cdp"])


def _given_ends(rules: Rules, fields: Fields) -> Positions:
    """Which of source and receiver place a trace."""
    points = {end: rules.points(fields, end) for end in ENDS}
    given = [end for end in ENDS if np.mean(points[end] != 0) > 0.1]
    # Some stacks have coordinates on only a few traces.
    given = given or [end for end in ENDS if np.unique(points[end]).size > 2]
    if len(given) == 1:
        return "ends" if _origin_is_the_other_end(rules, fields, given[0]) else given[0]
    moving = [end for end in given if (points[end] != points[end][0]).any()]
    is_section = rules.claims.is_model or (says_nothing(fields["offset"]) and claims_a_stack(rules, fields))
    if len(moving) == 1 and is_section:
        return moving[0]
    return "ends" if given else "none"


def _are_centres(rules: Rules, fields: Fields, midpoints: HostArray, centres: HostArray) -> bool:
    """Whether cdpx and cdpy agree with the positions that the ends give."""
    own, other = radius_of(midpoints[midpoints != 0]), radius_of(centres[centres != 0])
    apart = float(np.median(np.abs(centres - midpoints)))
    if np.mean(centres != 0) < 0.5 or apart > (own if rules.claims.is_su else _LONGEST_HALF_OFFSET) + 1:
        return False
    is_multiple = np.unique(fields["cdp"]).size < centres.size and not says_nothing(fields["offset"])
    for end in ENDS if is_multiple else ():
        if np.median(np.abs(centres - rules.points(fields, end))) < 0.1 * apart:
            return False
    return other < 3 * own + 1 and own < 3 * other + 1 if _has_bins(fields) else apart <= 2 * own + 1


def _has_bins(fields: Fields) -> bool:
    return any(np.ptp(fields[name]) for name in ("cdp", "xline"))


def _are_numbers(rules: Rules, fields: Fields, points: HostArray) -> bool:
    """Whether coordinates only repeat bin numbers, at a spacing that no survey with this sampling has."""
    stored = points / scaled(1.0, rules.scalars(fields))
    parts = [part for part in (stored.real, stored.imag) if np.ptp(part)]
    numbers = [fields[name] for name in ("cdp", "iline", "xline")]
    are_alike = bool(parts) and all(any(np.allclose(part, own) for own in numbers) for part in parts)
    return are_alike and says_nothing(fields["offset"]) and spacing_oddness(rules, fields, points) > 2.5


def _likelier_of_a_stack(rules: Rules, fields: Fields, midpoints: HostArray, centres: HostArray) -> Rules:
    """Both ends in one place were put there on purpose, and centres may be left over. Only evener ones count."""
    order = np.lexsort([fields[name] for name in ("cdp", "xline", "iline")])
    own, other = (
        np.median(np.abs(np.diff(each[order], 2))) if order.size > 2 else 0 for each in (midpoints, centres)
    )
    step = np.median(np.abs(np.diff(centres[order]))) if order.size > 1 else 0
    are_evener = other < 0.3 * own and np.median(np.abs(centres - midpoints)) <= 4 * step
    # The first trace of every bin lies to the same side of its centre.
    are_evener &= abs(middle_of(centres - midpoints)) <= 0.15 * step
    return dataclasses.replace(rules, has_centres=bool(are_evener or np.array_equal(centres, midpoints)))


def with_positions(rules: Rules, fields: Fields) -> Rules:
    if (chosen := rules.claims.overrides.get("positions")) is not None:
        return dataclasses.replace(rules, positions=chosen, has_centres=chosen == "cdp")
    by_ends = dataclasses.replace(rules, positions=_given_ends(rules, fields))
    by_centres = dataclasses.replace(rules, positions="cdp", has_centres=True)
    midpoints = by_ends.midpoints(fields)
    centres = rules.points(fields, "cdp") * rules.claims.may_have_centres
    centres_move = radius_of(centres[centres != 0]) > 0 and not _are_numbers(rules, fields, centres)
    is_one_place = _has_bins(fields) and not radius_of(midpoints[midpoints != 0])
    is_unusable = is_one_place and (by_ends.positions != "ends" or centres_move)
    if by_ends.positions == "none" or is_unusable or _are_numbers(rules, fields, midpoints):
        # Before revision 1 the bytes of the centres were free, and often hold a constant.
        return by_centres if centres_move or (centres.any() and not _has_bins(fields)) else rules
    if _are_centres(by_ends, fields, midpoints, centres):
        if by_ends.positions == "ends" and says_nothing(fields["offset"]) and not by_ends.spans(fields).any():
            return _likelier_of_a_stack(by_ends, fields, midpoints, centres)
        return dataclasses.replace(by_ends, has_centres=True)
    # Where the two disagree and no offsets bear out the ends, the likelier spacing decides.
    is_section = says_nothing(fields["offset"]) and (
        by_ends.positions != "ends" or not by_ends.spans(fields).any()
    )
    if (
        centres_move
        and is_section
        and spacing_oddness(rules, fields, centres) < spacing_oddness(rules, fields, midpoints) - 1
    ):
        return remarked(
            by_centres,
            "the source or receiver coordinates disagree with cdpx and cdpy, whose spacing is likelier and which "
            f"are used; to overrule that, pass positions={by_ends.positions!r}",
        )
    return by_ends


def claims_a_stack(rules: Rules, fields: Fields) -> bool:
    return rules.claims.sorting == STACKED_SORTING or bool(np.mean(fields["nhs"] > 1) > 0.5)
