"""What coordinates and offsets are counted in, found by holding each against the other."""

import dataclasses
import itertools
import math

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import METRES, Coordinates, Fields, scaled
from seisgpu.survey._frame import COUNIT, Frame, frame_for_angles, nearest_gap, radius_of
from seisgpu.survey._picks import Unit
from seisgpu.survey._rules import Rules

# A usual survey's largest offset over its record length, and offset step over its sample interval, per second.
_USUAL_REACH, _USUAL_STEP = 500.0, 8000.0
# No seismic wave is as fast, in metres or feet per second.
_FASTEST = 5e4
# An offset this many times the upper quartile is no part of the spread.
_LONGEST_SHARE = 8
# No map has larger coordinates, in metres or feet.
_LARGEST_COORDINATE = 4e7
# How much likelier, as a logarithm, one reading must be to be the only one.
_CLEAR_MARGIN = 1.5


def remarked(rules: Rules, remark: str, **changes: object) -> Rules:
    remarks = (*rules.remarks, f"in {rules.claims.name}, {remark}")
    return dataclasses.replace(rules, remarks=remarks, **changes)  # type: ignore[arg-type]


def in_doubt(rules: Rules, topic: str, dilemma: str) -> Rules:
    return dataclasses.replace(
        rules, dilemmas={**rules.dilemmas, topic: f"in {rules.claims.name}, {dilemma}"}
    )


def is_near(ratio: float, expected: float = 1.0) -> bool:
    return 0.8 < ratio / expected < 1.25


def says_nothing(offsets: HostArray) -> bool:
    """Whether the offset header is empty, or holds the 1 that some writers give a stack."""
    return not offsets.any() or bool((offsets == 1).all())


def spacing_oddness(rules: Rules, fields: Fields, points: HostArray) -> float:
    """How far, as a logarithm, the step from bin to bin is from that of a usual survey with this sampling."""
    ordered = points[np.lexsort([fields[name] for name in ("cdp", "xline", "iline")])]
    steps = np.abs(np.diff(ordered[ordered != 0]))
    return (
        abs(math.log(np.median(steps[steps > 0]) / rules.claims.dt / (_USUAL_STEP / 2)))
        if steps.any()
        else math.inf
    )


def span_ratio(rules: Rules, fields: Fields) -> float:
    """How many times as far apart sources and receivers lie as the offsets say; NaN if nothing shows it."""
    distances = np.abs(rules.spans(fields))
    offsets = np.abs(fields["offset"]) * rules.offset_factor
    known = (distances > 0) & (offsets > 0)
    if rules.positions != "ends" or not known.any():
        return math.nan
    # Long offsets suffer least from rounding.
    known &= offsets >= np.median(offsets[known])
    ratio = float(np.median(distances[known] / offsets[known]))
    is_rounded = np.median(np.abs(distances - offsets)[known]) < rules.offset_factor
    return 1.0 if is_rounded and ratio > 0.4 else ratio


def with_frame(rules: Rules, fields: Fields) -> Rules:
    """Settle whether coordinates are lengths or angles."""
    points = rules.midpoints(fields)
    points = points[points != 0]
    if not points.size:
        return rules
    if rules.positions == "ends":
        points = rules.points(fields, "receiver")

    def as_angles(coordinates: Coordinates) -> Rules | None:
        frame = frame_for_angles(points, coordinates, 1 / METRES[rules.unit or "m"])
        return None if frame is None else dataclasses.replace(rules, frame=frame, unit=rules.unit or "m")

    if (chosen := rules.claims.overrides.get("coordinates")) is not None:
        found = rules if chosen == "lengths" else as_angles(chosen)
        if found is None:
            raise ValueError(
                f"the coordinates of {rules.claims.name}, such as {points[0].real:g}, are no {chosen}"
            )
        return found
    flag = int(np.median(fields["counit"]))
    flagged: Coordinates = next((name for name, code in COUNIT.items() if code == flag), "lengths")
    ratio = math.nan if says_nothing(fields["offset"]) else span_ratio(rules, fields)
    if flagged != "lengths":
        found = as_angles(flagged)
        other = as_angles("degrees") if flagged == "arcseconds" else None
        if found and other and not is_near(span_ratio(found, fields)):
            oddness = [
                spacing_oddness(each, fields, each.frame.to_lengths(points)) for each in (found, other)
            ]
            if oddness[1] < oddness[0] - 4:
                return remarked(
                    other,
                    "coordinates are taken as degrees, though counit=2; to overrule that, pass coordinates=",
                )
        if found and not is_near(ratio) and not _is_too_sparse(points, found.frame):
            return found
        return remarked(
            rules,
            f"counit={flag} says that coordinates are angles, which they cannot be, so they are taken as "
            "lengths; to overrule that, pass coordinates=",
        )
    candidates: tuple[Coordinates, ...] = ("degrees", "arcseconds")
    for coordinates in () if is_near(ratio) else candidates:
        found = as_angles(coordinates)
        if found and (
            abs(span_ratio(found, fields) - 1) < 0.05
            or (math.isnan(ratio) and coordinates == "degrees" and _is_too_dense(points, rules))
        ):
            return remarked(
                found,
                f"coordinates only make sense as {coordinates}, and are taken so, though counit={flag}; to "
                "overrule that, pass coordinates=",
            )
    return rules


