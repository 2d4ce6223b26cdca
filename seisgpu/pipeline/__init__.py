"""From file to file in bounded memory, a step or a flow at a time, on one machine or a Dask cluster."""

from seisgpu.pipeline import flags as flags
from seisgpu.pipeline._aligning import aligned as aligned
from seisgpu.pipeline._aligning import on_one_axis as on_one_axis
from seisgpu.pipeline._definition import COMMANDS as COMMANDS
from seisgpu.pipeline._many import Step, run
from seisgpu.pipeline._running import open_whole as open_whole
from seisgpu.pipeline._settings import READING as READING
from seisgpu.pipeline._settings import WORKING as WORKING
from seisgpu.pipeline._settings import WRITING as WRITING
from seisgpu.pipeline._settings import Device as Device
from seisgpu.pipeline._settings import Unopened as Unopened
from seisgpu.pipeline._targets import Target as Target
from seisgpu.pipeline.flags import Option as Option
from seisgpu.pipeline.steps._after_stack import Depths as Depths
from seisgpu.pipeline.steps._choosing import kill, select
from seisgpu.pipeline.steps._filtering import bandpass, decon, gain, resample
from seisgpu.pipeline.steps._migrating import migrate, phase_shift, stolt, time_to_depth
from seisgpu.pipeline.steps._moveout import mute, nmo
from seisgpu.pipeline.steps._multiples import demultiple, hyperbolic_demultiple
from seisgpu.pipeline.steps._noise import denoise, edit
from seisgpu.pipeline.steps._options import Datum as Datum
from seisgpu.pipeline.steps._options import Decimal as Decimal
from seisgpu.pipeline.steps._options import Position as Position
from seisgpu.pipeline.steps._options import TimeUnit as TimeUnit
from seisgpu.pipeline.steps._options import VelocityDomain as VelocityDomain
from seisgpu.pipeline.steps._options import VelocityKind as VelocityKind
from seisgpu.pipeline.steps._options import VelocityStep as VelocityStep
from seisgpu.pipeline.steps._options import VelocityUnit as VelocityUnit
from seisgpu.pipeline.steps._ordering import convert, sort
from seisgpu.pipeline.steps._own import process
from seisgpu.pipeline.steps._picking import pick
from seisgpu.pipeline.steps._restoring import interpolate
from seisgpu.pipeline.steps._setting import set_headers
from seisgpu.pipeline.steps._spreads import fan_filter, ground_roll
from seisgpu.pipeline.steps._spreads import trace_spacing as trace_spacing
from seisgpu.pipeline.steps._stacking import bin, stack
from seisgpu.pipeline.steps._statics import statics
from seisgpu.pipeline.steps._velocities import Labels as Labels
from seisgpu.pipeline.steps._velocities import place_velocity as place_velocity

__all__ = [
    "Step",
    "bandpass",
    "bin",
    "convert",
    "decon",
    "demultiple",
    "denoise",
    "edit",
    "fan_filter",
    "gain",
    "ground_roll",
    "hyperbolic_demultiple",
    "interpolate",
    "kill",
    "migrate",
    "mute",
    "nmo",
    "phase_shift",
    "pick",
    "process",
    "resample",
    "run",
    "select",
    "set_headers",
    "sort",
    "stack",
    "statics",
    "stolt",
    "time_to_depth",
]
