"""Weighing a file's trace headers against each other, to find the rules for reading them."""

import dataclasses
from collections.abc import Callable

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import STACKED_SORTING, Claims, Fields
from seisgpu.survey._kinds import kinds_of
from seisgpu.survey._positions import (
    ENDS,
    claims_a_stack,
    with_positions,
)
from seisgpu.survey._rules import Rules
from seisgpu.survey._scale import (
    check_on_the_map,
    check_reach,
    in_doubt,
    remarked,
    says_nothing,
    with_frame,
    with_longest,
    with_scale,
)

EVIDENCE = (
    *("trid", "fldr", "cdp", "iline", "xline", "nhs", "offset"),
    *("scalco", "counit", "sx", "sy", "gx", "gy", "cdpx", "cdpy"),
)
# A larger file is judged by this many runs of traces, so that a gather can be read without a pass over all.
_RUNS, _RUN_LENGTH = 32, 256
# More traces than this are not summed within one class of offsets.
_MOST_IN_A_CLASS = 6
# Two readings of the same traces may differ on this share, which are slips.
_MOST_MISREAD = 0.005


def find_rules(count: int, read: Callable[[HostArray], Fields], claims: Claims) -> Rules:
    """`read` gives the headers of some of the `count` traces."""
    if count > _RUNS * _RUN_LENGTH:
        firsts = np.linspace(0, count - _RUN_LENGTH, _RUNS).astype(int)
        rules = _conclude(read(np.add.outer(firsts, np.arange(_RUN_LENGTH)).ravel()), claims)
        # That no bin has two traces can only be seen from all.
        if not rules.overrules_offsets and "stacked" not in rules.dilemmas:
            return rules
    return _conclude(read(np.arange(count)), claims)


def convention_of(fields: Fields) -> tuple[object, ...]:
    """Traces that agree in this are written by one convention."""
    scales = (tuple(np.unique(fields[name]).tolist()) for name in ("scalco", "counit"))
    pairs = (("offset", "offset"), ("sx", "sy"), ("gx", "gy"), ("cdpx", "cdpy"))
    return *scales, *(bool(fields[first].any() or fields[second].any()) for first, second in pairs)


def differ_on(whole: Rules, own: Rules, fields: Fields) -> bool:
    """Whether the rules of a whole survey would misread some traces, judged by the rules that those have alone."""
    live = kinds_of(fields, own.claims).live
    if "scale" in own.dilemmas or not live.any():
        return False
    if own.positions == "none" != whole.positions:
        return True
    offsets = np.abs(own.offsets_of(fields))
    slack = 0.02 * offsets + own.offset_factor
    is_off = (np.abs(np.abs(whole.offsets_of(fields)) - offsets) > slack) & (own.offsets != "none")
    # A bin's centre may stand for the midpoint, so only a larger difference counts.
    points = own.midpoints(fields)
    has_moved = np.abs(whole.midpoints(fields) - points) > 0.2 * np.abs(points) + offsets[live].max() / 8 + 1
    # One shot at the origin seems by itself to have receivers alone.
    is_off |= has_moved & (own.positions in ("ends", "cdp"))
    return bool(is_off[live].mean() > _MOST_MISREAD)


def _conclude(headers: Fields, claims: Claims) -> Rules:
    overrides = claims.overrides
    rules = Rules(claims, scalar=overrides.get("scalar"), unit=claims.chosen_unit)
    kinds = kinds_of(headers, claims)
    if not kinds.live.size:
        return rules
    # One component speaks for all, or each bin of a stack would seem to hold several traces.
    chosen = kinds.live & (kinds.components == kinds.components[kinds.live.argmax()])
    fields = {
        name: headers[name][chosen if chosen.any() else slice(None)] * (name not in claims.hidden)
        for name in EVIDENCE
    }
    rules = with_scale(with_frame(with_positions(rules, fields), fields), fields)
    rules = check_on_the_map(with_longest(_with_offsets(rules, fields), fields), fields)
    if (
        rules.has_centres
        and "positions" not in overrides
        and (rules.offsets == "none" or rules.positions != "ends")
    ):
        return dataclasses.replace(rules, positions="cdp")
    return rules


