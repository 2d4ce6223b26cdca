"""One physical problem at any sampling, made from closed-form spectra with none of the package's code."""

import dataclasses

import numpy as np

PERIOD = 8.192
FREQUENCIES = np.arange(1024) / PERIOD  # up to 125 Hz
S = 2j * np.pi * FREQUENCIES
START = 2.0


def trapezoid(*corners):
    return np.sin(np.pi / 2 * np.interp(FREQUENCIES, corners, (0, 1, 1, 0))) ** 2


ANTI_ALIAS = trapezoid(-2, -1, 100, 124)
CAUSAL = S**2 / ((S + 110) ** 2 * (S**2 + 200 * S + 190**2) * (S + 300))
WAVELETS = {
    "ricker": FREQUENCIES**2 * np.exp(-((FREQUENCIES / 30) ** 2)),
    "minimum": CAUSAL * ANTI_ALIAS,
    "mixed": CAUSAL * ANTI_ALIAS * (S - 300) / (S + 300),
    "flat": trapezoid(6, 9, 51, 54),
}


def sampled(spectrum, dt):
    return np.fft.irfft(spectrum, round(PERIOD / dt)) / dt


@dataclasses.dataclass
class Record:
    """Some seconds cut from a longer record. White noise has the density that band-limited noise has in its band."""

    dt: float
    seed: int = 0
    shape: str = "minimum"
    noise: str = "band"
    level: float = 0.03
    rate: float = 25  # reflectors a second
    q: float = np.inf
    duration: float = 2.0
    grid: float = 1e-9  # on which the reflectors lie

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        times = random.uniform(
            START - 0.5, START + self.duration + 0.5, round(self.rate * (self.duration + 1))
        )
        times = np.round(times / self.grid) * self.grid
        sizes = 0.03 * random.standard_normal(times.size)
        delays = np.exp(-np.outer(times, S))
        self.earth = sizes @ delays
        if self.q < np.inf:
            loss = np.outer(np.maximum(times - START, 0) / self.q, FREQUENCIES)
            delays *= np.exp(loss * (-np.pi + 2j * np.log(np.maximum(FREQUENCIES, 1e-9) / 125)))
        self.spectrum = WAVELETS[self.shape] / np.abs(sampled(WAVELETS[self.shape], 0.0005)).max()
        signal = sizes @ delays * self.spectrum
        hiss = np.random.default_rng([self.seed, 1]).standard_normal((round(PERIOD / self.dt) // 2, 2)) @ [
            1,
            1j,
        ]
        hiss *= self.level * self.cut(signal, 0.004).std() / self.cut(hiss[:1024], 0.004).std()
        self.trace = self.cut(signal) + self.cut(hiss if self.noise == "white" else hiss[:1024] * ANTI_ALIAS)

    def cut(self, spectrum, dt=None):
        dt = dt or self.dt
        return sampled(spectrum, dt)[round(START / dt) : round((START + self.duration) / dt)]

    @property
    def wavelet(self):
        """Centred on its time zero."""
        half = round(0.12 / self.dt)
        return np.roll(sampled(self.spectrum, self.dt), half)[: 2 * half + 1]

    def quality(self, result, corners=(5, 10, 60, 75)):
        """In dB, against the reflectivity within a band."""
        return likeness(result, self.cut(self.earth * ANTI_ALIAS), self.dt, corners)


def likeness(result, truth, dt, corners=(5, 10, 60, 75)):
    """The signal-to-error ratio in dB within a band, at the best scale, sign and lag."""
    a, b = (np.fft.rfft(part, round(PERIOD / dt))[:1024] * trapezoid(*corners) for part in (result, truth))
    best = np.abs(np.fft.irfft(a * b.conj(), 2**16)).max() * 2**15 / np.linalg.norm(a) / np.linalg.norm(b)
    return -10 * np.log10(1 - best**2)
