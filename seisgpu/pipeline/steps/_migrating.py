"""The steps that migrate, and the stretch to depth."""

import functools
from collections.abc import Callable
from typing import Annotated, TypeVar

from seisgpu import survey
from seisgpu.backend import Array
from seisgpu.core import checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._stage import Recipe
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps import _after_stack
from seisgpu.pipeline.steps._options import (
    Datum,
    Decimal,
    Model,
    Position,
    TimeUnit,
    Velocity,
    VelocityDomain,
    VelocityKind,
    VelocityStep,
    VelocityUnit,
)
from seisgpu.pipeline.steps._velocities import Labels

_AXIS = "FIRST,LAST,STEP"
Depths = Annotated[Array, Flag("Depths, for depth migration.", _AXIS, flags.axis)]
BinLength = Annotated[
    float | None, Flag("The size of a bin along the line or the inlines, if there are no coordinates.")
]
BinWidth = Annotated[float | None, Flag("The same between inlines, for 3D.")]


_Checked = TypeVar("_Checked")


def _optional(check: Callable[[str, object], _Checked], name: str, value: object) -> _Checked | None:
    return None if value is None else check(name, value)


def _sizes(dx: float | None, dy: float | None) -> tuple[float | None, float | None]:
    return _optional(checks.positive, "dx", dx), _optional(checks.positive, "dy", dy)


