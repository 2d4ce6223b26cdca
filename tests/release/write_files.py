"""A program for the release to run. Beside each file that it writes, an .npz holds what it reads back."""

import sys
from pathlib import Path

import numpy as np

import seisgpu as sg

DT, SPEED = 0.004, 2000
# Of the diffractor under both surveys, from their origins.
DIFFRACTOR = (200, 150, 250)
ORIGIN = np.array([431_250.0, 6_475_300.0])
PLACES = (
    "sources",
    "receivers",
    "midpoints",
    "offsets",
    "start_times",
    "source_elevations",
    "receiver_elevations",
)
# The names that a file is written under, and the options for each.
FORMATS = {
    "ieee.sgy": {},
    "ibm.sgy": {"sample_format": "ibm"},
    "little.su": {"byte_order": "little"},
    "big.su": {"byte_order": "big"},
}
DEPTHS = {
    "depth": 10.0 * np.arange(50),
    "depth-from-100": 100 + 2.5 * np.arange(120),
    "depth-3d": 5.0 * np.arange(80),
}
KINDS = ("shots", "delayed", "stack", "time", "gathers", "time-3d", *DEPTHS)


def diffraction(sources, receivers, point):
    """Ricker wavelets of 25 Hz."""
    lengths = sum(np.hypot(np.linalg.norm(end - point[:2], axis=1), point[2]) for end in (sources, receivers))
    phases = (np.pi * 25 * (DT * np.arange(150) - lengths[:, None] / SPEED)) ** 2
    return np.float32((1 - 2 * phases) * np.exp(-phases))


def shots():
    shot, channel = np.divmod(np.arange(16 * 12), 12)
    sources = np.stack([25.0 * shot - 50, np.full(shot.size, DIFFRACTOR[1])], axis=1)
    receivers = sources + np.outer(channel + 1, [25, 0])
    headers = {"fldr": shot + 1, "tracf": channel + 1, "cdp": 2 * shot + channel + 1, "uint2": 7919 * channel}
    data = diffraction(sources, receivers, DIFFRACTOR)
    return sg.io.Traces(data, DT, sources=sources + ORIGIN, receivers=receivers + ORIGIN, headers=headers)


def area():
    points = np.stack(np.meshgrid(25.0 * np.arange(17), 25.0 * np.arange(13)), axis=-1).reshape(-1, 2)
    data = diffraction(points, points, DIFFRACTOR)
    return sg.io.Traces(data, DT, sources=points + ORIGIN, receivers=points + ORIGIN)


def write_line():
    """As the release's tests did for its manual."""
    sources, offsets = np.repeat(np.arange(16) * 25.0, 48), np.tile(100 + np.arange(48) * 25.0, 16)
    data = sg.modeling.gather(
        400, DT, offsets, hyperbolic=[(0.5, 1800, 1), (1.0, 1500, -0.5), (1.2, 2400, 1)]
    )
    headers = {"fldr": sources // 25 + 1, "cdp": (2 * sources + offsets) // 25}
    traces = sg.io.Traces(data, DT, sources=sources, receivers=sources + offsets, headers=headers)
    sg.io.write("line.sgy", traces)


def write_kinds(name, options):
    line = shots()
    sg.io.write(f"shots.{name}", line, **options)
    delayed = line.with_data(line.data, dt=0.00025, t0=0.0125)
    delayed.headers["selev"], delayed.headers["gelev"], delayed.headers["scalel"] = 1205, 1180, -10
    sg.io.write(f"delayed.{name}", delayed, **options)
    sg.io.write("area.sgy", area())
    sg.pipeline.nmo("shots.ieee.sgy", "flat.sgy", SPEED)
    sg.pipeline.stack("flat.sgy", f"stack.{name}", **options)
    images = {
        "time": ("stack.ieee.sgy", {}),
        "gathers": ("shots.ieee.sgy", {"offset_bins": [0, 160, 320]}),
        "time-3d": ("area.sgy", {"dx": 25, "dy": 25}),
        "depth": ("shots.ieee.sgy", {}),
        "depth-from-100": ("stack.ieee.sgy", {}),
        "depth-3d": ("area.sgy", {"dx": 25, "dy": 25}),
    }
    for kind, (source, own) in images.items():
        sg.pipeline.migrate(source, f"{kind}.{name}", SPEED, z=DEPTHS.get(kind), **own, **options)


def record(path):
    traces = sg.io.read(path)
    np.savez(
        f"{path}.npz",
        data=traces.data,
        dt=traces.dt,
        t0=traces.t0,
        text=traces.text,
        **{name: getattr(traces, name) for name in PLACES},
        **{f"header {name}": traces.headers[name] for name in traces.headers},
    )


if __name__ == "__main__":
    assert Path(sg.__file__).is_relative_to(sys.argv[1]), "this is not the release"
    write_line()
    for name, options in FORMATS.items():
        write_kinds(name, options)
        for kind in KINDS:
            record(f"{kind}.{name}")
