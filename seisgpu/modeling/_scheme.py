"""The finite-difference scheme: its grid, time step and absorbing layer, and points between nodes."""

import math
import warnings

import numpy as np

from seisgpu import _checks, backend
from seisgpu._interpolation import spectrum_at, windowed_sinc
from seisgpu._signal import raised_cosine, traces_of
from seisgpu.backend import Array, primitives
from seisgpu.backend.settings import Spots, WaveGrid
from seisgpu.migration._medium import Medium, step_of
from seisgpu.modeling._events import Pulse

# By order: the second difference's weights one and two nodes away, and the nodes that a wavelength needs.
_STENCILS = {2: (1.0, 0.0, 9.0), 4: (4 / 3, -1 / 12, 4.5)}
# Nodes around the model: some for the taps of sources and receivers, then the layer, then two of zeros.
_PADDING, _CLEAR, _LAYER = 32, 4, 26
# At normal incidence, in theory. Grazing waves get only a small power of it.
_LAYER_REFLECTION = 1e-24
_SAFETY = 0.9
# The shortest wavelength is where the wavelet's spectrum has fallen to this share of its peak.
_WEAK = 0.03
TAIL = 24
"""Samples that are modelled beyond the record, and tapered."""


class CoarseGridWarning(UserWarning):
    """The grid has too few nodes to a wavelength, so waves will disperse.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sg.modeling.CoarseGridWarning)  # make it an error
    """


def _damping(size: int, first: float, last: float, rate: float) -> Array:
    places = np.arange(size) + np.array([[0], [0.5]])
    return rate * np.clip(np.maximum(first - places, places - last) / _LAYER - _CLEAR / _LAYER, 0, 1) ** 3


