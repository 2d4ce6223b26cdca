"""A SEG-Y file made with segyio and NumPy alone, as a user might bring."""

import numpy as np
import segyio

ORIGIN, BEARING = 431_250 + 6_475_300j, np.exp(0.6j)
# Time, rms velocity and amplitude of two primaries, and of the first one's multiple.
EVENTS = ((0.5, 1800, 1), (1.2, 2400, 1), (1.0, 1800, -0.5))


def write_shots(path):
    """IBM floats; UTM in centimetres, on a line that runs along neither axis; no cdp numbers."""
    shots, channels = np.divmod(np.arange(40 * 48), 48)
    offsets, times = 100 + 25 * channels, 0.004 * np.arange(400)
    data = 0.05 * np.random.default_rng(0).standard_normal((shots.size, times.size))
    for time, speed, amplitude in EVENTS:
        phases = (np.pi * 25 * (times - np.hypot(time, offsets / speed)[:, None])) ** 2
        data += amplitude * (1 - 2 * phases) * np.exp(-phases)
    sources = 100 * (ORIGIN + 25 * shots * BEARING)
    receivers = sources + 100 * offsets * BEARING
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 1, 1000 * times, shots.size
    field = segyio.su
    with segyio.create(str(path), spec) as file:
        file.bin.update(hdt=4000, mfeet=1)
        file.trace = np.float32(data)
        for index in range(shots.size):
            file.header[index] = {
                field.fldr: shots[index] + 101,
                field.tracf: channels[index] + 1,
                field.offset: offsets[index],
                field.scalco: -100,
                field.sx: round(sources[index].real),
                field.sy: round(sources[index].imag),
                field.gx: round(receivers[index].real),
                field.gy: round(receivers[index].imag),
            }
