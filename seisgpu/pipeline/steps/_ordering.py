"""Steps that copy traces, into another format or order."""

import dataclasses
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import Array
from seisgpu.core import in_gathers
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import names_of
from seisgpu.pipeline._stage import Batch, Recipe, Stage, suits_any
from seisgpu.pipeline.flags import Flag


def sorted_view(file: io.Dataset, keys: Sequence[str], gathering: int = 0) -> io.View:
    """A key with a minus sign runs backward. So many keys may be `gathering`, and make an ensemble."""
    names = [key.lstrip("+-") for key in keys]
    columns = [
        file.headers[name] * (-1 if key.startswith("-") else 1) for key, name in zip(keys, names, strict=True)
    ]
    every = np.ones(len(file), bool)
    ensemble = gathering or len(survey.ensemble_keys(names))
    order, edges = in_gathers(columns[:ensemble], columns[ensemble:], every)
    labels = survey.sorting_labels(names, file.claims.sorting, int(np.diff(edges).max()))
    view = io.View(file, io.Change(order, labels=labels))
    view.is_stream = False
    return view


def _repaired(traces: io.Traces, _: Batch) -> Array:
    xp = backend.namespace(traces.data)
    return xp.where(xp.isfinite(traces.data), traces.data, 0)


def _copying(note: str, keys: Sequence[str], zero_non_finite: bool = False) -> Recipe:
    stage = Stage(note, _repaired if zero_non_finite else None, is_light=True)
    if keys:
        return Recipe(lambda file: dataclasses.replace(stage, view=sorted_view(file, keys)), suits_any)
    return Recipe(lambda _: stage.for_any_part(), suits_any, blind=stage)


@step("convert")
def convert(
    *,
    sort: Annotated[
        Sequence[str], Flag("Sort by these headers, such as cdp,offset.", "HEADERS", flags.names)
    ] = (),
    zero_non_finite: Annotated[bool, Flag("Write zero for NaN and infinity.")] = False,
) -> Recipe:
    """Copy a file into another kind, byte order, sample format or order of traces.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    sort : sequence of str
        Headers to sort by, such as ``("cdp", "offset")``.
    zero_non_finite : bool
        Write zero for NaN and infinity.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 50)), 0.004, headers={"cdp": [9, 7, 8]}))
    >>> sg.pipeline.convert(folder / "in.sgy", folder / "out.su", sort=["cdp"])
    >>> sg.io.read(folder / "out.su").headers["cdp"]
    array([7, 8, 9])
    """
    keys = names_of(sort)
    note = "convert" + f", sorted by {' '.join(keys)}" * bool(keys) + ", NaN zeroed" * zero_non_finite
    return _copying(note, keys, zero_non_finite)


@step("sort")
def sort(
    by: Annotated[
        str | Sequence[str], Flag("Such as cdp,offset. A minus sign reverses one.", "HEADERS", flags.names)
    ],
) -> Recipe:
    """Put traces in order of some headers. Those that tie keep their order.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    by : str or sequence of str
        The slowest first. One that starts with a minus sign runs backward.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 50)), 0.004, headers={"offset": [50, 25, 75]}))
    >>> sg.pipeline.sort(folder / "in.sgy", folder / "out.sgy", "-offset")
    >>> sg.io.read(folder / "out.sgy").headers["offset"]
    array([75, 50, 25])
    """
    if not (keys := flags.names("by", by)):
        raise ValueError("by must name a header to sort by, such as 'cdp'")
    return _copying(f"sort by {' '.join(keys)}", keys)
