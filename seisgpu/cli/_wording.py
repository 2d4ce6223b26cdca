"""The library's messages in the words of a shell."""

import re

from seisgpu.core import printable

_FLAGS = {
    "kind": "--input-kind",
    "byte_order": "--input-byte-order",
    "sample_format": "--input-format",
    "samples": "--samples",
    "dt": "--dt",
    "time_unit": "--time-unit",
    "header_bytes": "--header-byte",
}
_SWITCHES = {
    "partial=True": "--partial",
    "stacked=True": "--stacked",
    "stacked=False": "--prestack",
    "weighting=True": "--weighting",
    "weighting=False": "--no-weighting",
}
_ALIKE = (
    "decimal t0 domain unit coordinates scalar positions offsets layout live elevations by position datum "
    "velocity_kind velocity_unit velocity_domain velocity_step applied headers replacement stations table velocity"
)
_FLAGS |= {name: f"--{name.replace('_', '-')}" for name in _ALIKE.split()}


def in_shell_terms(message: str) -> str:
    """Name flags where the library's advice on reading a file names keywords. One line, safe to print."""
    message = printable(re.sub(r"[ \n]+", " ", message).strip())
    message = re.sub(r"\bthe option (?=[a-z-]+ (?:does not apply|is missing))", "--", message)
    advice = re.search(rf"\b[Pp]ass (?:partial|stacked|weighting|{'|'.join(_FLAGS)})=", message)
    if not advice:
        return message.replace("with zero_non_finite", "with --zero-non-finite")
    rest = message[advice.start() :]
    for keyword, switch in _SWITCHES.items():
        rest = rest.replace(keyword, switch)
    return message[: advice.start()] + re.sub(
        rf"\b({'|'.join(_FLAGS)})=(?:'(\w[\w,]*)'|(\S?))",
        lambda found: (
            f"{_FLAGS[found[1]]} {found[2]}"
            if found[2]
            else f"{_FLAGS[found[1]]}{' ' * (found[3] not in ',.')}{found[3]}"
        ),
        rest,
    )
