"""The step for statics: those in the headers, those to a datum, and residual ones."""

import functools
from typing import Annotated

from seisgpu import survey
from seisgpu.core import Numbers, checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._stage import Recipe
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._options import (
    Decimal,
    Model,
    Position,
    Stations,
    Stretch,
    TimeUnit,
    VelocityDomain,
    VelocityKind,
    VelocityStep,
    VelocityUnit,
    model_flag,
)
from seisgpu.pipeline.steps._surface import station_headers
from seisgpu.pipeline.steps._velocities import Labels


@step("statics")
def statics(
    velocity: Annotated[
        Model | None, model_flag("Find residual statics, with these velocities, as for nmo.")
    ] = None,
    *,
    replacement: Annotated[float | None, Flag("Shift to a flat datum, with this velocity.")] = None,
    datum: Annotated[
        float | None, Flag("Its elevation. Default: that in sdel, or else the stations' mean.")
    ] = None,
    headers: Annotated[
        survey.Stated | None,
        Flag("What to do with statics in sstat and gstat that tstat does not show as applied."),
    ] = None,
    max_lag: Annotated[float | None, Flag("The greatest lag of a trace, in seconds. Default: 0.032.")] = None,
    gate: Annotated[
        Numbers | None,
        Flag("The times to correlate, after NMO. Default: all.", "START,STOP", flags.numbers(2)),
    ] = None,
    stretch: Stretch = 0.5,
    iterations: Annotated[int, Flag("The most rounds of correlation.")] = 8,
    stations: Stations = None,
    position: Position = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    velocity_kind: VelocityKind = None,
    velocity_unit: VelocityUnit = None,
    velocity_domain: VelocityDomain = None,
    velocity_step: VelocityStep = None,
) -> Recipe:
    """Apply statics to traces before NMO: those in the headers, those to a datum, and residual ones that are found.

    They go in that order, and a trace is shifted once by their sum. A static is added to a trace's times. The headers
    ``sstat`` and ``gstat`` get those of its stations, and ``tstat`` all that has been applied, so that nothing is
    applied twice. A datum goes into ``sdel`` and ``gdel``, and its velocity into ``swevel``.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    velocity : float, array, path, sg.io.File or sg.io.Traces, optional
        As for `nmo`. With it, residual statics are found as by `sg.statics.residual`, in any order of traces.
    replacement, datum : float, optional
        Either asks for datum statics, as `sg.statics.datum`. The velocity is by default that in ``swevel``; and the
        datum that in ``sdel``, or else the mean height of the stations.
    headers : {"apply", "reverse", "applied", "ignore"}, optional
        For statics in ``sstat`` and ``gstat`` that ``tstat`` does not show as applied: add them to the times; subtract
        them, as Seismic Unix does; only mark them as applied; or drop them. By default they are added, unless
        something speaks against that, which is an error.
    max_lag, gate, stretch, iterations
        As for `sg.statics.residual`.
    stations : (str, str), optional
        The headers that number sources and receivers. Default: their coordinates tell them apart.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        As for `nmo`.

    Examples
    --------
    >>> data, heights = sg.modeling.events([0.42, 0.428], 250, 0.004), {"selev": 120, "gelev": [120, 136]}
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(data, 0.004, headers=heights))
    >>> sg.pipeline.statics(folder / "in.sgy", folder / "out.sgy", datum=100, replacement=2000)
    >>> shifted = sg.io.read(folder / "out.sgy")
    >>> shifted.data.argmax(axis=-1), shifted.headers["tstat"]
    (array([100, 100]), array([-20, -28]))
    """
    from seisgpu.pipeline.steps import _shifting
    from seisgpu.statics import Search

    checks.choice("headers", headers, ("apply", "reverse", "applied", "ignore", None))
    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    search = Search(max_lag, gate, stretch, iterations)
    if velocity is None and (search != Search() or labels != Labels() or stations is not None):
        raise ValueError(
            "these options are for residual statics, which need the velocities too; pass velocity="
        )
    request = _shifting.Request(
        headers,
        None if datum is None else checks.number("datum", datum),
        None if replacement is None else checks.positive("replacement", replacement),
        None if velocity is None else _shifting.Residual(velocity, labels, search, station_headers(stations)),
    )
    return Recipe(functools.partial(_shifting.plan, request), reads={"the velocities": velocity})
