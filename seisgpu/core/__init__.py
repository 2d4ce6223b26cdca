"""What several subpackages share. Private."""

from seisgpu.core._gathers import compact_groups, in_gathers
from seisgpu.core._padding import Padded
from seisgpu.core._remembering import LARGEST_REMEMBERED, recall
from seisgpu.core._scanning import Record, Scanner
from seisgpu.core._spacing import distinct_within, shot_gap, usual_gap
from seisgpu.core._words import nearest_name, printable

__all__ = [
    "LARGEST_REMEMBERED",
    "Padded",
    "Record",
    "Scanner",
    "compact_groups",
    "distinct_within",
    "in_gathers",
    "nearest_name",
    "printable",
    "recall",
    "shot_gap",
    "usual_gap",
]
