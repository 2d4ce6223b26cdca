import threading
import tracemalloc

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.pipeline import _execution
from seisgpu.pipeline.steps.kirchhoff import _tiling
from tests import host_device
from tests.survey.made import Seen
from tests.truth import error, peak

DT, MOVEOUTS, PICKS = 0.004, np.linspace(-0.02, 0.06, 17), [(10, 0, 1800), (10, 0.6, 2200), (60, 0, 2100)]


@pytest.fixture(params=[20_000, 2**26], ids=["small batches", "one batch"])
def run(request, device, line, tmp_path, monkeypatch):
    for name in ("_CPU_BYTES", "_GPU_BYTES"):
        monkeypatch.setattr(_execution, name, request.param)

    def run(step, *arguments, source=line, **options):
        step(
            source,
            tmp_path / "out.sgy",
            *arguments,
            device=device.option,
            **options,
        )
        return sg.io.read(tmp_path / "out.sgy")

    return run


def gather_by_gather(traces, key, function):
    out = np.empty_like(traces.data)
    for value in np.unique(traces.headers[key]):
        out[traces.headers[key] == value] = function(traces[traces.headers[key] == value])
    return out


STEPS = {
    "bandpass": (
        (5, 10, 40, 50),
        {},
        "fldr",
        lambda shot: sg.filters.bandpass(shot.data, DT, (5, 10, 40, 50)),
    ),
    "fan_filter": (
        None,
        {"keep": (3000, np.inf), "dips": "positive"},
        "fldr",
        lambda shot: sg.fk.fan_filter(shot.data, DT, 25, keep=(3000, np.inf), dips="positive"),
    ),
    "demultiple": (
        MOVEOUTS,
        {"cut": 0.02, "band": (0, 30)},
        "cdp",
        lambda cmp: (
            cmp.data
            if len(cmp) < 3
            else sg.radon.demultiple(
                cmp.data, DT, cmp.offsets, MOVEOUTS, cut=0.02, band=(0, 30), reference_offset=300
            )
        ),
    ),
    "nmo": (
        PICKS,
        {},
        "cdp",
        lambda cmp: sg.velocity.nmo(
            cmp.data,
            DT,
            cmp.offsets,
            sg.velocity.interpolate_picks(PICKS, 150, DT, positions=cmp.headers["cdp"][0]),
        ),
    ),
}


@pytest.mark.parametrize("name", STEPS)
def test_a_step_equals_its_function_on_each_gather(run, line, name):
    argument, options, key, function = STEPS[name]
    result, traces = (
        run(getattr(sg.pipeline, name), *([] if argument is None else [argument]), **options),
        sg.io.read(line),
    )
    assert error(result.data, gather_by_gather(traces, key, function)) < 1e-4
    assert result.headers == traces.headers
    assert name.split("_")[0] in result.text


def test_the_stack_has_midpoints_and_fold(run, line):
    result, traces = run(sg.pipeline.stack), sg.io.read(line)
    cdps, folds = np.unique(traces.headers["cdp"], return_counts=True)
    assert (
        error(result.data, np.array([traces.data[traces.headers["cdp"] == cdp].mean(axis=0) for cdp in cdps]))
        < 1e-6
    )
    assert np.array_equal(result.headers["nhs"], folds)
    assert np.array_equal(result.sources[:, 0], 12.5 * cdps)
    assert not result.offsets.any()


def test_a_function_gets_gathers_in_order_on_the_device_and_traces_keep_their_places(run, device, line):
    seen, spare = [], {}

    def reusing(gather):
        seen.append((int(gather.headers["cdp"][0]), np.ptp(gather.headers["cdp"]), threading.get_ident()))
        out = spare.setdefault(len(gather), device.put(np.empty((len(gather), 75), np.float32)))
        out[...] = gather.data[:, :75] * len(gather)
        return out

    result, traces = run(sg.pipeline.process, reusing), sg.io.read(line)
    assert seen == [(cdp, 0, threading.get_ident()) for cdp in range(1, 75)]
    assert np.array_equal(
        result.data,
        traces.data[:, :75] * np.bincount(traces.headers["cdp"])[traces.headers["cdp"], None].astype("f4"),
    )
    assert np.array_equal(result.headers["uint2"], traces.headers["uint2"])


