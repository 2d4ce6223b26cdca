"""The step that picks velocities."""

import functools
from collections.abc import Sequence
from typing import Annotated

from seisgpu.backend import Array
from seisgpu.core import PathName
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._pictures import check_format
from seisgpu.pipeline._settings import STANDARD_STREAM
from seisgpu.pipeline._stage import Recipe
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._options import (
    Decimal,
    Model,
    Position,
    TimeUnit,
    VelocityDomain,
    VelocityKind,
    VelocityStep,
    VelocityUnit,
    model_flag,
)
from seisgpu.pipeline.steps._velocities import Labels


def _bins_flag(words: str) -> Flag:
    return Flag(
        f"{words} In 3D, one count or INLINES,CROSSLINES. Default: by the survey.", "BINS", flags.wholes
    )


@step("pick")
def pick(
    velocities: Annotated[
        Array,
        Flag(
            "The range of rms velocities. Default: around the guide.", "LOW,HIGH[,STEP]", flags.limits_or_axis
        ),
    ] = None,
    *,
    guide: Annotated[Model | None, model_flag("Pick only near these velocities, given as for nmo.")] = None,
    corridor: Annotated[float, Flag("The share by which picks may differ from the guide.")] = 0.15,
    applied: Annotated[
        Model | None, model_flag("The velocities that the gathers were migrated or corrected with.")
    ] = None,
    every: Annotated[int | Sequence[int] | None, _bins_flag("From one place to the next.")] = None,
    supergather: Annotated[int | Sequence[int] | None, _bins_flag("How many to stack at a place.")] = None,
    smooth: Annotated[float, Flag("More makes places more alike; 0 keeps each one's own picks.")] = 1.0,
    window: Annotated[float | None, Flag("Of the semblance, in seconds. Default: one period.")] = None,
    stretch: Annotated[float, Flag("Leave out where wavelets lengthen by more than this share.")] = 0.5,
    table: Annotated[
        PathName | None,
        Flag("Write the picks here, and pass the traces on to the target.", "FILE", flags.output),
    ] = None,
    picture: Annotated[
        PathName | None,
        Flag("Draw spectra, picks and gathers: of three places, or in a .pdf of all.", "FILE", flags.output),
    ] = None,
    position: Position = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    velocity_kind: VelocityKind = None,
    velocity_unit: VelocityUnit = None,
    velocity_domain: VelocityDomain = None,
    velocity_step: VelocityStep = None,
) -> Recipe:
    """Pick the rms velocities of the primaries along a line or over a grid. The target is a table, such as picks.csv.

    That is as `sg.velocity.pick` does it, for traces in any order. The table is by ``cdp`` on a line, by inline and
    crossline in 3D, and by x and y where bins have no such numbers. `sg.io.read_picks`, `nmo` and `migrate` read it.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    velocities : (float, float) or array, optional
        The lowest and the highest to try, in the survey's unit; or all of them. Needed without `guide` or `applied`.
    guide : float, array, path, sg.io.File or sg.io.Traces, optional
        Velocities as for `nmo`. Picks stay within `corridor` of them.
    applied : float, array, path, sg.io.File or sg.io.Traces, optional
        For offset gathers from time migration, or gathers after NMO: the velocities that made them. Their moveout is
        put back before picking (Deregowski 1990), so the picks replace these velocities.
    corridor, every, supergather, smooth, window, stretch
        As for `sg.velocity.pick`.
    table : path, optional
        Where to write the picks, if traces are to go on to the target or to later steps, which may read it. It appears
        as soon as the picking is done.
    picture : path, optional
        The spectrum, picks and corrected supergather of three places. A ``.pdf`` has up to 150.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        For `guide` and `applied`, as for `nmo`.

    Examples
    --------
    >>> offsets = np.arange(1, 49) * 25
    >>> gather = sg.modeling.gather(400, 0.004, offsets, hyperbolic=[(0.6, 1800, 1), (1.2, 2400, 1)])
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(gather, 0.004, headers={"cdp": 7, "offset": offsets}))
    >>> sg.pipeline.pick(folder / "in.sgy", folder / "picks.csv", (1400, 4000))
    >>> sg.io.read_picks(folder / "picks.csv")[:, -1].round(-2)
    array([1800., 2400.])
    """
    from seisgpu import velocity
    from seisgpu.pipeline.steps import _pick_table

    if velocities is None and guide is None and applied is None:
        raise ValueError(
            "the option velocities is missing: the lowest and the highest rms velocity, such as 1400,4000"
        )
    if velocities is not None:
        velocities = velocity.trial_velocities(velocities)
    if picture is not None:
        check_format(picture)
    if table == STANDARD_STREAM:
        raise ValueError("only the target can be the standard output; give table the name of a file")
    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    if guide is None and applied is None and labels != Labels():
        raise ValueError(
            "the options that say what velocities mean are for a guide or applied ones, and there are none; the "
            "range is of rms velocities in the survey's unit"
        )
    request = _pick_table.Request(
        velocities,
        guide,
        applied,
        labels,
        velocity.Picking(corridor, every, supergather, smooth, window, stretch),
        table,
        picture,
    )
    return Recipe(
        functools.partial(_pick_table.plan, request),
        reads={"the guide": guide, "the applied velocities": applied},
        writes=[path for path in (table, picture) if path is not None],
        is_final=table is None,
    )
