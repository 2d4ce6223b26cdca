"""The vertical axis of traces, and the scale of their samples."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Claims, Fields, scaled_by_tens
from seisgpu.survey._errors import doubt
from seisgpu.survey._kinds import marks_depth
from seisgpu.survey._picks import Domain
from seisgpu.survey._su import shortest, su_depth_step

# Radar writers count picoseconds for microseconds, and so nanoseconds for milliseconds.
RADAR_FACTOR, _COARSEST_RADAR = 1e-6, 1e-7
_OWN_DOMAIN = re.compile(r"(depth|time) \(samples are (\S+) (?:length units|s) apart")
# Only labels count. A processing history speaks of both domains, and of trace intervals in metres.
_AXIS = r"\b(?:domain|data type|vertical axis|z.axis) ?[:=] ?"
_STEP = r"(?<!spatial )(?<!lateral )(?<!horizontal )(?<!trace )\bsample (?:interval|rate)\W{0,20}[\d.]+ ?"
_DEPTH_WORDS = re.compile(
    rf"{_AXIS}depth\b|(?<!in the )(?<!in )(?<!to )(?<!to the )\bdepth.domain\b(?! vel| model| mig)"
    rf"|{_STEP}(?:m|ft|met(?:er|re)s?|feet)\b(?![/.]| ?s(?:ec)?\b)"
)
_TIME_WORDS = re.compile(
    rf"{_AXIS}(?:time|twt)\b|\btime.domain (?:data|image|stack|section|volume|cube)"
    rf"|{_STEP}(?:m ?s(?:ec)?|us|millisec\w*|microsec\w*)\b|\b(?:stretched|converted|back) to time\b"
)
_LARGEST_WEIGHT = 64


class Axis(NamedTuple):
    t0: float
    dt: float
    samples: int

    def times(self) -> HostArray:
        return self.t0 + self.dt * np.arange(self.samples)


def common_axis(starts: HostArray, intervals: HostArray, samples: int) -> Axis:
    """The axis that holds every sample of traces with their own starts and intervals."""
    t0, dt = float(starts.min()), float(intervals.min())
    end = float((starts + intervals * (samples - 1)).max())
    if end - t0 > dt * max(64 * samples, 2**16):
        raise ValueError(
            f"traces start at {t0:g} to {starts.max():g} s, too far apart for one axis at {dt:g} s; if "
            "their delays are "
            "wrong, pass t0="
        )
    return Axis(t0, dt, math.ceil((end - t0) / dt - 1e-6) + 1)


def stated_delays(delays: float | HostArray, scalars: HostArray) -> HostArray:
    """Seconds, from a header in milliseconds and the scalar for times."""
    return scaled_by_tens(delays, scalars) / 1000


def _count_nanoseconds(delays: HostArray, claims: Claims) -> HostArray:
    return (claims.dt < _COARSEST_RADAR) & (np.abs(delays) > 1000 * claims.dt * claims.samples)


def start_times(fields: Fields, claims: Claims) -> HostArray:
    """Seconds, or thousands of lengths in depth."""
    delays = stated_delays(fields["delrt"], fields["sctrh"])
    if (chosen := claims.overrides.get("t0")) is not None:
        return np.full(len(delays), chosen)
    if claims.dt < _COARSEST_RADAR:
        delays = np.where(_count_nanoseconds(delays, claims), delays * RADAR_FACTOR, delays)
    if not claims.has_su_floats or not (firsts := fields["f1"]).any():
        return delays
    if claims.domain == "depth":
        return shortest(firsts) / 1000
    # SU's processing goes by the delay, so f1 counts only where it gives the same time more exactly.
    return np.where((firsts != 0) & (np.abs(firsts - delays) < 1e-3), shortest(firsts), delays)


def check_delays(fields: Fields, claims: Claims) -> None:
    delays = stated_delays(fields["delrt"], fields["sctrh"])
    if (
        "t0" not in claims.overrides
        and ((np.abs(delays) > np.abs(fields["delrt"]) / 1000) & (np.abs(delays) < 32)).any()
    ):
        doubt(
            f"the delays of {claims.name} are multiplied by the scalar in bytes 215 and 216, which they do not "
            "need; if old software kept something else there, pass t0="
        )
    if "t0" not in claims.overrides and _count_nanoseconds(delays, claims).any():
        doubt(
            f"the delay of {1000 * np.abs(delays).max():g} in {claims.name} is taken as nanoseconds, as radar files "
            "have it; to overrule that, pass t0="
        )


def stretches(fields: Fields, claims: Claims) -> HostArray | None:
    """Each trace's own interval over that of the file; None if they are all the same."""
    stated = fields["dt"]
    # One that is many times off is a slip.
    is_own = (
        (stated != claims.trace_dt)
        & (16 * stated >= claims.trace_dt)
        & (stated <= 16 * claims.trace_dt)
        & (stated < 2**15)
    )
    return np.where(is_own, stated / claims.trace_dt, 1.0) if claims.trace_dt and is_own.any() else None


