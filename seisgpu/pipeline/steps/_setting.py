"""Setting trace headers."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import HostArray
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._stage import Recipe, Stage
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._choosing import WHERE, matching, no_match
from seisgpu.pipeline.steps._expressions import Expression

_CHECKED_AT_ONCE = 2**14
# The reader's options that stand in for a header, and so end when that is set.
_OVERRULING = {"scalco": "scalar", "counit": "coordinates", "offset": "offsets", "trid": "live"}


@dataclasses.dataclass(frozen=True)
class _Assignments:
    formulas: Sequence[tuple[str, Expression]]
    condition: Expression | None
    file: io.Dataset | None = None

    def __call__(self, headers: io.Headers, numbers: HostArray) -> None:
        numbers = numbers if self.file is None else self.file.in_stream(numbers)
        is_chosen = True if self.condition is None else self.condition.of(headers, numbers)
        for name, formula in self.formulas:
            io.assign_header(
                headers, name, np.where(is_chosen, formula.of(headers, numbers), headers[name]), numbers
            )

    def plan(self, file: io.Dataset) -> Stage:
        names = [name for name, _ in self.formulas]
        settled = [_OVERRULING[name] for name in names if name in _OVERRULING and self.condition is None]
        own = dataclasses.replace(self, file=file)
        view = io.View(file, io.Change(restamp=own, stamped=names, settles=settled))
        if self.condition is not None and not file.is_stream and not matching(file, self.condition).any():
            survey.doubt(f"{no_match(file, self.condition)}; nothing is set")
        # A value that does not fit shows before any work.
        for block in backend.spans(len(file), _CHECKED_AT_ONCE):
            view.headers_of(np.arange(block.start, block.stop))
        note = "set " + ", ".join(f"{name}={formula.text}" for name, formula in self.formulas)
        note += "" if self.condition is None else f" where {self.condition.text}"
        return Stage(note, view=view, is_light=True, onward=self.plan)


def _formula(name: str, value: object) -> tuple[str, Expression]:
    if (name := name.strip().lower()) in ("ns", "dt"):
        raise ValueError(
            f"header {name} follows the samples; to overrule a wrong one, pass {'dt' if name == 'dt' else 'samples'}="
        )
    return name, Expression(f"the value of {name}", value, is_condition=False)


@step("set")
def set_headers(
    header: Annotated[
        Mapping[str, str | float] | str | Sequence[str],
        Flag(
            "Such as fldr=7 or 'offset=gx-sx'. Give it again for more.",
            "NAME=VALUE",
            flags.texts,
            repeats=True,
        ),
    ],
    *,
    where: Annotated[str | None, WHERE] = None,
) -> Recipe:
    """Set trace headers to numbers, or to formulas of other headers.

    They are set in turn, so a formula sees those before it. A value that is not whole or does not fit is an error.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    header : mapping, or one or more of "name=value"
        Formulas have ``+ - * / // % **``, and ``abs``, ``round``, ``floor``, ``ceil``, ``sqrt``, ``hypot``, ``min``
        and ``max``. Headers have their stored values, and ``n`` counts the traces from 1.
    where : str, optional
        The traces to change, as for `select`. Default: all.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((4, 50)), 0.004))
    >>> formulas = {"tracf": "(n - 1) % 2 + 1", "offset": "25 * tracf"}
    >>> sg.pipeline.set_headers(folder / "in.sgy", folder / "out.sgy", formulas)
    >>> sg.io.read(folder / "out.sgy").headers["offset"]
    array([25, 50, 25, 50])
    """
    entries = [entry.partition("=") for entry in flags.texts("header", header)]
    if not entries or not all(name.strip() and sign for name, sign, _ in entries):
        raise ValueError(f"header takes NAME=VALUE, such as fldr=7, but got {header!r:.80}")
    condition = None if where is None else Expression("where", where, is_condition=True)
    return Recipe(_Assignments([_formula(name, value) for name, _, value in entries], condition).plan)