def _is_too_sparse(points: HostArray, frame: Frame) -> bool:
    """Whether traces would lie hundreds of metres apart as angles, but as usual as lengths."""
    return nearest_gap(frame.to_lengths(points)) > 150 * frame.factor and 5 <= nearest_gap(points) <= 200


def _is_too_dense(points: HostArray, rules: Rules) -> bool:
    return rules.claims.dt >= 1e-4 and 0 < radius_of(points) < 3 and nearest_gap(points) < 0.002


def _oddness(rules: Rules, fields: Fields, offset_factor: float, coordinate_factor: float) -> float:
    """How far a reading is from a usual survey with this sampling."""
    offsets = np.unique(np.abs(fields["offset"])) * offset_factor
    oddness = abs(math.log(offsets[-1] / (rules.claims.dt * rules.claims.samples) / _USUAL_REACH))
    steps = np.abs(np.diff(fields["offset"])) * offset_factor
    if steps.any():
        oddness += abs(math.log(np.median(steps[steps > 0]) / rules.claims.dt / _USUAL_STEP))
    is_off_the_map = np.median(np.abs(rules.midpoints(fields))) * coordinate_factor > _LARGEST_COORDINATE
    return oddness + 20 * is_off_the_map


def _with_power_of_ten(rules: Rules, fields: Fields, power: int, problem: str) -> Rules:
    """Either the offsets or the coordinates are off by this power of ten."""
    stated = int(np.median(rules.scalars(fields)))
    step = float(scaled(1.0, np.int64(stated))) / 10.0**power
    scalar = round(step) if step >= 1 else -round(1 / step)
    is_like_coordinates = scalar == 1 and stated < 0
    margin = _oddness(rules, fields, 1.0, 10.0**-power) - _oddness(rules, fields, 10.0**power, 1.0)
    # Writers often scale offsets like coordinates, and hardly ever by anything else.
    margin += 0.5 if is_like_coordinates else -3.0
    both = (
        f"pass offsets={'scaled' if is_like_coordinates else 'coordinates'!r} if the offsets are wrong, or "
    )
    both += f"scalar={scalar} if scalco is"
    if margin > 0 or "scalar" in rules.claims.overrides:
        found = dataclasses.replace(rules, offset_factor=10.0**power, ends_are_exact=True)
        outcome = f"the offsets are multiplied by {10.0**power:g}"
    else:
        found = dataclasses.replace(rules, scalar=scalar, ends_are_exact=True)
        outcome = "scalco is ignored" if scalar == 1 else f"scalco is taken as {scalar}"
    if abs(margin) < _CLEAR_MARGIN and "scalar" not in rules.claims.overrides:
        return in_doubt(found, "scale", f"{problem}, and either may be right; {both}")
    return remarked(found, f"{problem}, so {outcome}; to settle it, {both}")


def _with_two_units(rules: Rules, coordinates: Unit, offsets: Unit) -> Rules:
    unit = coordinates if rules.unit == coordinates else offsets
    return remarked(
        rules,
        f"coordinates are in {coordinates} and offsets in {offsets}; lengths and unlabelled velocities are "
        f"taken in {unit}, as are the coordinates of a stack or image. For the other, pass unit=",
        unit=unit,
        frame=dataclasses.replace(
            rules.frame, factor=rules.frame.factor * METRES[coordinates] / METRES[unit]
        ),
        offset_factor=METRES[offsets] / METRES[unit],
        ends_are_exact=True,
    )


def _with_classes(rules: Rules, fields: Fields) -> Rules:
    """See whether the offset header holds only the centres of classes."""
    stated = np.rint(np.abs(fields["offset"])).astype(np.int64)
    step = int(np.gcd.reduce(np.diff(np.unique(stated))))
    misfits = np.abs(np.abs(rules.spans(fields)) / rules.offset_factor - stated)
    if step < 10 or not 0.15 * step < np.median(misfits) or np.quantile(misfits, 0.95) > 0.5 * step + 2:
        return rules
    return remarked(
        rules,
        f"offsets are rounded to classes of {step}, so the coordinates' own are used; to overrule that, "
        "pass offsets='header'",
        rounding=0.5 * step + 2,
    )