def _flowing(text: str) -> str:
    return " ".join(re.sub(r"(?m)^C ?\d{1,2} ", "", text).split()).lower()


def noted_domain(text: str, dt: float) -> Domain | None:
    """What our own last note in a text header says, if the sampling is still the same."""
    for domain, step in reversed(_OWN_DOMAIN.findall(_flowing(text))):
        if step == f"{1000 * dt if domain == 'depth' else dt:g}":
            return domain
    return None


def _domain_in_text(text: str, dt: float) -> Domain | None:
    words = _flowing(text)
    if _OWN_DOMAIN.search(words):
        return noted_domain(text, dt)
    if _TIME_WORDS.search(words):
        # Template cards give an interval in milliseconds even to a model in depth.
        return (
            "time" if re.search(rf"{_AXIS}(?:time|twt)\b", words) and not _DEPTH_WORDS.search(words) else None
        )
    return "depth" if _DEPTH_WORDS.search(words) else None


def domain_note(text: str, domain: Domain, dt: float) -> str:
    """What a text header lacks to give this domain; nothing if it does."""
    if domain == "depth":
        return (
            ""
            if noted_domain(text, dt) == domain
            else f"Vertical axis: depth (samples are {1000 * dt:g} length units apart)"
        )
    return f"Vertical axis: time (samples are {dt:g} s apart)" if _domain_in_text(text, dt) == "depth" else ""


def stated_domain(fields: Fields, text: str, dt: float, has_su_floats: bool) -> tuple[Domain | None, str]:
    """The domain that a file's headers give, and which of them do."""
    if marks_depth(fields):
        return "depth", "trid"
    if has_su_floats and su_depth_step(fields):
        return "depth", "d1"
    domain = _domain_in_text(text, dt)
    return domain, "the text header" if domain else ""


def depth_step(dt: float) -> float:
    """Most writers store thousandths of the step, as if it were milliseconds; some, whole units."""
    return round(dt * (1e3 if dt >= 1e-4 else 1e6), 9)


def usual_weight(fields: Fields, claims: Claims, read_floats: Callable[[], HostArray] | None) -> int | None:
    """The weighting factor to which all traces are brought, or None to leave samples as they are stored.

    The standard's factor is meant for integers. For floats it counts only where it evens out their levels.
    """
    weights = fields["trwf"]
    chosen = claims.overrides.get("weighting")
    if chosen is not None or not weights.size:
        return 0 if chosen else None
    if np.abs(weights).max() > _LARGEST_WEIGHT:
        return None
    if not np.ptp(weights):
        return int(weights[0]) if read_floats is None else None
    if read_floats is None:
        return 0
    levels = np.abs(read_floats()).max(axis=1)
    known = np.isfinite(levels) & (levels > 0)
    logarithms = np.log2(levels[known])
    if known.any() and np.std(logarithms - weights[known]) < 0.7 * np.std(logarithms):
        return 0
    doubt(
        f"the trace weighting factor of {claims.name} varies, but does not match its amplitudes, and is left "
        "alone; to settle it, pass weighting=True or weighting=False"
    )
    return None


def weight_factors(fields: Fields, usual: int) -> HostArray | None:
    """What brings samples to the `usual` weighting factor; None if they all have it."""
    extra = fields["trwf"] - usual
    return 2.0 ** -np.where(np.abs(extra) > 2 * _LARGEST_WEIGHT, 0, extra) if extra.any() else None


def sampling_summary(
    fields: Fields, starts: HostArray, claims: Claims, is_weighted: bool
) -> Iterator[tuple[str, str]]:
    """Topics, and what is known of each."""
    yield "domain", f"{claims.domain or 'time'} ({claims.domain_origin or 'nothing says depth'})"
    if starts.size and np.ptp(starts):
        yield "delays", f"vary from {starts.min():g} to {starts.max():g} s (delrt)"
    if (own := stretches(fields, claims)) is not None:
        yield "intervals", f"vary from {claims.dt * own.min():g} to {claims.dt * own.max():g} s (dt)"
    if is_weighted:
        yield "weighting", "samples are scaled by their factor (trwf)"
