"""What headers mean: geometry, the bin grid and the velocity model. Private: users reach it through files.

`find_rules` weighs a file's headers once, `Geometry` applies the result to every trace, `fit_grid` and `lay_grid`
give the bins, and a `Model` placed on a `Site` gives a `Field` of velocities.
"""

from seisgpu.survey._binner import Binner
from seisgpu.survey._binning import lay_grid
from seisgpu.survey._bins import AREA_KEYS, Bins, step_among
from seisgpu.survey._chart import ANGLE_CODES, PLACE_HEADERS, SAMPLING_HEADERS, Chart, Places, chart_of
from seisgpu.survey._claims import (
    UNIT_CODES,
    Claims,
    Coordinates,
    Fields,
    Overrides,
    check_given_scalar,
    length_factor,
    overrides_among,
    scaled,
)
from seisgpu.survey._columns import Columns, Request, check_extent, choose_columns, grid_to_migrate
from seisgpu.survey._elevations import receiver_elevations, source_elevations, station_heights
from seisgpu.survey._errors import FormatError, FormatWarning, doubt
from seisgpu.survey._evidence import EVIDENCE, convention_of, differ_on, find_rules
from seisgpu.survey._fields import (
    Field,
    field_on_columns,
    interval_field,
    mute_field,
    mute_times,
    rms_field,
    with_places,
)
from seisgpu.survey._fitting import fit_grid, smeared_spacing
from seisgpu.survey._frame import as_points, as_rows
from seisgpu.survey._from_traces import Hints, model_of_traces
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid, Stations, stations_on
from seisgpu.survey._keys import (
    bins_as_before,
    check_shots_apart,
    ensemble_keys,
    gather_keys,
    natural_keys,
    own_keys,
    section_keys,
    section_labels,
    sorting_labels,
)
from seisgpu.survey._kinds import (
    SEGY_DEPTH,
    SEISMIC,
    SU_DEPTH,
    is_time_or_depth,
    kinds_of,
    mark_dead,
    mark_domain,
    mark_live,
    require_live,
    require_one_component,
)
from seisgpu.survey._medium import Medium, medium_for, station_depths
from seisgpu.survey._midpoints import Midpoints
from seisgpu.survey._model import Model, VelocityUnit, model_of_mute, model_of_picks
from seisgpu.survey._numbering import numbered_bins
from seisgpu.survey._picks import Domain, Kind, Picks, Unit
from seisgpu.survey._placing import place
from seisgpu.survey._raster import Raster, check_bin_sizes, raster_of
from seisgpu.survey._rules import End, Rules
from seisgpu.survey._shapes import main_course
from seisgpu.survey._site import Placement, Site
from seisgpu.survey._spread import (
    Spread,
    order_in_gather,
    order_in_section,
    signed_along,
    spreads_of,
    spreads_with_dead,
)
from seisgpu.survey._stacks import Stacks, stacks_of
from seisgpu.survey._stamps import ImageStamps, Stamp, ends_stamp, stamp_at
from seisgpu.survey._statics import STATED_CHOICES, Reference, Stated, Statics, datum_for, likeness
from seisgpu.survey._stations import stations_of
from seisgpu.survey._su import holds_centres, is_a_float, su_interval
from seisgpu.survey._summary import summary_of
from seisgpu.survey._timing import (
    RADAR_FACTOR,
    Axis,
    check_delays,
    common_axis,
    depth_step,
    domain_note,
    noted_domain,
    sampling_summary,
    start_times,
    stated_delays,
    stated_domain,
    stretches,
    usual_weight,
    weight_factors,
)
from seisgpu.survey._vendors import are_exchanged
from seisgpu.survey._wording import labels_in

__all__ = [
    "ANGLE_CODES",
    "AREA_KEYS",
    "EVIDENCE",
    "PLACE_HEADERS",
    "RADAR_FACTOR",
    "SAMPLING_HEADERS",
    "SEGY_DEPTH",
    "SEISMIC",
    "STATED_CHOICES",
    "SU_DEPTH",
    "UNIT_CODES",
    "Axis",
    "Binner",
    "Bins",
    "Chart",
    "Claims",
    "Columns",
    "Coordinates",
    "Domain",
    "End",
    "Field",
    "Fields",
    "FormatError",
    "FormatWarning",
    "Geometry",
    "Grid",
    "Hints",
    "ImageStamps",
    "Kind",
    "Medium",
    "Midpoints",
    "Model",
    "Overrides",
    "Picks",
    "Placement",
    "Places",
    "Raster",
    "Reference",
    "Request",
    "Rules",
    "Site",
    "Spread",
    "Stacks",
    "Stamp",
    "Stated",
    "Statics",
    "Stations",
    "Unit",
    "VelocityUnit",
    "are_exchanged",
    "as_points",
    "as_rows",
    "bins_as_before",
    "chart_of",
    "check_bin_sizes",
    "check_delays",
    "check_extent",
    "check_given_scalar",
    "check_shots_apart",
    "choose_columns",
    "common_axis",
    "convention_of",
    "datum_for",
    "depth_step",
    "differ_on",
    "domain_note",
    "doubt",
    "ends_stamp",
    "ensemble_keys",
    "field_on_columns",
    "find_rules",
    "fit_grid",
    "gather_keys",
    "grid_to_migrate",
    "holds_centres",
    "interval_field",
    "is_a_float",
    "is_time_or_depth",
    "kinds_of",
    "labels_in",
    "lay_grid",
    "length_factor",
    "likeness",
    "main_course",
    "mark_dead",
    "mark_domain",
    "mark_live",
    "medium_for",
    "model_of_mute",
    "model_of_picks",
    "model_of_traces",
    "mute_field",
    "mute_times",
    "natural_keys",
    "noted_domain",
    "numbered_bins",
    "order_in_gather",
    "order_in_section",
    "overrides_among",
    "own_keys",
    "place",
    "raster_of",
    "receiver_elevations",
    "require_live",
    "require_one_component",
    "rms_field",
    "sampling_summary",
    "scaled",
    "section_keys",
    "section_labels",
    "signed_along",
    "smeared_spacing",
    "sorting_labels",
    "source_elevations",
    "spreads_of",
    "spreads_with_dead",
    "stacks_of",
    "stamp_at",
    "start_times",
    "stated_delays",
    "stated_domain",
    "station_depths",
    "station_heights",
    "stations_of",
    "stations_on",
    "step_among",
    "stretches",
    "su_interval",
    "summary_of",
    "usual_weight",
    "weight_factors",
    "with_places",
]
