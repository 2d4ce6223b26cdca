"""The slant stack of a periodic record, which loses no intercept time, and its inverse for a finite spread."""

import warnings

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import PerGather, largest_in_item, ratio
from seisgpu.radon._fourier import LinearRadon

# Relative to the diagonal of the normal matrix: the least damping, and that for each share of a panel's energy that no
# traces can explain.
_LEAST_DAMPING, _DAMPING_PER_MISFIT = 1e-8, 100.0
# A smooth taper leaves little misfit, but much that the weakest components would magnify. So at first the damping
# rises at this rate, up to this level.
_STEEP_RATE, _STEEP_END = 1e6, 0.03
_QUIET_MISFIT = 1e-9
# Arrays the size of a panel's spectra, most of them in double precision.
_PANELS = 14


class DiscretePair(LinearRadon):
    """A linear transform whose record is not padded."""

    def _padded_length(self, padding: float) -> int:
        return self.nt

    def _spectra(self, values: Array) -> Array:
        spectra = primitives.fft_module(values).rfft(values)
        if self.nt % 2 == 0:
            # Nyquist has no phase to shift.
            spectra[..., -1] = 0
        return backend.place_like(spectra[..., self._bins.start : self._bins.stop], values, spectra.dtype)

    def _show(self, out: Array, fit: Array) -> None:
        spectra = backend.allocate((*fit.shape[:-1], self.nt // 2 + 1), fit.dtype, fit, zeroed=True)
        spectra[..., self._bins.start : self._bins.stop] = fit
        out[...] = primitives.fft_module(out).irfft(spectra, n=self.nt)

    def _stack_into(self, out: Array, traces: Array, geometry: Array) -> None:
        # The inverse would magnify the rounding of single-precision phases.
        self._show(out, self._stack(self._spectra(traces.astype(np.float64)), geometry))

    def unstack(self, model: Array, widths: PerGather) -> Array:
        """With W for the widths, ``(L L^H W)^-1 L`` is ``L (L^H W L)^-1``, whose matrix is Toeplitz."""
        misfits = []

        def step(out: Array, block: Array, delays: Array, items: slice) -> None:
            xp = backend.namespace(block)
            unit = largest_in_item(block)
            panel = self._spectra(block.astype(np.float64) / unit)
            weights = xp.ones((len(block), 1, 1)) * widths.rows(model.shape[:-2], items, panel)[..., None]
            column = self._stack(weights.astype(panel.dtype), delays, first=0.0)

            def solve(damping: float | Array) -> Array:
                damped = column.copy()
                damped[:, :1] *= 1 + damping
                amplitudes = xp.empty_like(panel)
                primitives.solve_toeplitz(amplitudes, damped, panel)
                return amplitudes

            residual = solve(_LEAST_DAMPING) * (_LEAST_DAMPING * column[:, :1])
            misfit = ratio(_energy(residual), _energy(panel))
            misfits.append(misfit.max())
            damping = _DAMPING_PER_MISFIT * misfit + xp.minimum(_STEEP_RATE * misfit, _STEEP_END)
            traces = self._spread_spectra(solve(_LEAST_DAMPING + damping), delays)
            self._show(out, traces * unit)

        result = self._map(step, model, self.data_shape[0], _PANELS, name="model")
        if any(float(backend.to_host(part)) > _QUIET_MISFIT for part in misfits):
            warnings.warn(
                "model is not quite the slant stack of any traces at these offsets, so the inverse is damped and not "
                "exact; unless model was muted or tapered, make it with exact=True",
                stacklevel=3,
            )
        return result


def _energy(spectra: Array) -> Array:
    return (spectra.real**2 + spectra.imag**2).sum(axis=(1, 2), keepdims=True)
