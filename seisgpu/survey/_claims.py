"""What a file says of itself outside its trace headers, and what its user says instead."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypedDict

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.survey._errors import doubt
from seisgpu.survey._picks import Domain, Unit

Coordinates = Literal["lengths", "arcseconds", "degrees", "dms"]
Positions = Literal["ends", "source", "receiver", "cdp", "none"]
METRES: Mapping[Unit, float] = {"m": 1.0, "ft": 0.3048}
UNIT_CODES: Mapping[int, Unit] = {1: "m", 2: "ft"}
STACKED_SORTING = 4
POWERS = (1, 10, 100, 1000, 10000)


class Fields(Protocol):
    """Stored header values, one array for each name."""

    def __getitem__(self, name: str, /) -> HostArray: ...


class WritableFields(Fields, Protocol):
    def __setitem__(self, name: str, values: HostArray, /) -> None: ...


class Overrides(TypedDict, total=False):
    t0: float | None
    domain: Domain | None
    unit: Unit | None
    coordinates: Coordinates | None
    scalar: int | None
    positions: Positions | None
    offsets: Literal["header", "scaled", "coordinates"] | None
    stacked: bool | None
    layout: Literal["line", "cube"] | None
    live: Sequence[int] | HostArray | None
    elevations: Literal["surface", "datum", "none"] | None
    weighting: bool | None


_CHOICES = {
    "domain": ("time", "depth"),
    "unit": ("m", "ft"),
    "coordinates": ("lengths", "arcseconds", "degrees", "dms"),
    "positions": ("ends", "source", "receiver", "cdp", "none"),
    "offsets": ("header", "scaled", "coordinates"),
    "layout": ("line", "cube"),
    "elevations": ("surface", "datum", "none"),
}


def overrides_among(options: Mapping[str, Any]) -> Overrides:
    """Those of a reader's options that are about the survey and were given, checked."""
    given: Any = {name: options[name] for name in Overrides.__annotations__ if options.get(name) is not None}
    for name, value in given.items():
        if name in _CHOICES:
            checks.choice(name, value, _CHOICES[name])
        elif name == "t0":
            given[name] = checks.number(name, value)
        elif name == "scalar":
            given[name] = checks.count(name, value, least=-(10**9))
        elif name == "live":
            given[name] = tuple(checks.count(name, code, least=-(2**15)) for code in np.ravel(value).tolist())
        elif not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, but got {value!r}")
    return given


@dataclasses.dataclass(frozen=True)
class Claims:
    name: str = "these traces"
    is_su: bool = False
    is_model: bool = False  # of velocities, which has no offsets
    may_have_centres: bool = True  # False for SU whose spare bytes are not marked as holding them
    has_su_floats: bool = False  # d1 and f1 are SU's, and not SEG-Y's bin centre
    unit: Unit | None = None
    sorting: int = 0
    dt: float = 0.004
    trace_dt: int = 0  # what header dt holds on traces that have that interval; 0 if it is not to be believed
    samples: int = 1
    domain: Domain | None = None
    domain_origin: str = ""
    hidden: frozenset[str] = frozenset()  # fields whose bytes the user has given to others
    overrides: Overrides = dataclasses.field(default_factory=Overrides)

    @property
    def chosen_unit(self) -> Unit | None:
        return self.overrides.get("unit") or self.unit


def check_given_scalar(fields: Fields, text: str, claims: Claims) -> None:
    """A scalar that put a source right is wrong for the output of a step that wrote coordinates of its own."""
    given = claims.overrides.get("scalar")
    own = fields["scalco"]
    if given is None or not own.size or np.any(scaled(1.0, own) == scaled(1.0, np.asarray(given))):
        return
    if step := re.search(r"seisgpu \d\S*:(?:.*\(\d+\))? (bin|stack|migrate)\b", text, re.DOTALL):
        doubt(
            f"scalar={given} overrules the scalco of {own[0]} that seisgpu's {step[1]} wrote in {claims.name}, where "
            "coordinates were already put right; leave it out"
        )


def length_factor(given: Unit | None, wanted: Unit | None) -> float:
    """What turns one unit into another. A length with no label is taken to be in the other's unit."""
    return 1.0 if given is None or wanted is None else METRES[given] / METRES[wanted]


def scaled(values: float | HostArray, scalars: np.number | HostArray) -> HostArray:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero does nothing."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def scaled_by_tens(values: float | HostArray, scalars: HostArray) -> HostArray:
    """For scalars in whose bytes old files keep other things, so that only a power of ten counts."""
    # This runs for every batch of a file, where isin costs several times as much.
    if not np.any(scalars):
        return values * np.ones(np.shape(scalars))
    return scaled(values, scalars * (np.abs(scalars)[..., None] == POWERS).any(axis=-1))
