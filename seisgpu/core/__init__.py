"""What several subpackages share. Private."""

from seisgpu.core import checks, solving
from seisgpu.core._aliases import Numbers, PathName
from seisgpu.core._attenuation import q_matrix, q_spectra, reference_cycles, times_matrix
from seisgpu.core._convolution import MOST_DIRECT_TAPS, convolved, correlated, padded, quadrature
from seisgpu.core._gabor_frame import GaborFrame
from seisgpu.core._gathers import compact_groups, in_gathers
from seisgpu.core._interpolation import (
    OUTSIDE,
    REACH,
    SINC_TABLE,
    position_type,
    resample_traces,
    sample_at,
    spectrum_at,
    unit_phasors,
    windowed_sinc,
)
from seisgpu.core._offsets import (
    PerGather,
    check_batch,
    check_moveout,
    check_offsets,
    check_spread,
    check_trials,
)
from seisgpu.core._on_host import returned
from seisgpu.core._padding import Padded
from seisgpu.core._pairs import Origin, beside, time_zero
from seisgpu.core._precision import wide_enough
from seisgpu.core._progress import Bar, progress_bar
from seisgpu.core._regular_grid import RegularGrid, accept_grid
from seisgpu.core._remembering import LARGEST_REMEMBERED, recall
from seisgpu.core._responses import FLOOR, Phase, apply_response
from seisgpu.core._scanning import Record, Scanner
from seisgpu.core._signal import (
    USUAL_DT,
    biases_of,
    edge_taper,
    host_peaks,
    keep_mutes,
    largest,
    largest_in_item,
    live_span,
    minimum_phase_spectrum,
    oversampling,
    peaks_of,
    quartiles,
    raised_cosine,
    ramp,
    ratio,
    running_sum,
    spectra_of,
    traces_of,
    unmuted,
)
from seisgpu.core._spacing import distinct_within, shot_gap, usual_gap
from seisgpu.core._words import nearest_name, printable

__all__ = [
    "FLOOR",
    "LARGEST_REMEMBERED",
    "MOST_DIRECT_TAPS",
    "OUTSIDE",
    "REACH",
    "SINC_TABLE",
    "USUAL_DT",
    "Bar",
    "GaborFrame",
    "Numbers",
    "Origin",
    "Padded",
    "PathName",
    "PerGather",
    "Phase",
    "Record",
    "RegularGrid",
    "Scanner",
    "accept_grid",
    "apply_response",
    "beside",
    "biases_of",
    "check_batch",
    "check_moveout",
    "check_offsets",
    "check_spread",
    "check_trials",
    "checks",
    "compact_groups",
    "convolved",
    "correlated",
    "distinct_within",
    "edge_taper",
    "host_peaks",
    "in_gathers",
    "keep_mutes",
    "largest",
    "largest_in_item",
    "live_span",
    "minimum_phase_spectrum",
    "nearest_name",
    "oversampling",
    "padded",
    "peaks_of",
    "position_type",
    "printable",
    "progress_bar",
    "q_matrix",
    "q_spectra",
    "quadrature",
    "quartiles",
    "raised_cosine",
    "ramp",
    "ratio",
    "recall",
    "reference_cycles",
    "resample_traces",
    "returned",
    "running_sum",
    "sample_at",
    "shot_gap",
    "solving",
    "spectra_of",
    "spectrum_at",
    "time_zero",
    "times_matrix",
    "traces_of",
    "unit_phasors",
    "unmuted",
    "usual_gap",
    "wide_enough",
    "windowed_sinc",
]
