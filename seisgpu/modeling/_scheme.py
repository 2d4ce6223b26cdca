"""The finite-difference scheme: its grid, time step and absorbing layer, and points between nodes."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.backend.settings import Spots, WaveGrid
from seisgpu.core import checks, raised_cosine, spectrum_at, traces_of, windowed_sinc
from seisgpu.migration import Medium, step_of
from seisgpu.modeling._pulse import Pulse

# By order: the second difference's weights one and two nodes away, and the nodes that a wavelength needs.
_STENCILS = {2: (1.0, 0.0, 9.0), 4: (4 / 3, -1 / 12, 4.5)}
# Nodes around the model: some for the taps of sources and receivers, then the layer, then two of zeros.
_PADDING, _CLEAR, _LAYER = 32, 4, 26
# At normal incidence, in theory. Grazing waves get only a small power of it.
_LAYER_REFLECTION = 1e-24
_SAFETY = 0.9
# Beyond these, arguments are taken to be in the wrong units: cells to the shortest wavelength, or samples to its
# period; the highest velocity over the lowest; the stable step over the one asked for; crossings of the model.
_MOST_POINTS, _MOST_CONTRAST, _MOST_STEP_RATIO, _MOST_CROSSINGS = 1000, 500, 300, 100
# Updates of nodes that take about a second.
_QUICK_WORK = 1e9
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


def _damping(size: int, first: float, last: float, rate: float) -> HostArray:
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
        velocity = backend.unwrapped(velocity, "velocity")
        self.medium = Medium(velocity, x, z, None)
        self.pulse = pulse
        self._is_free = bool(free_surface)
        self.like = velocity if hasattr(velocity, "dtype") and velocity.ndim else np.zeros(1, np.float32)
        self.dtype = backend.real_type(self.like)
        nx, nz = self.medium.shape
        near, far, wanted = _STENCILS[order]
        if min(nx, nz) < 4:
            raise ValueError(f"x and z must have four nodes or more, but have {nx} and {nz}")
        self.speeds = np.broadcast_to(self.medium.velocity, (nx, nz)) / slowing
        self.dx, self.dz = dx, dz = [step_of(axis) for axis in self.medium.axes[1:]]
        fastest = self.speeds.max()
        stable = 1 / (fastest * math.sqrt(near * (dx**-2 + dz**-2)))
        self._check_sampling(wanted)
        self._check_step(step, stable)
        self.every = math.ceil(pulse.dt / (step or _SAFETY * stable) - 1e-9)
        self.step = pulse.dt / self.every

        self.top = 2 if free_surface else _PADDING
        rows = -(-(self.top + nz + _PADDING) // 16) * 16
        self.shape = (nx + 2 * _PADDING, rows)
        self.inside = np.s_[_PADDING : _PADDING + nx, self.top : self.top + nz]
        courant = np.pad(
            (self.speeds * self.step / dx) ** 2,
            ((_PADDING, _PADDING), (self.top, rows - self.top - nz)),
            "edge",
        )
        courant[:, :2] = courant[:, -2:] = 0
        rate = fastest * self.step * math.log(1 / _LAYER_REFLECTION) / _LAYER
        across = _damping(self.shape[0], _PADDING, _PADDING + nx - 1, rate / dx)
        down = _damping(rows, self.top, self.top + nz - 1, rate / dz)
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

    def _check_step(self, step: float | None, stable: float) -> None:
        dt = self.pulse.dt
        if dt * self.pulse.highest < 1 / _MOST_POINTS and dt < stable / 10:
            raise ValueError(
                f"dt={dt:g} is far shorter than the wavelet's shortest period, {1 / self.pulse.highest:.3g} s, and "
                f"than the stable step, {stable:.3g} s; dt is in seconds, and frequency in Hz"
            )
        if step is None:
            return
        if checks.positive("step", step) > stable:
            raise ValueError(
                f"step={step:g} s is unstable at velocity {self.speeds.max():g} on this grid; the largest stable "
                f"step is {stable * (1 - 5e-4):.4g} s"
            )
        if step < min(stable / _MOST_STEP_RATIO, dt):
            raise ValueError(
                f"step={step:g} is {stable / step:.3g} times shorter than the stable step of {stable:.3g} s for "
                f"velocity on x and z; step is in seconds, and may be left out"
            )

    def check_duration(self, name: str, seconds: float) -> None:
        """Refuse to go on stepping when the waves have long left the model."""
        crossing = max(np.ptp(axis) for axis in self.medium.axes) / self.speeds.min()
        if seconds - self.pulse.after * self.pulse.dt > _MOST_CROSSINGS * crossing:
            raise ValueError(
                f"{name} would run to {seconds:g} s, but velocity crosses x and z in {crossing:.3g} s; times are "
                f"in seconds, and all else in one length unit"
            )

    def check_record(self) -> None:
        nt, dt = self.pulse.nt, self.pulse.dt
        if nt * self.every * math.prod(self.shape) > _QUICK_WORK:
            self.check_duration(f"nt={nt} samples of dt={dt:g}", nt * dt)

    def _check_sampling(self, wanted: float) -> None:
        highest = self.pulse.highest
        wavelength = self.speeds.min() / highest
        nodes = wavelength / max(self.dx, self.dz)
        if nodes < 0.1 or wavelength / min(self.dx, self.dz) > _MOST_POINTS:
            slip = "velocity looks like km/s against metres"
            if nodes > 0.1:
                slip = "are x or z in km, or frequency in kHz?"
            raise ValueError(
                f"velocity and a frequency of {highest:.3g} Hz, where the wavelet ends at dt={self.pulse.dt:g}, give "
                f"a wavelength of {wavelength:.3g}, against cells of {self.dx:g} in x and {self.dz:g} in z; {slip}"
                f"{checks.milliseconds_hint(self.pulse.dt)}"
            )
        if self.speeds.max() > _MOST_CONTRAST * self.speeds.min():
            raise ValueError(
                f"velocity runs from {self.medium.velocity.min():g} to {self.medium.velocity.max():g}; does it mix "
                f"units, or hold a null value?"
            )
        if nodes < wanted:
            warnings.warn(
                f"the shortest wavelength, at {highest:.3g} Hz, spans {nodes:.2g} cells, but this order "
                f"needs {wanted:g}; make cells smaller than {nodes / wanted * max(self.dx, self.dz):.3g}, or "
                f"lower the frequency",
                CoarseGridWarning,
                stacklevel=4,
            )

    def placed(self, values: HostArray) -> Array:
        aligned = backend.allocate(values.shape, self.dtype, None)
        aligned[...] = values
        return backend.place_like(aligned, self.like, self.dtype)

    def spots(self, name: str, positions: HostArray, depths: object) -> Spots:
        """Sinc taps (Hicks 2002) for (shot or 1, point) positions, on the host."""
        below = checks.numbers_of(f"{name[:-1]}_depths", depths)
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
        self,
        state: Array,
        source: Spots,
        pulse: HostArray,
        receivers: Spots,
        samples: int,
        first_step: int = 0,
    ) -> Array:
        records = backend.allocate((len(state), receivers.nodes.shape[1], samples), self.dtype, self.like)
        ends = [
            Spots(backend.place_like(part.nodes, self.like, np.int32), self.placed(part.weights))
            for part in (source, receivers)
        ]
        primitives.propagate(state, records, self._grid, ends[0], self.placed(pulse), ends[1], first_step)
        return records

    def warped_pulse(self, steps: int) -> HostArray:
        """The source term, starting `pulse.before` samples early, with the error of time stepping put in.

        Second differences in time treat each frequency as a slightly lower one. Warping the source so, and
        the records back, removes that error (Koene and others 2018).
        """
        samples = self.pulse.whole()
        backend.require_memory(400 * steps, f"a source of {steps} time steps")
        length = backend.fast_length(2 * max(steps, samples.size * self.every))
        cycles = np.sin(np.pi * np.fft.rfftfreq(length)) / np.pi * self.every
        spectrum = spectrum_at(samples, np.minimum(cycles, 0.5)) * raised_cosine((0.5 - cycles) / 0.05)
        return np.fft.irfft(spectrum)[:steps] * self.every * self.dx / self.dz

    def unwarped(
        self, records: Array, every: int, nt: int, response: Callable[[HostArray], HostArray]
    ) -> Array:
        """Records of one sample in `every` steps, at true time, filtered by `response` of cycles per sample of dt."""
        samples = records.shape[-1]
        length = backend.fast_length(2 * (nt + self.pulse.before + self.pulse.after + TAIL))
        cycles = np.fft.rfftfreq(length)
        stepped = np.arcsin(np.minimum(np.pi * cycles / self.every, 1)) / np.pi * every
        factors = backend.Constant(response(cycles) * raised_cosine((0.5 - stepped) / 0.05))
        taper = backend.Constant(raised_cosine((samples - np.arange(samples)) * every / (TAIL * self.every)))

        def step(out: Array, block: Array, _: slice) -> None:
            spectra = spectrum_at(block * taper.like(block), np.minimum(stepped, 0.5)) * factors.like(block)
            out[...] = traces_of(backend.place_like(spectra, block, backend.complex_type(block)), length, nt)

        return backend.map_blocks(step, records, 1, item_bytes=160 * samples, name=None, out_shape=(nt,))
