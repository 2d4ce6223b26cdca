"""The two ways into a file: open for parts of it, and read for all."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from seisgpu.core import PathName
from seisgpu.io._dataset import Dataset
from seisgpu.io._file import File, file_of
from seisgpu.io._joined import Joined
from seisgpu.io._options import Options
from seisgpu.io._traces import Traces
from seisgpu.survey import doubt

Paths = PathName | Sequence[PathName]


def open_dataset(path: Paths, options: Options) -> Dataset:
    if not isinstance(path, list | tuple):
        return Dataset.at(path, options)  # type: ignore[arg-type]
    if not path:
        raise ValueError("the list of files to read is empty")
    return Joined(path, options) if len(path) > 1 else Dataset.at(path[0], options)


def open(path: Paths, **options: Unpack[Options]) -> File:
    """Open a SEG-Y or SU file of any size, to read headers, gathers or single traces from it.

    Parameters
    ----------
    path : path, or list of paths
    **options
        As for `read`.

    Returns
    -------
    File

    Examples
    --------
    >>> made = sg.io.Traces(np.ones((5, 100)), 0.004, headers={"cdp": [2, 1, 2, 1, 2]})
    >>> sg.io.write(folder / "cmps.sgy", made)
    >>> with sg.io.open(folder / "cmps.sgy") as file:
    ...     [gather.data.shape for gather in file.gathers("cdp")]
    [(2, 100), (3, 100)]
    """
    return file_of(open_dataset(path, options))


def read(path: Paths, **options: Unpack[Options]) -> Traces:
    """Read a whole SEG-Y or SU file.

    The kind of file, its byte order and its trace length are worked out from its content and size, never from
    its name. So is what its headers mean, which `File.describe` tells. The options overrule each conclusion.

    Parameters
    ----------
    path : path, or list of paths
        Several files are read as one, in turn, under the first one's file headers.
    kind : {"segy", "su"}, optional
    byte_order : {"big", "little"}, optional
    sample_format : int, "ibm" or "ieee", optional
        The SEG-Y format code.
    samples : int, optional
        Samples in every trace.
    dt : float, optional
        Sample interval in seconds.
    header_bytes : mapping, optional
        Moved or extra fields, by first byte from 1: ``{"iline": 9, "gun": (233, "int16")}``.
    partial : bool
        Read the whole traces of a truncated file.
    t0 : float, optional
        Time of the first sample of every trace, in seconds.
    domain : {"time", "depth"}, optional
    unit : {"m", "ft"}, optional
    coordinates : {"lengths", "arcseconds", "degrees", "dms"}, optional
    scalar : int, optional
        In place of ``scalco``.
    positions : {"ends", "source", "receiver", "cdp", "none"}, optional
        The coordinates that place a trace. "ends" is both source and receiver. All are believed, even strays.
    offsets : {"header", "scaled", "coordinates"}, optional
        "scaled" is the header with the coordinates' scalar.
    stacked : bool, optional
        Whether the traces are at zero offset, whatever else their headers have kept.
    layout : {"line", "cube"}, optional
    live : sequence of int, optional
        The ``trid`` codes of the traces to process, such as one component.
    elevations : {"surface", "datum", "none"}, optional
        Where sources and receivers lie, for depth migration.
    weighting : bool, optional
        Whether samples are to be scaled by their trace weighting factor.

    Returns
    -------
    Traces
        Samples are float32, or float64 if the file's are.

    Examples
    --------
    >>> made = sg.io.Traces(np.ones((3, 100)), 0.004, headers={"offset": [0, 25, 50]})
    >>> sg.io.write(folder / "shot.sgy", made)
    >>> traces = sg.io.read(folder / "shot.sgy")
    >>> traces.data.shape, traces.dt, traces.headers["offset"]
    ((3, 100), 0.004, array([ 0, 25, 50]))
    """
    with open(path, **options) as file:
        traces = file[:]
    if len(traces) and np.ptp(times := traces.start_times):
        doubt(
            f"traces of {traces._claims.name} start at different times, {times.min():g} to {times.max():g} "
            "s; t0 is the "
            f"first trace's, and start_times has them all"
        )
    return traces