def test_gathers_that_lose_traces_are_written_in_gather_order(run, line):
    traces = sg.io.read(line)
    result = run(
        sg.pipeline.process, lambda gather: gather[(gather.offsets < 200) | (gather.headers["cdp"] < 30)]
    )
    order = np.argsort(traces.headers["cdp"], kind="stable")
    expected = traces[order[((traces.offsets < 200) | (traces.headers["cdp"] < 30))[order]]]
    assert np.array_equal(result.data, expected.data)
    assert result.headers == expected.headers


def test_sorting(run, line, tmp_path):
    traces = sg.io.read(line)
    expected = traces.data[np.lexsort((traces.offsets, traces.headers["cdp"]))]
    assert np.array_equal(run(sg.pipeline.convert, sort=("cdp", "offset")).data, expected)
    assert np.array_equal(
        run(sg.pipeline.process, lambda gather: gather.data, within="offset").data, expected
    )
    run(sg.pipeline.process, lambda gather: gather.data, by=("iline", "offset"), within="fldr")
    assert Seen(tmp_path / "out.sgy").binary[3213] == 32


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        (lambda gather: {}["key"], KeyError, "key"),
        (lambda gather: open("no such file"), RuntimeError, "FileNotFoundError"),  # noqa: SIM115
        (lambda gather: None, TypeError, "returned None"),
        (lambda gather: gather.data[:2], ValueError, "turned 6 traces into"),
        (lambda gather: gather.data[:, :9], ValueError, "gave 9 samples"),
    ],
)
def test_an_error_names_the_gather(run, tmp_path, fault, kind, message):
    with pytest.raises(kind) as failure:
        run(
            sg.pipeline.process,
            lambda gather: fault(gather) if gather.headers["cdp"][0] == 40 else gather.data,
        )
    assert "gather cdp=40" in str(failure.value)
    assert message in str(failure.value)
    assert not list(tmp_path.iterdir())


def test_nan_is_named_by_its_place_in_the_file(run, line, tmp_path):
    traces = sg.io.read(line)
    traces.data[200, 7] = np.nan
    sg.io.write(source := tmp_path / "nan.sgy", traces)
    for step, argument, label in (
        (sg.pipeline.bandpass, [(5, 10, 40, 50)], ""),
        (sg.pipeline.stack, [], "gather cdp=41"),
        (sg.pipeline.migrate, [2000], ""),
    ):
        with pytest.raises(ValueError, match=f"{label}.*trace 200, sample 7"):
            run(step, *argument, source=source)
    assert run(sg.pipeline.convert, source=source, zero_non_finite=True).data[200, 7] == 0


def test_gathers_may_start_at_different_times(run, line, tmp_path):
    traces = sg.io.read(line)
    traces.headers["delrt"] = 100 * (traces.headers["cdp"] > 30)
    sg.io.write(source := tmp_path / "late.sgy", traces)
    with pytest.warns(sg.io.FormatWarning, match="different times"):
        flat, stack = run(sg.pipeline.nmo, 2000, source=source), run(sg.pipeline.stack, source=source)
    assert (
        error(
            flat.data,
            gather_by_gather(
                traces, "cdp", lambda cmp: sg.velocity.nmo(cmp.data, DT, cmp.offsets, 2000, t0=cmp.t0)
            ),
        )
        < 1e-4
    )
    assert stack.start_times[[29, 30]].tolist() == [0, 0.1]


@pytest.mark.parametrize("z", [None, np.arange(50) * 10.0])
def test_migration_from_file_equals_that_in_memory(device, line, tmp_path, monkeypatch, z):
    traces, x = sg.io.read(line), np.arange(400, 601, 25.0)
    survey = (traces.data, DT, traces.sources, traces.receivers, 2000, x)
    expected = sg.migration.kirchhoff_time(*survey) if z is None else sg.migration.kirchhoff_depth(*survey, z)
    monkeypatch.setattr("seisgpu.backend.memory.WORKING_BYTES", 2**22)
    sg.pipeline.migrate(line, tmp_path / "image.sgy", 2000, x=x, z=z, device=device.option)
    image = sg.io.read(tmp_path / "image.sgy")
    assert error(image.data, expected) < 1e-4
    assert np.array_equal(image.midpoints[:, 0], x)
    assert np.array_equal(image.headers["cdp"], x / 12.5)
    assert image.dt == (DT if z is None else 0.01)
    assert "Kirchhoff migration in " + ("time" if z is None else "depth") in image.text


