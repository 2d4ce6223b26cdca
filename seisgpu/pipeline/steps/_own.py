"""A function of the user's own as a step."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import Array
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import USUAL_CDP, Keys, Usual, names_of
from seisgpu.pipeline._stage import Recipe, Stage
from seisgpu.pipeline.steps._ordering import sorted_view


def _own_copy(result: Array, given: Array) -> Array:
    """The function may use its array again while this is being written. Only the job's own GPU is waited for later."""
    return result.copy() if result.device == given.device else np.array(backend.to_host(result))


def _call(function: Callable[[io.Traces], Array], gather: io.Traces) -> io.Traces:
    given = gather.data
    result = function(gather)
    if isinstance(result, io.Traces):
        return result.with_data(_own_copy(result.data, given))
    if result is None:
        raise TypeError("the function returned None; it must return an array or Traces")
    data = _own_copy(backend.as_samples(result, "what the function returns", ("time",)), given)
    if data.ndim == 1 or data.shape[:-1] == (1,) != (len(gather),):
        return gather[0].with_data(data.reshape(1, -1))
    if data.shape[:-1] != (len(gather),):
        raise ValueError(
            f"the function turned {len(gather)} traces into shape {np.shape(data)}; return a row for each "
            "trace, one trace, or Traces with headers of their own"
        )
    return gather.with_data(data)


def _keys_of(file: io.Dataset, by: Keys) -> Sequence[str]:
    return survey.gather_keys(file.headers, file.geometry) if isinstance(by, Usual) else names_of(by)


@step(None)
def process(
    function: Callable[[io.Traces], Array], *, by: Keys = USUAL_CDP, within: str | None = None
) -> list[Recipe]:
    """Stream the gathers of a file through a function into a new file, in bounded memory.

    Reading, computing and writing overlap. The output appears only when it is complete. Traces keep their headers
    and their places in the file; if `within` is given, or some gather changes its trace count, they are written
    gather by gather. An error names its gather.

    The function gets dead and auxiliary traces too; ``gather.live`` tells them apart. Traces that start at different
    times come to it on one axis, and each goes back to its own.

    Parameters
    ----------
    source : path, list of paths, sg.io.File or "-"
        Several files are read as one. Open the source yourself to give options for reading it. "-" is the standard
        input, where a gather is a run of traces with equal keys.
    target : path or "-"
        "-" is the standard output, which gets SU.
    function : callable
        Gets one gather as `sg.io.Traces`, with its data on `device`. It returns an array with a row for each trace,
        of any length; or one trace, which takes the first header; or `Traces`.
    by : str, sequence of str, or None
        The headers that define a gather; the file need not be sorted. None gives blocks of traces as they come,
        and an empty list the whole file. By default, a cube whose ``cdp`` repeats goes by inline and crossline.
    within : str, optional
        A header to sort each gather by.
    device : {"auto", "cpu", "cuda"}
        "auto", the default, takes the GPU if there is one.
    client : dask.distributed.Client, optional
        Run on its workers. Each reads its own traces, so all must see `source` under the same path. Those that
        see the target's folder also write their own.
    progress : bool, optional
        Show a progress bar. Default: only on a terminal, for long runs.
    kind, byte_order, sample_format, note
        Of the output, as for `sg.io.write`. The default note names the step.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((4, 50)), 0.004, headers={"cdp": [7, 8, 7, 8]}))
    >>> sg.pipeline.process(folder / "in.sgy", folder / "sums.sgy", lambda gather: gather.data.sum(axis=0))
    >>> sums = sg.io.read(folder / "sums.sgy")
    >>> sums.headers["cdp"], sums.data[:, 0]
    (array([7, 8]), array([2., 2.], dtype=float32))
    """
    if not callable(function):
        raise TypeError(f"function must be a function of a gather, but got {function!r:.80}")
    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "a function")
    stage = Stage(name, function=functools.partial(_call, function))

    def plan_order(file: io.Dataset) -> Stage:
        keys = _keys_of(file, by)
        return Stage("", view=sorted_view(file, [*keys, str(within)], len(keys)), is_light=True)

    def plan(file: io.Dataset) -> Stage:
        # Every gather is read by the rules of the whole file.
        file.find_rules()
        return stage.for_any_part() if by is None else stage.on_gathers(_keys_of(file, by), file)

    return [Recipe(plan_order), Recipe(plan)] if within else [Recipe(plan)]
