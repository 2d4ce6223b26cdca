"""Types of arguments that many functions take."""

import os
from collections.abc import Sequence

from seisgpu.backend import HostArray

PathName = str | os.PathLike[str]
Numbers = Sequence[float] | HostArray
"""A few numbers, such as the corners of a band."""