class Scheme:
    def __init__(
        self,
        velocity: Array,
        x: Array,
        z: Array,
        pulse: Pulse,
        order: int,
        free_surface: bool,
        step: float | None,
        slowing: float = 1.0,
    ) -> None:
        if order not in _STENCILS:
            raise ValueError(f"order must be 2 or 4, but got {order!r}")
        self.medium, self.pulse, self._is_free = Medium(velocity, x, z, None), pulse, bool(free_surface)
        self.like = velocity if hasattr(velocity, "dtype") and velocity.ndim else np.zeros(1, np.float32)
        self.dtype = backend.real_type(self.like)
        (nx, nz), (near, far, wanted) = self.medium.shape, _STENCILS[order]
        if min(nx, nz) < 4:
            raise ValueError(f"x and z must have four nodes or more, but have {nx} and {nz}")
        self.speeds = np.broadcast_to(self.medium.velocity, (nx, nz)) / slowing
        self.dx, self.dz = dx, dz = [step_of(axis) for axis in self.medium.axes[1:]]
        fastest = self.speeds.max()
        stable = 1 / (fastest * math.sqrt(near * (dx**-2 + dz**-2)))
        if step is not None and _checks.positive("step", step) > stable:
            raise ValueError(
                f"step={step:g} s is unstable at velocity {fastest:g} on this grid; the largest stable step "
                f"is {stable * (1 - 5e-4):.4g} s"
            )
        self.every = math.ceil(pulse.dt / (step or _SAFETY * stable) - 1e-9)
        self.step = pulse.dt / self.every
        self._check_sampling(wanted)

        self.top = 2 if free_surface else _PADDING
        rows = -(-(self.top + nz + _PADDING) // 16) * 16
        self.shape, self.inside = (
            (nx + 2 * _PADDING, rows),
            np.s_[_PADDING : _PADDING + nx, self.top : self.top + nz],
        )
        courant = np.pad(
            (self.speeds * self.step / dx) ** 2,
            ((_PADDING, _PADDING), (self.top, rows - self.top - nz)),
            "edge",
        )
        courant[:, :2] = courant[:, -2:] = 0
        rate = fastest * self.step * math.log(1 / _LAYER_REFLECTION) / _LAYER
        across, down = (
            _damping(self.shape[0], _PADDING, _PADDING + nx - 1, rate / dx),
            _damping(rows, self.top, self.top + nz - 1, rate / dz),
        )
        inner = (
            _PADDING,
            _PADDING + nx,
            0 if free_surface else _PADDING,
            max((self.top + nz) // 16 * 16, 16 * free_surface),
        )
        tables = [self.placed(table) for table in (courant, across, down)]
        self._grid = WaveGrid(
            tables[0], tables[1], tables[2], near, far, (dx / dz) ** 2, inner, int(free_surface)
        )

    def _check_sampling(self, wanted: float) -> None:
        spectrum = np.abs(
            np.fft.rfft(self.pulse.at(np.arange(-self.pulse.before, self.pulse.after + 1.0)), 2**14)
        )
        if not spectrum.any():
            raise ValueError("wavelet is all zero")
        highest = max(np.flatnonzero(spectrum >= _WEAK * spectrum.max())[-1], 1) / (2**14 * self.pulse.dt)
        nodes = self.speeds.min() / highest / max(self.dx, self.dz)
        if nodes < 0.1:
            raise ValueError(
                f"a wavelength of {self.speeds.min() / highest:.3g} is a fraction of a cell; velocity looks "
                f"like km/s against metres"
            )
        if nodes < wanted:
            warnings.warn(
                f"the shortest wavelength, at {highest:.3g} Hz, spans {nodes:.2g} cells, but this order "
                f"needs {wanted:g}; make cells smaller than {nodes / wanted * max(self.dx, self.dz):.3g}, or "
                f"lower the frequency",
                CoarseGridWarning,
                stacklevel=4,
            )

    def placed(self, values: Array) -> Array:
        aligned = backend.allocate(values.shape, self.dtype, None)
        aligned[...] = values
        return backend.place_like(aligned, self.like, self.dtype)

    def spots(self, name: str, positions: Array, depths: object) -> Spots:
        """Sinc taps (Hicks 2002) for (shot or 1, point) positions, on the host."""
        below = _checks.numbers_of(f"{name[:-1]}_depths", depths)
        if below.ndim > 2 or any(
            a not in (1, b) and b != 1 for a, b in zip(below.shape[::-1], positions.shape[::-1], strict=False)
        ):
            raise ValueError(
                f"{name[:-1]}_depths has shape {below.shape}, which does not match that of {name}"
            )
        points = np.stack(np.broadcast_arrays(positions, 0.0, below), axis=-1)
        self.medium.check_inside(name, points.reshape(-1, 3), everywhere=True)
        ends = [axis[[0, -1]] for axis in self.medium.axes[1:]]
        places = (np.clip(points[..., ::2], *np.transpose(ends)) - [ends[0][0], ends[1][0]]) / [
            self.dx,
            self.dz,
        ]
        nodes = np.floor(places).astype(np.int32)[..., None] + np.arange(-3, 5, dtype=np.int32)
        weights = windowed_sinc(nodes - places[..., None], 4, 6.3)
        if self._is_free:
            if not places[..., 1].all():
                raise ValueError(
                    f"{name} lie on the free surface, where pressure is zero; give {name[:-1]}_depths below "
                    f"it"
                )
            weights[..., 1, :] *= np.sign(nodes[..., 1, :])
            nodes[..., 1, :] = np.abs(nodes[..., 1, :])
        return Spots(nodes + np.array([[_PADDING], [self.top]], np.int32), weights)

    def new_state(self, shots: int) -> Array:
        return backend.allocate((shots, 4, *self.shape), self.dtype, self.like, zeroed=True)

    def run(
        self, state: Array, source: Spots, pulse: Array, receivers: Spots, samples: int, first_step: int = 0
    ) -> Array:
        records = backend.allocate((len(state), receivers.nodes.shape[1], samples), self.dtype, self.like)
        ends = [
            Spots(backend.place_like(part.nodes, self.like, np.int32), self.placed(part.weights))
            for part in (source, receivers)
        ]
        primitives.propagate(state, records, self._grid, ends[0], self.placed(pulse), ends[1], first_step)
        return records

    def warped_pulse(self, steps: int) -> Array:
        """The source term, starting `pulse.before` samples early, with the error of time stepping put in.

        Second differences in time treat each frequency as a slightly lower one. Warping the source so, and
        the records back, removes that error (Koene and others 2018).
        """
        samples = self.pulse.at(np.arange(-self.pulse.before, self.pulse.after + 1.0))
        length = backend.fast_length(2 * max(steps, samples.size * self.every))
        cycles = np.sin(np.pi * np.fft.rfftfreq(length)) / np.pi * self.every
        spectrum = spectrum_at(samples, np.minimum(cycles, 0.5)) * raised_cosine((0.5 - cycles) / 0.05)
        return np.fft.irfft(spectrum)[:steps] * self.every * self.dx / self.dz

    def unwarped(self, records: Array, every: int, nt: int, response: Array) -> Array:
        """Records of one sample in `every` steps, at true time, filtered by `response` of cycles per sample of dt."""
        samples, length = (
            records.shape[-1],
            backend.fast_length(2 * (nt + self.pulse.before + self.pulse.after + TAIL)),
        )
        cycles = np.fft.rfftfreq(length)
        stepped = np.arcsin(np.minimum(np.pi * cycles / self.every, 1)) / np.pi * every
        factors = backend.Constant(response(cycles) * raised_cosine((0.5 - stepped) / 0.05))
        taper = backend.Constant(raised_cosine((samples - np.arange(samples)) * every / (TAIL * self.every)))

        def step(out: Array, block: Array, _: slice) -> None:
            spectra = spectrum_at(block * taper.like(block), np.minimum(stepped, 0.5)) * factors.like(block)
            out[...] = traces_of(backend.place_like(spectra, block, backend.complex_type(block)), length, nt)

        return backend.map_blocks(step, records, 1, item_bytes=160 * samples, name=None, out_shape=(nt,))
