"""The output of a migration: a file that gets its whole size first, and then its tiles in any order."""

import dataclasses
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import HostArray
from seisgpu.pipeline._outlet import Format, runs_in

_BLOCK_BYTES = 4 * 2**20


@dataclasses.dataclass(frozen=True)
class Section:
    """What the traces of an image are, apart from their samples."""

    source: io.Dataset
    stamps: survey.ImageStamps
    axis: survey.Axis
    domain: survey.Domain
    unit: survey.Unit | None
    weighting: int  # a factor that all traces share stays with their samples
    columns: int
    bins: int

    def blank(self, columns: HostArray) -> io.Traces:
        """The headers and sampling of some columns, over samples that take no room."""
        copied, stamp = self.stamps.of(columns)
        data = np.broadcast_to(np.float32(0), (columns.size * self.bins, self.axis.samples))
        traces = self.source.blank(data, copied, self.axis, self.domain)
        traces.unit = self.unit
        io.stamp_headers(traces.headers, stamp | {"trwf": self.weighting}, io.claims_of(traces).hidden)
        return traces


class ImageFile:
    def __init__(self, section: Section, target: Path, note: str, layout: Format) -> None:
        """Whatever would stop the writing shows here, before the long work."""
        self._section = section
        self.target = target
        ends = section.blank(np.array([0, section.columns - 1]))
        self.encoding = io.Encoding.choose(target, ends, *layout)
        self.end_records = self.encoding.records(ends, ends.data)
        count = section.columns * section.bins
        self.head = self.encoding.head(ends, count, note, survey.section_labels(section.bins))
        self._tail = self.encoding.tail(ends)
        self.size = len(self.head) + count * self.encoding.record + len(self._tail)

    def reserve(self, stream: IO[bytes]) -> None:
        backend.reserve_disk(stream.fileno(), self.size, self.target.resolve().parent, self.target.name)

    def _blocks(self, columns: HostArray) -> list[slice]:
        return backend.spans(
            columns.size, max(_BLOCK_BYTES // (self._section.bins * self.encoding.record), 1)
        )

    def _sought(self, stream: IO[bytes], columns: HostArray) -> Iterator[slice]:
        """The runs among the traces of some columns, with the stream at the start of each."""
        numbers = self._section.stamps.traces_of(columns)
        for run in runs_in(numbers):
            stream.seek(len(self.head) + int(numbers[run.start]) * self.encoding.record)
            yield run

    def put(self, stream: IO[bytes], columns: HostArray, images: HostArray) -> int:
        """Write (bin, column, sample) images, and give the checksum of their records."""
        checksum = 0
        for part in self._blocks(columns):
            data = images[:, part].swapaxes(0, 1).reshape(-1, images.shape[-1])
            first = int(columns[part.start]) * self._section.bins
            records = self.encoding.records(self._section.blank(columns[part]), data, first)
            for run in self._sought(stream, columns[part]):
                stream.write(records[run].data)
            checksum = zlib.crc32(records.data, checksum)
        stream.flush()
        return checksum

    def checksum(self, stream: IO[bytes], columns: HostArray) -> int:
        """Of the records that some columns have now."""
        checksum = 0
        for part in self._blocks(columns):
            for run in self._sought(stream, columns[part]):
                checksum = zlib.crc32(stream.read((run.stop - run.start) * self.encoding.record), checksum)
        return checksum

    def finish(self, stream: IO[bytes]) -> None:
        """The headers come last, so that an unfinished file cannot pass for an image."""
        stream.seek(self.size - len(self._tail))
        stream.write(self._tail)
        stream.seek(0)
        stream.write(self.head)
