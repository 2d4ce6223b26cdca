"""Physical values from trace headers, for files and for traces in memory alike."""

import abc
import dataclasses
from collections.abc import Callable, Sequence

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.io._headers import Headers

_PLACES = ("sx", "sy", "gx", "gy", "cdpx", "cdpy", "scalco", "offset")


class Located(abc.ABC):
    """Whatever has trace headers, and knows what its file claimed besides."""

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @abc.abstractmethod
    def _columns(self, names: Sequence[str]) -> list[HostArray]: ...

    @abc.abstractmethod
    def _find_rules(self) -> survey.Rules: ...

    @property
    @abc.abstractmethod
    def _claims(self) -> survey.Claims: ...

    def _named(self, *names: str) -> survey.Fields:
        return dict(zip(names, self._columns(names), strict=True))

    def _announced_rules(self) -> survey.Rules:
        rules = self._find_rules()
        rules.announce()
        if rules.frame.coordinates != "lengths":
            survey.doubt(
                f"the coordinates are in {rules.frame.coordinates}; project them before using them as lengths"
            )
        return rules

    @property
    def sources(self) -> HostArray:
        """Source x and y, shape (trace, 2), scaled by ``scalco``."""
        return survey.as_rows(self._announced_rules().points(self._named(*_PLACES), "source"))

    @property
    def receivers(self) -> HostArray:
        """Receiver x and y, shape (trace, 2), scaled by ``scalco``."""
        return survey.as_rows(self._announced_rules().points(self._named(*_PLACES), "receiver"))

    @property
    def midpoints(self) -> HostArray:
        """Half-way between source and receiver; or the one position that the file gives, as a stack does."""
        return survey.as_rows(self._announced_rules().midpoints(self._named(*_PLACES)))

    @property
    def offsets(self) -> HostArray:
        """The ``offset`` header, made exact by finer coordinates; their distance if it is empty; zero in a stack."""
        rules = self._find_rules()
        rules.announce(offsets_only=True)
        return rules.offsets_of(self._named(*_PLACES))

    @property
    def live(self) -> HostArray:
        """Whether each trace holds seismic data, and is not marked as dead or auxiliary by ``trid``."""
        return survey.kinds_of(self._named("trid"), self._claims).live

    @property
    def source_elevations(self) -> HostArray:
        """Surface elevation at the source less its depth, scaled by ``scalel``."""
        return survey.source_elevations(self._named("selev", "sdepth", "scalel"))

    @property
    def receiver_elevations(self) -> HostArray:
        """Receiver elevation, scaled by ``scalel``."""
        return survey.receiver_elevations(self._named("gelev", "scalel"))

    @property
    def start_times(self) -> HostArray:
        """The time of each trace's first sample, in seconds."""
        names = ("delrt", "sctrh", "f1") if self._claims.has_su_floats else ("delrt", "sctrh")
        return survey.start_times(self._named(*names), self._claims)


Visitor = Callable[[slice, survey.Fields], None]


@dataclasses.dataclass(frozen=True)
class AllHeaders:
    """Those of a whole file, or of all traces in memory, as the survey asks for them."""

    owner: Located
    scan: Callable[[Visitor], None]

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, name: str) -> HostArray:
        return self.owner._columns((name,))[0]


def store_positions(headers: Headers, sources: object, receivers: object) -> None:
    """Set coordinates, midpoints and offsets."""
    count = len(headers._raw)
    stamp = survey.ends_stamp(
        checks.points("sources", sources, count), checks.points("receivers", receivers, count)
    )
    for name, values in stamp.items():
        headers[name] = values