def _with_scale_of_bins(rules: Rules, fields: Fields) -> Rules:
    """With no ends to go by: within a shot, offsets grow twice as fast as midpoints."""
    order = np.lexsort((fields["offset"], fields["fldr"]))
    steps, moves = np.abs(np.diff(fields["offset"][order])), np.abs(np.diff(rules.midpoints(fields)[order]))
    known = (
        (np.diff(fields["fldr"][order]) == 0) & (fields["fldr"][order][1:] != 0) & (steps > 0) & (moves > 0)
    )
    factor = float(np.median(scaled(1.0, rules.scalars(fields))))
    if known.sum() < 4 or factor >= 1 or rules.frame.coordinates != "lengths":
        return rules
    if not all(map(is_near, np.quantile(factor * steps[known] / (2 * moves[known]), (0.25, 0.75)))):
        return rules
    return remarked(
        rules,
        "offsets only fit the midpoints if scalco applies to them too, so it does; to overrule that, pass "
        "offsets='header'",
        offset_factor=factor,
    )


def check_on_the_map(rules: Rules, fields: Fields) -> Rules:
    usual = float(np.median(np.abs(rules.midpoints(fields))))
    is_settled = rules.ends_are_exact or "scalar" in rules.claims.overrides or "ends" in rules.dilemmas
    if is_settled or usual <= _LARGEST_COORDINATE:
        return rules
    return in_doubt(
        rules,
        "ends",
        f"coordinates are about {usual:.3g}, larger than on any map; pass scalar= if they lack their scalco, or "
        "header_bytes= with the type float32 if they are floats",
    )


def with_longest(rules: Rules, fields: Fields) -> Rules:
    usual = float(np.quantile(np.abs(rules.offsets_of(fields)), 0.75))
    return dataclasses.replace(rules, longest=_LONGEST_SHARE * usual) if usual else rules


def with_scale(rules: Rules, fields: Fields) -> Rules:
    """Settle the scalar of coordinates and the unit of offsets."""
    chosen = rules.claims.overrides.get("offsets")
    if chosen == "scaled":
        factor = float(np.median(scaled(1.0, rules.scalars(fields))))
        rules = dataclasses.replace(rules, offset_factor=factor)
    ratio = span_ratio(rules, fields)
    if is_near(ratio):
        return (
            rules
            if chosen == "header"
            else _with_classes(dataclasses.replace(rules, ends_are_exact=True), fields)
        )
    if math.isnan(ratio) and chosen is None and not says_nothing(fields["offset"]):
        return _with_scale_of_bins(rules, fields)
    if math.isnan(ratio) or chosen is not None or says_nothing(fields["offset"]):
        return rules
    stated = int(np.median(rules.scalars(fields)))
    problem = (
        f"with scalco={stated}, sources and receivers lie {ratio:.4g} times as far apart as the offsets say"
    )
    is_free = "scalar" not in rules.claims.overrides and rules.frame.coordinates == "lengths"
    unscaled = dataclasses.replace(rules, scalar=1, ends_are_exact=True)
    is_standard = stated <= 0 and math.log10(max(-stated, 1)).is_integer()
    if is_free and not is_standard and is_near(span_ratio(unscaled, fields)):
        return remarked(unscaled, f"{problem}; without it they agree, so scalco is ignored")
    power = round(math.log10(ratio))
    if power and abs(ratio / 10.0**power - 1) < 0.05 and rules.frame.coordinates == "lengths":
        return _with_power_of_ten(rules, fields, power, problem)
    for coordinates, offsets in itertools.permutations(METRES):
        if abs(ratio * METRES[coordinates] / METRES[offsets] - 1) < 0.02:
            return _with_two_units(rules, coordinates, offsets)
    return in_doubt(
        rules,
        "ends",
        f"{problem}; pass offsets='coordinates' or offsets='header' for the one to believe, scalar= for "
        "another scalco, or stacked=True if neither counts",
    )


def check_reach(rules: Rules, fields: Fields) -> Rules:
    """Doubt coordinates that have no offsets to bear them out, and lie too far apart for any wave in the record."""
    usual = float(np.median(rules.offsets_of(fields)))
    record = rules.claims.dt * rules.claims.samples
    if rules.claims.dt < 1e-5 or "scalar" in rules.claims.overrides or not usual > _FASTEST * record:
        return rules
    return in_doubt(
        rules,
        "scale",
        f"sources and receivers lie about {usual:.4g} apart, too far for a record of {record:g} s; pass scalar= "
        "with the right scalco",
    )
