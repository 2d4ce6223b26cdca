"""What is to be drawn, with options that make sense together."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

from seisgpu import pipeline, survey
from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.pipeline import flags

Style = Literal["image", "wiggle", "spectrum", "fk", "layout", "fold"]

_LINES = ("gather", "traces", "inline", "crossline")
_SAMPLES = (*_LINES, "times", "agc", "after")
_OPTIONS = {
    "image": (*_SAMPLES, "axis", "clip", "velocity", "slice"),
    "wiggle": (*_SAMPLES, "axis", "clip", "velocity"),
    "spectrum": _SAMPLES,
    "fk": (*_SAMPLES, "dx"),
    "layout": _LINES,
    "fold": ("gather", "traces"),
}
_OF_SLICES = ("slice", "gather", "agc", "after", "clip", "velocity")
# In the order of `Labels`.
_LABELS = (
    "position",
    "time_unit",
    "decimal",
    "velocity_kind",
    "velocity_unit",
    "velocity_domain",
    "velocity_step",
)


@dataclasses.dataclass(frozen=True)
class Request:
    """`gather` has the header values that choose traces, with the inline and the crossline among them."""

    style: Style
    gather: Mapping[str, float]
    is_line_of_cube: bool
    traces: slice
    level: float | None  # of a slice
    axis: str | None
    times: HostArray | None
    agc: float | None
    clip: float
    dx: float | None
    velocity: object
    labels: pipeline.Labels
    datum: float | None

    @property
    def subject(self) -> str:
        return ", ".join(f"{name} {value:.10g}" for name, value in self.gather.items())


_Checked = TypeVar("_Checked")


def _refuse_misfits(style: Style, given: Mapping[str, object]) -> None:
    allowed = _OPTIONS[style]
    subject = f"the style {style}"
    if style == "image" and "slice" in given:
        allowed = _OF_SLICES
        subject = "a slice"
    for name in given:
        problem = f"the option {name.replace('_', '-')} does not apply"
        if name in (*_LABELS, "datum"):
            if "velocity" not in given:
                raise ValueError(f"{problem} without a velocity")
        elif name not in allowed:
            # Scripts have always been free to give these two with any style that draws samples.
            if name not in ("clip", "dx") or "times" not in allowed:
                raise ValueError(f"{problem} to {subject}, which takes {', '.join(allowed)}")
            survey.doubt(f"{problem} to {subject}, and is left out")


def _header_values(gather: str | Mapping[str, float], given: Mapping[str, object]) -> dict[str, float]:
    if isinstance(gather, Mapping):
        pairs = [(name, checks.number(f"gather {name}", value)) for name, value in gather.items()]
    else:
        conditions = (condition.partition("=") for condition in flags.names("gather", gather))
        pairs = [(name, flags.number(f"gather {name}=", value)) for name, _, value in conditions]
    for option, name in zip(("inline", "crossline"), survey.AREA_KEYS, strict=True):
        if option in given:
            pairs.append((name, flags.whole(option, given[option])))
    values = dict(pairs)
    if len(values) < len(set(pairs)):
        raise ValueError("one header is given two values, so no trace is left to draw; give each header once")
    return values


def _range(traces: object) -> slice:
    start, stop = (flags.whole("traces", each) for each in checks.vector("traces", traces, 2))
    return slice(start, stop)


def request_of(style: Style, options: Mapping[str, Any]) -> Request:
    """`options` are the keywords of `draw`, with None for those that were not given."""
    checks.choice("style", style, _OPTIONS)
    given = {name: value for name, value in options.items() if value is not None}
    _refuse_misfits(style, given)

    def checked(name: str, check: Callable[[str, object], _Checked]) -> _Checked | None:
        return check(name, given[name]) if name in given else None

    return Request(
        style=style,
        gather=_header_values(given.get("gather", {}), given),
        is_line_of_cube="inline" in given or "crossline" in given,
        traces=_range(given["traces"]) if "traces" in given else slice(None),
        level=checked("slice", checks.number),
        axis=flags.text("axis", given["axis"]).lower() if "axis" in given else None,
        times=checked("times", lambda name, times: checks.rising(name, checks.vector(name, times, 2))),
        agc=checked("agc", checks.positive),
        clip=checks.number("clip", given.get("clip", 99), least=1, most=100),
        dx=checked("dx", checks.number),
        velocity=given.get("velocity"),
        labels=pipeline.Labels(*(options[name] for name in _LABELS)),
        datum=checked("datum", checks.number),
    )
