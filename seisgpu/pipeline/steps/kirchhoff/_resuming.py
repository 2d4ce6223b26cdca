"""Keeping the finished tiles of an image in a folder beside the target, so that a job can go on after it is killed.

The folder holds the image so far, and a journal in lines of JSON: first what the job is, and then each finished tile
with the checksum of its records. A tile counts only if the image still has those, so nothing needs to be synced.
"""

import contextlib
import dataclasses
import hashlib
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from seisgpu.core import printable
from seisgpu.io import checked_target, claim, move_into_place, settle


@dataclasses.dataclass
class Draft:
    """An image that is being made in tiles of `width` columns. `finished` has the checksums of those that were."""

    stream: IO[bytes]
    width: int
    finished: dict[int, int]
    note: Callable[[int, int], None]


def digest(values: Iterable[object]) -> str:
    """Of arrays, bytes, numbers and words."""
    total = hashlib.sha256()
    for value in values:
        content: Any = np.ascontiguousarray(value) if isinstance(value, np.ndarray) else repr(value).encode()
        total.update(content)
    return total.hexdigest()[:32]


def folder_for(target: Path) -> Path:
    return target.with_name(f"{target.name}.resume")


def passing_draft(stream: IO[bytes], target: Path, width: int) -> Draft:
    """One that leaves nothing behind."""
    if (folder := folder_for(target.resolve())).is_dir():
        warnings.warn(
            f"{printable(folder)} is left as it is; only a job that is resumed uses the tiles in it",
            stacklevel=1,
        )
    return Draft(stream, width, {}, lambda tile, checksum: None)


def _entries(journal: io.BufferedRandom) -> list[dict[str, Any]]:
    """Up to the first that was cut short, which is removed."""
    entries: list[dict[str, Any]] = []
    end = 0
    for line in journal.read().splitlines(keepends=True):
        try:
            entry = json.loads(line)
        except ValueError:
            break
        if not line.endswith(b"\n") or set(entry) != ({"tile", "checksum"} if entries else {"job", "width"}):
            break
        entries.append(entry)
        end += len(line)
    journal.seek(end)
    journal.truncate()
    return entries


def _is_ours(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    if not (log := folder / "journal").is_file() or not log.stat().st_size:
        return all(path == log for path in folder.iterdir())
    with log.open("rb") as journal:
        return b'{"job"'.startswith(journal.read(6))


def _open(path: Path) -> io.BufferedRandom:
    return open(os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666), "r+b")


@contextlib.contextmanager
def lasting_draft(path: Path, width: int, job: Mapping[str, str]) -> Iterator[Draft]:
    """One that goes on from what an earlier run of the same `job` finished. Its keys name what may have changed."""
    target = checked_target(path)
    folder = folder_for(target)
    image, log = folder / "image", folder / "journal"
    if folder.exists() and not _is_ours(folder):
        raise ValueError(
            f"{folder} is in the way of the finished tiles, and is not ours; move it, or give another target"
        )
    folder.mkdir(exist_ok=True)
    with _open(log) as journal:
        if claim(journal) is False:
            raise ValueError(f"another job is at work in {folder}; wait for it, or give another target")

        def write(**entry: object) -> None:
            journal.write(json.dumps(entry).encode() + b"\n")
            journal.flush()

        def note(tile: int, checksum: int) -> None:
            write(tile=tile, checksum=checksum)
            finished[tile] = checksum

        first, *tiles = _entries(journal) or [{}]
        finished = {entry["tile"]: entry["checksum"] for entry in tiles if image.exists()}
        if not finished:
            journal.seek(0)
            journal.truncate()
            write(job=job, width=width)
        elif changed := [name for name in job if first["job"].get(name) != job[name]]:
            raise ValueError(
                f"{folder} holds {len(finished)} finished tiles of a job that differs in {', '.join(changed)}; put "
                "that back to go on, or delete the folder to start again"
            )
        try:
            with _open(image) as stream:
                yield Draft(stream, first["width"] if finished else width, dict(finished), note)
                settle(stream, target)
            move_into_place(image, target)
            finished.clear()
        finally:
            if finished:
                print(
                    f"{len(finished)} finished tiles are kept in {printable(folder)}; run the same again to go on",
                    file=sys.stderr,
                )
            else:
                image.unlink(missing_ok=True)
                journal.close()
                log.unlink()
                with contextlib.suppress(OSError):
                    folder.rmdir()
