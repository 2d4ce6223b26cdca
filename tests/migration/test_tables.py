"""Traveltime tables: their solver, the error that they are made to, and cutting them to size."""

import pickle

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend import memory
from seisgpu.backend.cuda import eikonal
from seisgpu.migration import _lattice, _table_plan, _tables
from tests.truth import by_precision, error, events, gradient_times

DT, PLAIN = 0.002, {"weights": False, "antialias": False, "max_dip": 90}


@pytest.mark.parametrize("steps", [(10, 10), (50, 5), (5, 25)])
def test_the_solver_on_flat_and_tall_cells(device, dtype, steps):
    x, z = np.arange(0, 801, steps[0]) * 1.0, np.arange(0, 301, steps[1]) * 1.0
    velocity = (1800 + 1.5 * z + 0.3 * x[:, None]).astype(dtype)
    positions = 300 + steps[0] * np.linspace(0, 1, 3 if device.option == "cuda" else 19)
    times = device.get(sg.migration.traveltimes(device.put(velocity), positions, x, z, depths=33).times)
    assert times.dtype == dtype
    for table, place in zip(times, positions, strict=True):
        expected = gradient_times(
            np.hypot(x[:, None] - place, z - 33), 1849.5 + 0.3 * place, velocity, np.hypot(1.5, 0.3)
        )
        assert np.abs(table - expected).max() < 6e-4


def test_a_head_wave_and_the_shadow_of_a_slow_block(device):
    x, z = np.arange(121) * 10.0, np.arange(41) * 5.0
    velocity = np.where(z < 100, 1500, 3000) + 1e-3 * x[:, None]
    surface = device.get(sg.migration.traveltimes(device.put(velocity), [0.0], x, z).times)[0, :, 0]
    assert surface == pytest.approx(
        np.minimum(x / 1500, x / 3000 + 2 * 97.5 * np.sqrt(0.75) / 1500), abs=2.5e-3
    )


def test_a_3d_solution_is_the_same_on_both_devices(device, dtype):
    axis = np.arange(12) * 25.0
    velocity = (2000 + 300 * np.sin(axis[:, None, None] / 90 + axis[:, None] / 70) + axis).astype(dtype)
    stations = [[30, 41], [200, 275], [137.5, 100]]
    found = device.get(sg.migration.traveltimes(device.put(velocity), stations, axis, axis, y=axis).times)
    alone = [sg.migration.traveltimes(velocity, [each], axis, axis, y=axis).times[0] for each in stations]
    assert error(found, np.array(alone)) < by_precision(dtype, 1e-5, 1e-12)


def weathered(x, z):
    """One slow patch at the surface of a long line."""
    return 2400 - 900 * np.exp(-(((x - 4130) / 90) ** 2) - (z / 60) ** 2)


@pytest.mark.parametrize("tolerance", [None, 2.5e-4])
def test_tables_are_refined_for_one_anomaly_among_many_stations(tolerance):
    x, z, point = np.arange(601) * 10.0, np.arange(101) * 10.0, (4150.0, 900.0)
    stations, share = x[380:451], (np.arange(3000) + 0.5) / 3000
    # These rays are steep and the patch is thin, so straight ones will do.
    paths = stations[:, None] + share * (point[0] - stations[:, None]), share * point[1]
    arrivals = 2 * np.hypot(stations - point[0], point[1]) * (1 / weathered(*paths)).mean(axis=1)
    data = np.zeros((601, 500))
    data[380:451] = events(arrivals, 500, DT, frequency=40)
    image = sg.migration.kirchhoff_depth(
        data, DT, x, x, weathered(x[:, None], z), x, z, table_error=tolerance, **PLAIN
    )
    assert image[415, 90] / stations.size > 0.93
    with pytest.warns(
        UserWarning, match=r"tables are wrong by up to \d.* ms at sample stations, not the 1 ms"
    ):
        coarse = sg.migration.kirchhoff_depth(
            data, DT, x, x, weathered(x[:, None], z), x, z, station_spacing=160, **PLAIN
        )
    assert coarse[415, 90] / stations.size < 0.85


