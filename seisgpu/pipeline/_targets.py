"""Where a flow's outputs go, and that none of them is an input."""

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import IO

from seisgpu import io
from seisgpu.core import PathName, printable
from seisgpu.pipeline._outlet import Format
from seisgpu.pipeline._settings import STANDARD_STREAM, Running

_OUTPUT = "the standard output"


def _holds(given: object, identity: tuple[int, ...]) -> bool:
    """Whether an input is the file with this identity. That of `Traces` may be long gone, and its number used again."""
    if isinstance(given, io.Traces):
        return identity in io.origin_of(given).identities
    if isinstance(given, io.File):
        return _holds(io.dataset_of(given), identity)
    if isinstance(given, io.Dataset):
        return identity[:2] in [each[:2] for each in given.origin.identities]
    if isinstance(given, io.Stream):
        return identity[:2] in [each[:2] for each in given.identities]
    return isinstance(given, str | os.PathLike) and io.occupant(given) == identity[:2]


class Target:
    """A file, or the standard output. Temporary files go beside `path`."""

    def __init__(self, target: PathName, running: Running) -> None:
        self.is_stream = isinstance(target, str) and target == STANDARD_STREAM
        self.path = io.temporary_place() if self.is_stream else target
        kind = running.get("kind") or ("su" if self.is_stream else None)
        self.layout = Format(kind, running.get("byte_order"), running.get("sample_format", "ieee"))
        self.is_shared = running.get("client") is not None
        self._output: IO[bytes] | None = None
        if self.is_stream:
            if not hasattr(sys.stdout, "buffer") or sys.stdout.isatty():
                raise ValueError(
                    "the target - is the standard output, which is a screen or closed; pipe it, or name a file"
                )
            self._output = sys.stdout.buffer
            io.widen_pipe(self._output)

    def check(self, others: Sequence[PathName], inputs: Sequence[Mapping[str, object]]) -> None:
        """`others` are the further files that the flow writes. `inputs` are by what they hold."""
        paths = [*others] if self.is_stream else [self.path, *others]
        resolved = [io.checked_target(path) for path in paths]
        found = [(printable(path), io.identity(path)) for path in paths if os.path.exists(path)]
        redirected = io.identities_of(self._output) if self._output else ()
        found += [(_OUTPUT, each) for each in redirected]
        for index, path in enumerate(resolved):
            if path in resolved[:index] or io.occupant(path) in [each[:2] for each in redirected]:
                raise ValueError(
                    f"{printable(paths[index])} would be written twice; give each output its own name"
                )
        for name, identity in found:
            for what, given in (entry for each in inputs for entry in each.items()):
                if _holds(given, identity):
                    raise ValueError(f"{name} holds {what}, and is never overwritten; give another name")
        for path in resolved:
            io.sweep(path)

    def require_text(self, running: Running) -> None:
        """For a target that is to hold a table."""
        if io.Encoding.kind_for(self.path, None, "text") != "text" and not self.is_stream:
            raise ValueError(
                f"the target is a table, and {printable(self.path)} is named like traces; end it in .csv, or pass "
                "table= to have both"
            )
        if running.get("kind") or running.get("byte_order") or running.get("sample_format", "ieee") != "ieee":
            raise ValueError("the target is a table of text, which has no kind, byte order or sample format")

    def scratch(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        return io.scratch(self.path, is_shared=self.is_shared)

    def takes_directly(self, is_in_order: bool) -> bool:
        """Whether records can go down the pipe as they are made."""
        return self.is_stream and is_in_order and self.layout.kind == "su"

    @contextlib.contextmanager
    def opened(self, *, is_in_order: bool = False, is_shared: bool = False) -> Iterator[IO[bytes]]:
        if self._output is None:
            with io.replacing(self.path, is_shared=is_shared) as stream:
                yield stream
        elif self.takes_directly(is_in_order):
            with io.failing_as(_OUTPUT):
                yield self._output
        else:
            with self.scratch() as kept:
                yield kept
                kept.seek(0)
                with io.failing_as(_OUTPUT):
                    shutil.copyfileobj(kept, self._output, 2**20)
                    self._output.flush()

    def quiet(self) -> contextlib.AbstractContextManager[object]:
        """What a user's function prints must not end up among the traces."""
        return contextlib.redirect_stdout(sys.stderr) if self.is_stream else contextlib.nullcontext()