@step("migrate")
def migrate(
    velocity: Annotated[
        Model,
        Flag(
            "A number, a table of picks, a model in SEG-Y or SU on any grid, or an array like the image in .npy.",
            "NUMBER|FILE",
            flags.table,
            names_a_file=True,
        ),
    ],
    *,
    x: Annotated[Array, Flag("The image's columns. Default: the input's bins.", _AXIS, flags.axis)] = None,
    y: Annotated[Array, Flag("The image's rows, for 3D.", _AXIS, flags.axis)] = None,
    z: Depths = None,
    dx: Annotated[float | None, Flag("Step between columns; with no coordinates, the bin size.")] = None,
    dy: Annotated[float | None, Flag("The same between rows, for 3D.")] = None,
    max_dip: Annotated[float, Flag("The steepest reflector, in degrees.")] = 70.0,
    aperture: Annotated[float | None, Flag("The farthest that a trace is moved, as a length.")] = None,
    stretch: Annotated[float | None, Flag("Mute where wavelets grow by this share, such as 0.5.")] = None,
    curved_rays: Annotated[bool, Flag("Bend the rays in time migration, for long offsets.")] = False,
    antialias: Annotated[bool, Flag("Filter steep parts of the operator.", opposite="no-antialias")] = True,
    offset_bins: Annotated[Array, Flag("Write image gathers.", "EDGE,EDGE,...", flags.numbers())] = None,
    angle_bins: Annotated[
        Array,
        Flag(
            "Write gathers by the angle of reflection, in depth. Degrees.", "EDGE,EDGE,...", flags.numbers()
        ),
    ] = None,
    table_error: Annotated[
        float | None, Flag("Of traveltime tables, in seconds. Default: half a sample.")
    ] = None,
    resume: Annotated[
        bool, Flag("Keep finished tiles beside the target, and go on from them after a kill.")
    ] = False,
    datum: Datum = None,
    position: Position = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    velocity_kind: VelocityKind = None,
    velocity_unit: VelocityUnit = None,
    velocity_domain: VelocityDomain = None,
    velocity_step: VelocityStep = None,
) -> Recipe:
    """Migrate a line or a cube, before or after stack, in time or depth, by Kirchhoff's method.

    It works a tile of the image at a time. By default the image has the input's own bins, with their numbers and
    coordinates. Neither file need fit in memory. Dead and auxiliary traces are left out. In depth, the sample interval
    is a thousandth of the step. Before a long job, its size and an estimate of its time go to standard error, unless
    `progress` is False.

    Parameters
    ----------
    source, target, **running
        As for `process`. Workers take tiles.
    velocity : float, array, path, sg.io.File or sg.io.Traces
        As for `nmo`; it is converted to rms velocity in time, and to interval velocity in depth. Or an array as for
        `sg.migration.kirchhoff_time` or `kirchhoff_depth`: in increasing `x` on a line, and (inline, crossline,
        sample) on a cube's own bins.
    x, y : array, optional
        The image's columns, in place of the bins; they may cover only a part of the survey. On a line that does not run
        along x, `x` is the distance from its western or southern end. Giving `y` or `dy` makes the migration 3D, on the
        axes of the map.
    z : array, optional
        Evenly spaced depths, for depth migration. Sources and receivers lie at their elevations.
    dx, dy : float, optional
        The steps between columns. Whole multiples of the bins keep their numbers. In a file with no coordinates,
        they say how far apart cdp numbers, or crosslines and inlines, are.
    max_dip, aperture, stretch, curved_rays, antialias, offset_bins
        As for `sg.migration.kirchhoff_time`. Image gathers are written column by column.
    angle_bins, table_error
        As for `sg.migration.kirchhoff_depth`. The offset header of an angle gather holds degrees.
    resume : bool
        Keep finished tiles in a folder beside the target, named as it is with ``.resume`` added, until the job is done.
        The same call then goes on after a kill. One whose inputs or options differ is refused.
    datum : float, optional
        The elevation at which `z` is zero. Default: sea level.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        As for `nmo`.

    Examples
    --------
    >>> x = np.arange(101) * 10.0
    >>> stack = sg.modeling.diffractions(250, 0.004, x, x, 2000, [(500, 400)])
    >>> sg.io.write(folder / "stack.sgy", sg.io.Traces(stack, 0.004, sources=x, receivers=x))
    >>> sg.pipeline.migrate(folder / "stack.sgy", folder / "image.sgy", 2000)
    >>> image = sg.io.read(folder / "image.sgy")
    >>> image.midpoints[image.data.max(axis=-1).argmax()].tolist()
    [500.0, 0.0]
    """
    from seisgpu import migration
    from seisgpu.pipeline.steps import kirchhoff

    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    dx, dy = _sizes(dx, dy)
    table_error = _optional(checks.positive, "table_error", table_error)
    z = _optional(migration.even_axis, "z", z)
    datum = _optional(checks.number, "datum", datum)
    angle_bins = _optional(checks.vector, "angle_bins", angle_bins)

    def method_from(t0: float) -> kirchhoff.Method:
        options = migration.Options(max_dip, aperture, stretch, antialias, True, None, offset_bins, t0)
        return kirchhoff.Method(options, z, datum, bool(curved_rays), angle_bins, table_error)

    method_from(0).check()
    request = survey.Request(x, y, dx, dy)
    plan = functools.partial(kirchhoff.plan_migration, velocity, labels, request, method_from, bool(resume))
    return Recipe(plan, reads={"the velocities": velocity})


@step("stolt")
def stolt(
    velocity: Velocity,
    *,
    max_dip: Annotated[float, Flag("The steepest reflector, in degrees; 90 for no limit.")] = 90.0,
    dx: BinLength = None,
    dy: BinWidth = None,
    position: Position = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    velocity_kind: VelocityKind = None,
    velocity_unit: VelocityUnit = None,
    velocity_domain: VelocityDomain = None,
    velocity_step: VelocityStep = None,
) -> Recipe:
    """Migrate a stacked line or cube in time by Stolt's method, which is the quickest.

    Traces go to their bins on a regular grid, with zeros in the gaps, and keep their headers and their order. The
    stack must fit in memory several times over.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    velocity : float, array, path, sg.io.File or sg.io.Traces
        As for `nmo`. Its mean over the survey is used, and one that strays from that by a tenth is refused.
    max_dip : float
        As for `sg.migration.stolt`.
    dx, dy : float, optional
        In a file with no coordinates, how far apart cdp numbers, or crosslines and inlines, are.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        As for `nmo`.

    Examples
    --------
    >>> x = np.arange(101) * 10.0
    >>> stack = sg.modeling.diffractions(250, 0.004, x, x, 2000, [(500, 400)])
    >>> sg.io.write(folder / "stack.sgy", sg.io.Traces(stack, 0.004, sources=x, receivers=x))
    >>> sg.pipeline.stolt(folder / "stack.sgy", folder / "image.sgy", 2000)
    >>> int(sg.io.read(folder / "image.sgy").data.max(axis=-1).argmax())
    50
    """
    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    options = {"max_dip": checks.number("max_dip", max_dip, least=2, most=90)}
    sizes = _sizes(dx, dy)
    plan = functools.partial(_after_stack.plan_in_time, "stolt", options, velocity, labels, sizes)
    return Recipe(plan, reads={"the velocities": velocity})