def _is_single_fold_section(rules: Rules, fields: Fields) -> bool:
    """Whether every trace has a bin number of its own, and they are not just one shot or receiver."""
    numbers = np.column_stack([fields[name] for name in ("cdp", "iline", "xline")])
    if len(numbers) < 2 or np.unique(numbers @ np.array([1, 2**21 + 7, 2**42 + 11])).size < len(numbers):
        return False
    if (
        np.ptp(fields["cdp"])
        and np.unique(fields["cdp"]).size < len(numbers)
        and not says_nothing(fields["offset"])
    ):
        return False
    if rules.positions == "ends":
        return all(np.unique(rules.points(fields, end)).size > max(len(numbers) // 50, 1) for end in ENDS)
    return bool(np.ptp(fields["fldr"])) or not fields["fldr"].any()


def _is_receiver_gather(rules: Rules, fields: Fields) -> bool:
    receivers = rules.points(fields, "receiver")
    return np.unique(fields["cdp"]).size == receivers.size > 1 and not (receivers != receivers[0]).any()


def _with_offsets(rules: Rules, fields: Fields) -> Rules:
    """Settle where offsets come from, and whether the traces are a stack that has none."""
    overrides = rules.claims.overrides
    stated = fields["offset"]
    stack = dataclasses.replace(rules, offsets="none", dilemmas={})
    are_apart = rules.positions == "ends" and bool(np.mean(rules.spans(fields) != 0) > 0.1)
    is_empty = says_nothing(stated) and not rules.ends_are_exact
    if overrides.get("stacked") or rules.claims.is_model:
        return stack
    if overrides.get("offsets") == "coordinates":
        if not are_apart:
            raise ValueError(f"{rules.claims.name} has no source and receiver coordinates to give offsets")
        return dataclasses.replace(rules, offsets="coordinates")
    if "offsets" in overrides:
        return rules
    if is_empty and not are_apart:
        return rules if "stacked" in overrides else stack
    if is_empty:
        rules = check_reach(dataclasses.replace(rules, offsets="coordinates"), fields)
    if is_empty and "stacked" not in overrides and _is_receiver_gather(rules, fields):
        return remarked(
            rules,
            "all traces have one receiver and no offsets, and are taken as a receiver gather; if it is a stack "
            "placed by its sources, pass positions='source'",
        )
    if "stacked" in overrides or not _is_single_fold_section(rules, fields):
        return rules

    kept = "sources and receivers lie apart" if is_empty else "the offset header is set"
    offsets = np.abs(rules.offsets_of(fields))
    is_constant = np.ptp(np.quantile(offsets, (0.01, 0.99))) <= 0.02 * offsets.max() + 1
    is_sorted_so = rules.claims.sorting == STACKED_SORTING
    if claims_a_stack(rules, fields) and (is_sorted_so or is_empty or not is_constant):
        return remarked(
            stack,
            f"{kept}, but each bin has one trace and {'the sorting code' if is_sorted_so else 'nhs'} says that it "
            "is stacked, so offsets are taken as zero; to overrule that, pass stacked=False",
            overrules_offsets=True,
        )
    is_full_fold = np.median(fields["nhs"]) > _MOST_IN_A_CLASS
    if is_constant and not is_full_fold and (is_empty or claims_a_stack(rules, fields)):
        return remarked(
            rules,
            f"each bin has one trace, and {kept} alike on all, so they are taken as a section at that offset; if "
            "it is a stack that has kept those headers, pass stacked=True",
        )
    if is_full_fold or not (rules.ends_are_exact or is_constant):
        return in_doubt(
            rules,
            "stacked",
            f"each bin has one trace, but {kept}; pass stacked=True if it is a stack that has kept those headers, "
            "or stacked=False if these are single traces at those offsets",
        )
    return rules
