"""Launches of ``kernels/radon.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import ceil_div, launch

_THREADS = 128
# As in the kernel.
_RUN, _TRACES, _PHASE_BYTES = 16, 4, 16


def radon_adjoint(
    model: Array, spectra: Array, delays: Array, first: float, step: float, first_bin: int
) -> None:
    gathers, parameters, bins = model.shape
    traces = delays.shape[1]
    sizes = (traces if len(delays) > 1 else 0, traces, parameters, bins, spectra.shape[2])
    launch(
        "radon",
        "radon_adjoint",
        *(model, spectra, delays, *sizes, first, step, first_bin),
        blocks=gathers * ceil_div(parameters, 2 * _RUN) * ceil_div(bins, _THREADS),
        threads=_THREADS,
        shared_bytes=_THREADS * _PHASE_BYTES,
    )


def radon_forward(
    spectra: Array, model: Array, delays: Array, first: float, step: float, first_bin: int
) -> None:
    gathers, traces, bins = spectra.shape
    sizes = (traces if len(delays) > 1 else 0, traces, model.shape[1], bins)
    launch(
        "radon",
        "radon_forward",
        *(spectra, model, delays, *sizes, first, step, first_bin),
        blocks=gathers * ceil_div(traces, _TRACES) * ceil_div(bins, _THREADS),
        threads=_THREADS,
        shared_bytes=_TRACES * _PHASE_BYTES,
    )
