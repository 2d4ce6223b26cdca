"""Options that several steps have."""

from collections.abc import Sequence
from typing import Annotated, Literal

from seisgpu import io
from seisgpu.backend import Array
from seisgpu.core import Numbers, PathName
from seisgpu.pipeline import flags
from seisgpu.pipeline._grouping import Keys
from seisgpu.pipeline._stage import given_among
from seisgpu.pipeline.flags import Flag

Model = float | Array | PathName | io.File | io.Traces
Fit = Literal["least_squares", "high_resolution", "sparse"]


def model_flag(words: str) -> Flag:
    return Flag(words, "NUMBER|FILE", flags.table, names_a_file=True)


def by_flag(default: str = "") -> Flag:
    return Flag(
        f"The headers that define a gather.{f' Default: {default}.' * bool(default)}", "HEADERS", flags.names
    )


By = Annotated[Keys, by_flag()]
ByBins = Annotated[Keys, by_flag("the file's own bins")]
ByOwn = Annotated[Keys, by_flag("those that the file comes in; a stack's lines")]
Band = Annotated[
    Numbers | None, Flag("The frequencies to work on. Default: all.", "LOW,HIGH", flags.numbers(2))
]
Noise = Annotated[bool, Flag("Write what is removed.")]
Velocity = Annotated[
    Model, model_flag("A number, pairs of time and velocity, a table of picks, or a model in SEG-Y or SU.")
]
Stretch = Annotated[
    float | None,
    Flag("Mute where wavelets lengthen by more than this share; 0 for no mute.", read=flags.zero_for_none),
]
Stations = Annotated[
    Sequence[str] | None,
    Flag(
        "Two headers that number sources and receivers. Default: their coordinates.",
        "SOURCE,RECEIVER",
        flags.names,
    ),
]
Position = Annotated[
    Keys,
    Flag(
        "What positions count, such as cdp, iline,xline or x,y. Default: as titled.", "HEADERS", flags.names
    ),
]
TimeUnit = Annotated[Literal["s", "ms"] | None, Flag("Of tables that do not label their times.")]
Decimal = Annotated[
    Literal[".", ","] | None, Flag("The decimal mark of tables, where it is ambiguous.", "MARK")
]
VelocityKind = Annotated[
    Literal["rms", "interval", "average"] | None, Flag("Default: as labelled; else by the domain.")
]
VelocityUnit = Annotated[
    Literal["m/s", "ft/s", "km/s"] | None, Flag("Default: as labelled; else the survey's.")
]
VelocityDomain = Annotated[
    Literal["time", "depth"] | None, Flag("Default: as labelled; else that of the output.")
]
VelocityStep = Annotated[float | None, Flag("A model's sample interval, if its own is wrong.")]
Datum = Annotated[float | None, Flag("The elevation of depth zero. Default: sea level.")]


def for_method(method: str, allowed: str, **given: object) -> dict[str, object]:
    """The options that were given, all of which the method must take."""
    chosen = given_among(**given)
    if extra := [name for name in chosen if name not in allowed.split()]:
        raise ValueError(
            f"the option {extra[0]} does not apply to the method {method}, which takes {', '.join(allowed.split())}"
        )
    return chosen
