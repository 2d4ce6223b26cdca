"""What a migration of stacks moves out of the traces or the record does not come back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import error, events

DT, DX = 0.008, 25.0
FOURIER = [sg.migration.stolt, sg.migration.phase_shift]


def dipping(shape, nt, dip, t0=0.0):
    """A plane wave late in the record, in 3000 m/s, that dips most along x."""
    y, x = DX * (np.indices(shape) - np.array(shape)[:, None, None] / 2)
    late = np.sin(np.radians(dip)) / 1500 * (0.9 * x + 0.43 * y)
    return events(t0 + 0.75 * nt * DT + late, nt, DT, 12, t0).astype(np.float32)


def rayleigh(cube, t0, columns):
    """Some columns of the image, from Rayleigh's integral over the cube's traces alone."""
    nt = cube.shape[-1]
    fine = np.fft.irfft(np.fft.rfft(cube.astype(float), 2 * nt), 16 * nt)[..., : 8 * nt] * 8
    slopes = np.gradient(fine, DT / 8, axis=-1)
    clock = t0 + np.arange(8 * nt) * DT / 8
    vertical = np.maximum(t0 + np.arange(nt) * DT, DT)
    image = np.zeros((len(columns), nt))
    for place in np.ndindex(cube.shape[:2]):
        slant = np.hypot(vertical, np.linalg.norm(np.subtract(columns, place), axis=1)[:, None] * DX / 1500)
        value, change = (np.interp(slant, clock, part[place], right=0) for part in (fine, slopes))
        image += (DX / 1500) ** 2 / (2 * np.pi) * vertical / slant**2 * (value / slant - change)
    return image


def in_depth(data, dt, dx, velocity, *, dy, t0):
    z = velocity / 2 * (t0 + dt * np.arange(data.shape[-1]))
    return sg.migration.phase_shift_depth(data, dt, dx, velocity, z, dy=dy, t0=t0)


@pytest.mark.parametrize("migrate", [*FOURIER, in_depth])
@pytest.mark.parametrize(
    ("shape", "nt", "t0"), [((8, 10), 160, 0.0), ((2, 24), 130, 0.0), ((6, 6), 60, 1.503)]
)
def test_a_small_deep_cube_is_migrated_as_by_rayleighs_integral(migrate, shape, nt, t0):
    cubes = np.stack([dipping(shape, nt, dip, t0) for dip in (5, 40)])
    columns = [(0, 0), (1, 5), (shape[0] - 1, shape[1] - 1)]
    for cube, image in zip(cubes, migrate(cubes, DT, DX, 3000, dy=DX, t0=t0), strict=True):
        assert np.abs(image[tuple(np.transpose(columns))] - rayleigh(cube, t0, columns)).max() < 0.005


@pytest.mark.parametrize("migrate", FOURIER)
def test_the_fade_is_the_same_on_both_devices(device, migrate):
    cube = dipping((3, 4), 24, 10, 0.4)
    expected = migrate(cube.astype(float), DT, 2, 3000, dy=2, t0=0.4)
    assert error(device.run(migrate, cube, DT, 2, 3000, dy=2, t0=0.4), expected) < 2e-3


@pytest.mark.parametrize("migrate", FOURIER)
def test_a_cube_in_a_gradient_is_as_if_padded_by_hand(migrate):
    cube = dipping((4, 12), 100, 30)
    velocity = np.linspace(2500, 3000, 100)
    padded = migrate(np.pad(cube, ((0, 70), (0, 70), (0, 0))), DT, DX, velocity, dy=DX)
    assert np.abs(migrate(cube, DT, DX, velocity, dy=DX) - padded[:4, :12]).max() < 0.01


@pytest.mark.parametrize(
    ("migrate", "most"), [(FOURIER[0], 0.002), (FOURIER[1], 0.01), (sg.migration.finite_difference, 1e-4)]
)
@settings(max_examples=4)
@given(traces=st.integers(4, 40), dip=st.integers(-60, 60), t0=st.sampled_from([0, 0.101, 2]))
def test_a_line_is_as_if_padded_by_hand(migrate, most, traces, dip, t0):
    line = dipping((1, traces), 160, dip, t0)[0]
    padded = migrate(np.pad(line, ((150, 150), (0, 0))), DT, DX, 3000, t0=t0)
    assert np.abs(migrate(line, DT, DX, 3000, t0=t0) - padded[150:-150]).max() < most


@pytest.mark.parametrize("migrate", FOURIER)
def test_a_finely_sampled_line_is_as_if_padded_by_hand(migrate):
    line = events(1.2 + np.arange(24) * 1e-3, 200, DT, 12)
    padded = migrate(np.pad(line, ((0, 2500), (0, 0))), DT, 1.25, 3000)
    assert error(migrate(line, DT, 1.25, 3000), padded[:24]) < 0.02


@pytest.mark.parametrize("migrate", FOURIER)
def test_nothing_wraps_around_in_time(migrate):
    line = dipping((1, 60), 200, 50)[0]
    padded = migrate(np.pad(line, ((0, 0), (0, 600))), DT, DX, 3000)
    assert np.abs(migrate(line, DT, DX, 3000) - padded[:, :200]).max() < 0.02


@pytest.mark.parametrize("name", ["stolt", "phase_shift"])
def test_the_commands_leave_nothing_of_a_dip_that_moves_out_of_the_cube(tmp_path, name):
    cube = dipping((12, 12), 130, 45) * np.outer(np.hanning(12), np.hanning(12))[..., None] + 1e-20
    iline, xline = np.indices((12, 12)).reshape(2, -1) + 1
    headers = {"iline": iline, "xline": xline, "cdpx": 25 * xline, "cdpy": 25 * iline}
    sg.io.write(tmp_path / "in.sgy", sg.io.Traces(cube.reshape(144, -1).astype("f4"), DT, headers=headers))
    getattr(sg.pipeline, name)(tmp_path / "in.sgy", tmp_path / "out.sgy", 3000)
    image = sg.io.read(tmp_path / "out.sgy").data.reshape(cube.shape)
    assert np.abs(image[[0, 6], [0, 6]] - rayleigh(cube, 0, [(0, 0), (6, 6)])).max() < 0.002