@step("phase-shift")
def phase_shift(
    velocity: Velocity,
    *,
    z: Depths = None,
    datum: Datum = None,
    dx: BinLength = None,
    dy: BinWidth = None,
    position: Position = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    velocity_kind: VelocityKind = None,
    velocity_unit: VelocityUnit = None,
    velocity_domain: VelocityDomain = None,
    velocity_step: VelocityStep = None,
) -> Recipe:
    """Migrate a stacked line or cube by phase shift, in time or depth. It is exact at all dips in flat layers.

    Parameters
    ----------
    source, target, velocity, dx, dy, **running
        As for `stolt`.
    z : array, optional
        Evenly spaced depths, for depth migration. The ground is taken to be level, at its mean elevation.
    datum : float, optional
        As for `migrate`.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        As for `nmo`.

    Examples
    --------
    >>> x = np.arange(101) * 10.0
    >>> stack = sg.modeling.diffractions(250, 0.004, x, x, 2000, [(500, 400)])
    >>> sg.io.write(folder / "stack.sgy", sg.io.Traces(stack, 0.004, sources=x, receivers=x))
    >>> sg.pipeline.phase_shift(folder / "stack.sgy", folder / "image.sgy", 2000, z=np.arange(60) * 10)
    >>> image = sg.io.read(folder / "image.sgy")
    >>> float(image.depths[sg.filters.envelope(image.data[50]).argmax()])
    400.0
    """
    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    sizes = _sizes(dx, dy)
    if z is not None:
        plan = functools.partial(
            _after_stack.plan_in_depth, _after_stack.Depths.of(z, datum), velocity, labels, sizes
        )
    elif datum is not None:
        raise ValueError("datum is for depth migration; give z, or leave it out")
    else:
        plan = functools.partial(_after_stack.plan_in_time, "phase_shift", {}, velocity, labels, sizes)
    return Recipe(plan, reads={"the velocities": velocity})


@step("time-to-depth")
def time_to_depth(
    velocity: Velocity,
    z: Annotated[Array, Flag("The depths of the output.", _AXIS, flags.axis)],
    *,
    datum: Datum = None,
    position: Position = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    velocity_kind: VelocityKind = None,
    velocity_unit: VelocityUnit = None,
    velocity_domain: VelocityDomain = None,
    velocity_step: VelocityStep = None,
) -> Recipe:
    """Stretch traces from vertical two-way time to depth, each by the velocities at its own place.

    Times count from a trace's own elevation. Depth steps above v / (4 f), for the highest frequency f, alias.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    velocity : float, array, path, sg.io.File or sg.io.Traces
        As for `nmo`; it is converted to interval velocity in depth.
    z : array
        Evenly spaced depths.
    datum : float, optional
        As for `migrate`.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        As for `nmo`.

    Examples
    --------
    >>> sg.io.write(folder / "time.sgy", sg.io.Traces(sg.modeling.events([0.4, 0.6], 250, 0.004), 0.004))
    >>> sg.pipeline.time_to_depth(folder / "time.sgy", folder / "depth.sgy", 2500, np.arange(200) * 5)
    >>> section = sg.io.read(folder / "depth.sgy")
    >>> section.depths[section.data.argmax(axis=-1)]
    array([500., 750.])
    """
    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    plan = functools.partial(_after_stack.plan_stretch, _after_stack.Depths.of(z, datum), velocity, labels)
    return Recipe(plan, reads={"the velocities": velocity})