def lens(is_3d, **options):
    random = np.random.default_rng(1)
    x, y, z = (
        np.arange(24 if is_3d else 300) * 20.0,
        np.arange(20) * 20.0 if is_3d else None,
        np.arange(30) * 10.0,
    )
    velocity = 1800 + z + 200 * np.sin(x[:, None] / 300 + (y[:, None, None] / 200 if is_3d else 0))
    sources, receivers = random.uniform(0, 1, (2, 90, 2) if is_3d else (2, 90)) * (380 if is_3d else 1)
    if not is_3d:
        sources, receivers = 5700 * sources, 5700 * sources + 200 * receivers
    operator = sg.migration.KirchhoffDepth(
        80, 0.004, sources, receivers, velocity, x, z, y=y, spacing=20, **options
    )
    return operator, random.standard_normal((90, 80)).astype(np.float32)


@pytest.mark.parametrize("is_3d", [False, True])
def test_tables_on_disk_and_cut_to_blocks_give_the_same_image(device, monkeypatch, is_3d):
    operator, data = lens(is_3d, table_spacing=60, station_spacing=200)
    expected, modelled = operator.adjoint(data), operator.forward(np.ones(operator.model_shape, np.float32))
    monkeypatch.setattr(_tables, "_WHOLE_BYTES", 15_000)
    monkeypatch.setattr(_lattice, "_MOST_KEPT", 100)
    operator, _ = lens(is_3d, table_spacing=60, station_spacing=200)
    with monkeypatch.context() as patch:
        patch.setattr(memory, "WORKING_BYTES", 1000)
        operator._tables.prepare(data)
    assert isinstance(operator._tables._values, np.memmap)
    assert error(device.run(operator.adjoint, data), expected) < 2e-4
    assert error(device.run(operator.forward, np.ones(operator.model_shape, np.float32)), modelled) < 2e-4
    assert error(pickle.loads(pickle.dumps(operator)).adjoint(data), expected) < 2e-4


def test_a_solver_grid_that_is_too_coarse_is_refined(monkeypatch):
    """A model that is too large to solve on its own grid at first, with a thin slow lens that matters."""
    monkeypatch.setitem(_table_plan._CHEAP_NODES, False, 300)
    x, z = np.arange(201) * 10.0, np.arange(101) * 10.0
    velocity = 2000 + 0.5 * z - 700 * np.exp(-(((x[:, None] - 1000) / 120) ** 2) - ((z - 300) / 60) ** 2)
    truth = sg.migration.traveltimes(velocity, [950.0], x, z).times[0]
    ramp = np.tile(np.arange(700) * DT, (2, 1)) * [[1], [0]]
    image = sg.migration.kirchhoff_depth(
        ramp, DT, [950, 0], [950, 0], velocity, x, z, table_error=5e-4, spacing=10, **PLAIN
    )
    is_inside = (truth > 0.05) & (truth < 0.6)
    assert np.percentile(np.abs(image / 2 - truth)[is_inside], 95) < 5e-4


def test_tables_of_a_line_do_not_grow_with_its_length():
    def table_shape(columns):
        x, z = np.arange(columns) * 20.0, np.arange(30) * 10.0
        operator = sg.migration.KirchhoffDepth(
            100, 0.004, x, x, 1800 + z + 50 * np.sin(x[:, None] / 900), x, z
        )
        operator.adjoint(np.ones((columns, 100), np.float32))
        return operator._tables._values.shape[1:]

    assert table_shape(200) == table_shape(2000)


def test_tables_are_solved_on_the_gpu_in_a_few_launches(host_gpu, monkeypatch):
    solved, launch = [], eikonal.launch
    monkeypatch.setattr(
        eikonal, "launch", lambda *given, **shape: solved.append(shape["blocks"]) or launch(*given, **shape)
    )
    operator, data = lens(False, station_spacing=160)
    image = host_gpu.run(operator.adjoint, data)
    assert len(solved) <= 4
    assert sum(solved) > len(operator._tables.stations.points) > 30
    assert error(image, lens(False, station_spacing=160)[0].adjoint(data)) < 1e-3
