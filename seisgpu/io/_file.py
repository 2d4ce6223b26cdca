"""An open file, as users hold it."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Generic, TypeVar, Unpack

from seisgpu import survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import PathName, printable
from seisgpu.io._dataset import Dataset
from seisgpu.io._geometry import Located
from seisgpu.io._options import Options
from seisgpu.io._traces import Traces

_Value = TypeVar("_Value")


class _Shown(Generic[_Value]):
    """An attribute of a file that is its dataset's."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, file: "File | None", owner: type | None = None) -> _Value:
        return self if file is None else getattr(file._dataset, self._name)  # type: ignore[return-value]

    def __set__(self, file: "File", value: _Value) -> None:
        setattr(file._dataset, self._name, value)


class File(Located):
    """An open SEG-Y or SU file, from which nothing is loaded until it is asked for. Get one from `open`.

    ``len(file)`` counts traces, and ``file[which]`` reads some as `Traces`, by index, slice, indices or mask.

    Attributes
    ----------
    path : pathlib.Path
    kind : {"segy", "su"}
    byte_order : {"big", "little"}
    sample_format : int
        The SEG-Y code.
    samples : int
        In the longest trace. Shorter ones are padded with zeros.
    dt, t0 : float
        Sample interval and time of the first sample, in seconds.
    domain : {"time", "depth"}
        In depth, `dt` and `t0` are thousandths of the step and of the first depth.
    unit : {"m", "ft"} or None
        Of lengths, if the file says.
    text : str
    headers : mapping
        One array for each field, read on first use.
    sources, receivers, midpoints, offsets, source_elevations, receiver_elevations, start_times, live
        Physical values from the headers.

    Examples
    --------
    >>> sg.io.write(folder / "line.su", sg.io.Traces(np.ones((6, 100)), 0.002))
    >>> with sg.io.open(folder / "line.su") as file:
    ...     len(file), file.dt, file[::2].data.shape
    (6, 0.002, (3, 100))
    """

    path = _Shown[Path]()
    kind = _Shown[str]()
    byte_order = _Shown[str]()
    sample_format = _Shown[int]()
    samples = _Shown[int]()
    dt = _Shown[float]()
    t0 = _Shown[float]()
    domain = _Shown[survey.Domain]()
    unit = _Shown[survey.Unit | None]()
    text = _Shown[str]()
    headers = _Shown[Mapping[str, HostArray]]()

    def __init__(self, path: PathName, **options: Unpack[Options]) -> None:
        self._dataset = Dataset.at(path, options)

    def _columns(self, names: Sequence[str]) -> list[HostArray]:
        return self._dataset._columns(names)

    def _find_rules(self) -> survey.Rules:
        return self._dataset.find_rules()

    @property
    def _claims(self) -> survey.Claims:
        return self._dataset.claims

    def describe(self) -> str:
        """Say what the headers were found to mean, and which of them: the survey, its bins, units and traces."""
        return self._dataset.describe()

    def __len__(self) -> int:
        return len(self._dataset)

    def __getitem__(self, which: Array) -> Traces:
        return self._dataset[which]

    def gathers(self, *keys: str, within: str | None = None) -> Iterator[Traces]:
        """Read one gather at a time, in increasing order of the header `keys`, sorted in the file or not.

        Traces keep the file's order within a gather, unless `within` names a header to sort them by.
        """
        return self._dataset.gathers(keys, within)

    def close(self) -> None:
        """Let go of the file. Traces that were read stay valid."""
        self._dataset.close()

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<File {printable(self.path)}: {len(self)} x {self.samples} samples at {self.dt:g} s>"


def file_of(dataset: Dataset) -> File:
    file = File.__new__(File)
    file._dataset = dataset
    return file


def dataset_of(file: File) -> Dataset:
    return file._dataset