@pytest.mark.parametrize("layout", ["turned", "no coordinates", "3D"])
def test_migration_finds_the_geometry(line, tmp_path, layout):
    traces, origin, course = sg.io.read(line), np.array([5e5, 7e6]), np.array([0.6, -0.8])
    ends, options, expected = (
        [origin + np.outer(end[:, 0], course) for end in (traces.sources, traces.receivers)],
        {},
        origin + 500 * course,
    )
    if layout == "no coordinates":
        ends, options, expected = [np.zeros(384)] * 2, {"dx": 12.5}, (487.5, 0)
    elif layout == "3D":
        options = {"dx": 30, "dy": 40}
    headers = {"cdp": traces.headers["cdp"], "offset": traces.offsets}
    sg.io.write(
        tmp_path / "in.sgy",
        sg.io.Traces(traces.data, DT, sources=ends[0], receivers=ends[1], headers=headers),
    )
    sg.pipeline.migrate(
        tmp_path / "in.sgy", tmp_path / "out.su", [(0, 2000), (1, 2000)], offset_bins=(0, 160, 320), **options
    )
    image = sg.io.read(tmp_path / "out.su")
    assert image.headers["offset"][:4].tolist() == [80, 240, 80, 240]
    miss = image.midpoints[peak(image.data)[0]] - expected
    assert abs(miss @ course if layout == "3D" else np.hypot(*miss)) < 13


def test_a_gpu_batch_takes_one_launch_and_travels_through_pinned_memory(host_gpu, line, tmp_path):
    assert sg.gpu_available()
    host_device.counts.clear()
    sg.pipeline.demultiple(line, tmp_path / "out.sgy", MOVEOUTS, cut=0.02, band=(0, 30), device="cuda")
    wanted = {"kernel solve_toeplitz": 1, "streams": 2, "bytes downloaded": 384 * 150 * 4 + 4}
    assert {name: host_device.counts[name] for name in wanted} == wanted
    assert host_device.counts["pageable bytes"] < 1000


def test_memory_does_not_follow_the_file(tmp_path):
    sg.io.write(
        tmp_path / "in.sgy",
        sg.io.Traces(np.ones((12000, 2000), "f4"), DT, headers={"cdp": np.arange(12000) % 300}),
    )
    sg.filters.bandpass(np.ones((40, 2000), "f4"), DT, (5, 10, 40, 50))
    previous = sg.set_num_threads(2)
    tracemalloc.start()
    sg.pipeline.bandpass(tmp_path / "in.sgy", tmp_path / "out.sgy", (5, 10, 40, 50), device="cpu")
    sg.pipeline.process(tmp_path / "in.sgy", tmp_path / "out.su", lambda gather: -gather.data, device="cpu")
    assert tracemalloc.get_traced_memory()[1] < (tmp_path / "in.sgy").stat().st_size / 4
    tracemalloc.stop()
    sg.set_num_threads(previous)


def test_refusals_come_before_any_work(line, tmp_path):
    with pytest.raises(ValueError, match="never overwritten"):
        sg.pipeline.stack(line, line)
    with pytest.raises(TypeError, match=r"unknown option 'dt'.*sg\.io\.open"):
        sg.pipeline.stack(line, tmp_path / "out.sgy", dt=0.004)
    with pytest.raises(ValueError, match="picks are at 1000 to 2000, but header cdp"):
        sg.pipeline.nmo(line, tmp_path / "out.sgy", [(1000, 0, 2000), (2000, 0, 2000)])


def test_migration_reads_each_trace_once_and_a_block_ahead(line, tmp_path, monkeypatch):
    reads, sums, read, sweep = [], [], _tiling.read_through, sg.migration.KirchhoffTime._sum
    second_read = threading.Event()

    def noted_read(courier, file, numbers):
        reads.append(numbers)
        if len(reads) == 2:
            second_read.set()
        return read(courier, file, numbers)

    def waiting_sweep(*arguments):
        sums.append(second_read.wait(5))
        sweep(*arguments)

    monkeypatch.setattr(_tiling, "read_through", noted_read)
    monkeypatch.setattr(sg.migration.KirchhoffTime, "_sum", waiting_sweep)
    monkeypatch.setattr("seisgpu.backend.memory.WORKING_BYTES", 2**20)
    sg.pipeline.migrate(line, tmp_path / "image.sgy", 2000, device="cpu")
    assert len(sums) > 2
    assert all(sums)
    assert np.array_equal(np.sort(np.concatenate(reads)), np.arange(384))
