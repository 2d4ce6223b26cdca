"""Surveys with reflections, multiples, statics and noise, all from closed forms. Points are complex."""

import dataclasses

import numpy as np

from tests.survey.made import UTM, Shots, at, cube_numbers, put
from tests.truth import ricker


def rolling_line(shots=60, channels=48, step=25.0, every=1, is_split=False):
    """A shot at `every` so many stations, and bins of half a `step`."""
    shot, channel = cube_numbers(shots, channels)
    stations = channel + 2 if not is_split else channel - channels // 2 + (channel >= channels // 2)
    sources = step * every * shot + 0j
    columns = 2 * every * shot + stations
    return Shots(sources, sources + step * stations, shot, 0 * shot, columns - columns.min())


def full_line(bins=120, fold=24, step=25.0):
    """Cut to the bins that have every offset."""
    line = rolling_line(bins // 2 + fold + 1, 2 * fold, step)
    return cut(line, (line.columns >= 2 * fold) & (line.columns < 2 * fold + bins))


def cut(survey, kept):
    survey = Shots(*(values[kept] for values in dataclasses.astuple(survey)))
    survey.rows, survey.columns = survey.rows - survey.rows.min(), survey.columns - survey.columns.min()
    return survey


def crossed_area(stations=24, lines=4, step=100.0):
    """Receiver lines along x and shot lines across them, all live. Bins are half a `step`."""
    along, across = cube_numbers(stations, lines)
    apart = stations // lines
    receivers = step * (along + 1j * (apart * across + apart // 2))
    sources = step * (apart * across + apart // 2 + 1j * along)
    shot, channel = cube_numbers(sources.size, receivers.size)
    cells = (sources[shot] + receivers[channel]) / step
    rows, columns = (np.rint(part - part.min()).astype(int) for part in (cells.imag, cells.real))
    return Shots(sources[shot], receivers[channel], shot, rows, columns)


@dataclasses.dataclass
class Earth:
    """Each event is (zero-offset time, rms velocity, amplitude). Velocities change by `change` across the survey."""

    survey: Shots
    primaries: tuple = ((0.4, 1700, 1), (0.75, 2000, -1), (1.1, 2300, 1), (1.5, 2650, 1))
    multiples: tuple = ((0.8, 1700, -0.6), (1.2, 1700, 0.6), (1.5, 2000, 0.6), (1.7, 1900, -0.6))
    change: float = 0.15
    waves: float = 0.0  # how often it swings across the survey; 0 for a ramp
    dip: float = 0.0  # seconds for each bin
    dt: float = 0.004
    duration: float = 2.0
    frequency: float = 25.0
    unit: float = 1.0  # lengths in a metre
    noise: float = 0.5
    is_white: bool = False
    statics: float = 0.0
    seed: int = 0

    def factor(self, rows, columns):
        share = (columns + rows) / (self.survey.columns.max() + self.survey.rows.max())
        shape = np.sin(2 * np.pi * self.waves * share) / 2 if self.waves else share - 0.5
        return self.unit * (1 + self.change * shape)

    def time(self, t0, columns):
        return t0 + self.dip * (columns - self.survey.columns.max() / 2)

    def station_delays(self):
        """Of each trace's source and receiver."""
        random = np.random.default_rng(self.seed + 1000)
        ends = (
            np.unique(end, return_inverse=True)[1] for end in (self.survey.sources, self.survey.receivers)
        )
        return [random.normal(0, 1, numbers.max() + 1)[numbers] * self.statics for numbers in ends]

    def signal(self, delays=0.0, events=None):
        survey, times = self.survey, np.arange(round(self.duration / self.dt), dtype=np.float32) * self.dt
        factor, data = self.factor(survey.rows, survey.columns), 0
        for t0, speed, amplitude in events or (*self.primaries, *self.multiples):
            arrivals = np.hypot(self.time(t0, survey.columns), self.unit * survey.offsets / (speed * factor))
            lags = times - (arrivals + delays).astype(np.float32)[:, None]
            data = data + amplitude * ricker(
                np.clip(lags, -2 / self.frequency, 2 / self.frequency), self.frequency
            )
        return data

    def data(self):
        signal = self.signal(sum(self.station_delays()))
        noise = np.random.default_rng(self.seed).standard_normal(signal.shape, np.float32)
        if not self.is_white:
            ratios = np.fft.rfftfreq(noise.shape[1], self.dt) / self.frequency
            noise = np.fft.irfft(np.fft.rfft(noise) * ratios**2 * np.exp(-(ratios**2)), noise.shape[1])
        return (signal + self.noise * noise / noise.std()).astype(np.float32)

    def headers(self, course=1):
        survey = self.survey
        ends = {"s": survey.sources, "g": survey.receivers}
        numbers = {"cdp": 101 + survey.columns + survey.rows * (survey.columns.max() + 1)}
        if survey.rows.any():
            numbers |= {"iline": 10 + survey.rows, "xline": 200 + 2 * survey.columns}
        places = at(**{end: UTM + course * self.unit * points for end, points in ends.items()})
        return numbers | places | {"fldr": survey.shots + 1, "offset": self.unit * survey.offsets}

    def write(self, path, data=None, course=1, **headers):
        binary = {3255: 1 if self.unit == 1 else 2}
        data = self.data() if data is None else data
        return put(path, data, self.dt, binary=binary, **self.headers(course) | headers)

    def speeds(self):
        """(trace, time) true velocities."""
        survey, times = self.survey, np.arange(round(self.duration / self.dt)) * self.dt
        knots, values, _ = np.transpose(self.primaries)
        moved = times - self.time(0, survey.columns)[:, None]
        return np.interp(moved, knots, values) * self.factor(survey.rows, survey.columns)[:, None]

    def misfits(self, picks, rows, columns):
        """(place, reflector) relative errors of (time, velocity) functions at some bins."""
        knots, values, _ = np.transpose(self.primaries)
        return np.array(
            [
                np.interp(self.time(knots, column), *function.T) / (values * self.factor(row, column)) - 1
                for function, row, column in zip(picks, rows, columns, strict=True)
            ]
        )

    def regained(self, statics):
        """The share of the primaries' stack power that is there once these seconds are added to each trace."""
        powers = [
            np.sum(self.stack(self.signal(left, self.primaries)) ** 2)
            for left in (sum(self.station_delays()) + statics, 0.0)
        ]
        return powers[0] / powers[1]

    def stack(self, data):
        """With the true velocities, by cubic interpolation, and muted where moveout adds half."""
        from scipy.ndimage import map_coordinates

        survey, times = self.survey, np.arange(data.shape[1]) * self.dt
        arrivals = np.hypot(times, self.unit * survey.offsets[:, None] / self.speeds())
        flat = np.array(
            [
                map_coordinates(trace, [at], order=3)
                for trace, at in zip(data, arrivals / self.dt, strict=True)
            ]
        )
        owners = np.unique(survey.rows + 1j * survey.columns, return_inverse=True)[1]
        sums = np.zeros((owners.max() + 1, times.size))
        np.add.at(sums, owners, flat * (arrivals < 1.5 * times))
        return sums


def full_area(rows=10, columns=12, fold=24, step=25.0, farthest=2000.0):
    """Bins that each have their own offsets and azimuths."""
    random, (cell, _) = np.random.default_rng(3), cube_numbers(rows * columns, fold)
    row, column = np.divmod(cell, columns)
    halves = random.uniform(0.05, 1, cell.size) * farthest / 2 * np.exp(2j * np.pi * random.random(cell.size))
    centres = step * (column + 1j * row)
    return Shots(centres - halves, centres + halves, np.arange(cell.size), row, column)
