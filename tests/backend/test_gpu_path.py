"""What the real CuPy does differently from NumPy: libraries, allocators, streams and several GPUs."""

import gc
import threading

import numpy as np
import pytest

import seisgpu as sg
from benchmarks import counts
from seisgpu import backend
from seisgpu.backend import memory, primitives, threads
from seisgpu.backend.cuda import runtime
from seisgpu.core import _remembering
from seisgpu.fk import _filters
from seisgpu.pipeline import _execution
from tests import host_device
from tests.backend.test_blocks import CORE, CORNERS
from tests.truth import error, events

DT = 0.004


@pytest.mark.parametrize("name", [name for name, workload in counts.WORKLOADS.items() if workload.floor])
def test_counts_meet_their_floors(host_gpu, name):
    cost = counts.measure(counts.WORKLOADS[name])
    assert min(cost) > 0
    assert counts.meets(cost, counts.WORKLOADS[name].floor), cost


def test_threads_are_numbered_beyond_32_bits(host_gpu):
    """Only the launch's last block runs, on 34 GB of which nothing else is touched."""
    cupy = runtime.cupy()
    host_device.settings.total_bytes, host_device.settings.last_blocks = 2**36, 1
    with cupy.cuda.using_allocator(None):
        values, data = (cupy.empty((2**25 + 1, 128), np.float32) for _ in range(2))
    data[-1] = 3
    primitives.keep_mutes(values, data, True)
    assert (values[-1].get() == 3).all()


# Libraries


@pytest.mark.parametrize("library", ["cufft", "cublas", "cusolver"])
def test_a_driver_without_a_library_is_no_gpu(cupy, monkeypatch, line, tmp_path, library):
    def load(name):
        raise ImportError(f"lib{name}.so is not found")

    assert sg.gpu_available()
    runtime._try_libraries.cache_clear()
    monkeypatch.delattr(cupy.cuda, library)
    monkeypatch.setattr(cupy.cuda, "__getattr__", load)
    assert not sg.gpu_available()
    with pytest.raises(RuntimeError, match=f"lib{library}.*extra"):
        sg.pipeline.bandpass(line, tmp_path / "out.sgy", CORNERS, device="cuda")
    with pytest.warns(UserWarning, match=f"working on the CPU.*lib{library}"):
        sg.pipeline.bandpass(line, tmp_path / "out.sgy", CORNERS)
    expected = sg.filters.bandpass(sg.io.read(line).data, DT, CORNERS)
    assert np.array_equal(sg.io.read(tmp_path / "out.sgy").data, expected)


def test_a_dead_wavelet_gives_a_dead_trace(device, random):
    data, wavelets = random.standard_normal((3, 50), np.float32), np.float32([[1, 0.5], [0, 0], [1, 0.2]])
    result = device.run(sg.decon.divide, data, wavelets, origin="start")
    assert not result[1].any()
    assert error(result[::2], sg.decon.divide(data[::2], wavelets[::2], origin="start")) < 1e-5


@pytest.mark.parametrize("nt", [200, 13000])
def test_gain_does_not_wake_a_dead_trace(device, random, nt):
    data = random.standard_normal((4, nt), np.float32) * np.float32([[1], [0], [0], [1]])
    for step in (lambda rows: sg.filters.bandpass(rows, DT, CORNERS), sg.filters.minimum_phase):
        assert not device.get(sg.filters.agc(step(device.put(data)), DT))[1:3].any()


@pytest.mark.parametrize(
    "call",
    [lambda data: sg.denoise.eigenfilter(data, DT), lambda data: sg.denoise.compress(data, rank=2).expand()],
)
def test_decompositions_are_batched(host_gpu, random, call):
    data = random.standard_normal((6, 40, 130), np.float32)
    data += 5 * np.sin(np.arange(130), dtype=np.float32)
    assert error(host_gpu.run(call, data), call(data)) < 1e-4
    assert host_device.counts["cuSOLVER"] == 1


@pytest.mark.parametrize("name", ["agc", "stack", "semblance", "demultiple"])
def test_subnormal_tails_are_not_mutes(gpu, name):
    offsets = 40.0 * np.arange(24)
    data = sum(events(np.hypot(time, offsets / 2000), 300) for time in (0.3, 0.9)).astype(np.float32)
    assert (np.abs(data[data != 0]) < np.finfo(np.float32).tiny).any()
    call = {
        "agc": lambda gather: sg.filters.agc(gather, DT),
        "stack": sg.velocity.stack,
        "semblance": lambda gather: sg.velocity.semblance(gather, DT, offsets, [1800, 2000]),
        "demultiple": lambda gather: sg.radon.demultiple(
            gather, DT, offsets, np.linspace(0, 0.3, 30), band=(0, 40)
        ),
    }[name]
    assert error(gpu.run(call, data), call(data)) < 1e-4


def test_half_precision_becomes_single(gpu, random):
    data = random.standard_normal((3, 50)).astype(np.float16)
    assert error(gpu.run(sg.filters.agc, data, DT), sg.filters.agc(data.astype(float), DT)) < 1e-6


# Memory


@pytest.fixture
def pool(cupy):
    """An empty pool of the test's own."""
    own = cupy.cuda.MemoryPool()
    with cupy.cuda.using_allocator(own.malloc):
        yield own


@pytest.mark.parametrize("name", ["fan", "demultiple", "migration"])
def test_a_full_gpu_shrinks_the_block(host_gpu, cupy, random, name):
    step = CORE[name]
    data = host_gpu.put(random.standard_normal((8, 24, 100), np.float32))
    whole, refused = step(data).get(), []

    def grudging(size):
        if data.nbytes != size > data.nbytes * {"fan": 0.4, "demultiple": 0.2, "migration": 1}[name]:
            refused.append(size)
            raise cupy.cuda.memory.OutOfMemoryError(size, 0)
        return cupy.get_default_memory_pool().malloc(size)

    with cupy.cuda.using_allocator(grudging):
        assert error(step(data).get(), whole) < 1e-6
    assert refused


def test_a_plan_that_finds_no_memory_shrinks_the_block(host_gpu, random):
    data = random.standard_normal((4, 12011), np.float32)
    on_gpu = host_gpu.put(data)
    runtime.release_memory()
    host_device.settings.failing_plans = 2  # CuPy itself tries twice
    assert (
        error(sg.filters.bandpass(on_gpu, DT, CORNERS).get(), sg.filters.bandpass(data, DT, CORNERS)) < 1e-6
    )
    assert host_device.counts["kernel filter_packed"] == 2
    runtime.release_memory()
    host_device.settings.failing_plans = 1000
    with pytest.raises(MemoryError, match=r"GPU ran out of memory.*ALLOC_FAILED"):
        sg.filters.bandpass(on_gpu, DT, CORNERS)


def test_the_pools_limit_is_kept(cupy, pool, random):
    data = cupy.asarray(random.standard_normal((40, 24, 200), np.float32))
    pool.set_limit(3 * data.nbytes)
    assert memory.working_budget(data) <= data.nbytes
    result = sg.fk.fan_filter(data, DT, 25, reject=(900, 1100)).get()
    assert error(result, sg.fk.fan_filter(data.get(), DT, 25, reject=(900, 1100))) < 1e-6
    with pytest.raises(ValueError, match=r"needs .* GiB, but the GPU has"):
        sg.filters.bandpass(cupy.broadcast_to(data, (200, *data.shape)), DT, CORNERS)


@pytest.mark.parametrize("can_be_asked", [True, False])
def test_memory_that_lies_idle_in_another_allocator_counts_as_free(cupy, pool, can_be_asked):
    gc.collect()
    runtime.release_memory()
    free, total = cupy.cuda.runtime.memGetInfo()
    host_device.settings.total_bytes, host_device.settings.last_blocks = total - free + 2**30, 1
    cupy.empty(900 * 2**20, np.uint8)
    with cupy.cuda.using_allocator(pool.malloc if can_be_asked else lambda size: pool.malloc(size)):
        like = cupy.empty(1)
        assert backend.allocate((500 * 2**20,), np.uint8, like).size == 500 * 2**20
        with pytest.raises(ValueError, match="needs 8 GiB"):
            backend.allocate((2**33,), np.uint8, like)


def test_a_gpus_block_of_shots_does_not_follow_the_cpus_threads(host_gpu, monkeypatch):
    monkeypatch.setattr(threads, "_count", 1)
    x = 10.0 * np.arange(12)

    def launches(shots):
        host_device.counts.clear()
        sg.modeling.shot_records(
            host_gpu.put(np.full(12, 2000, "f4")), x, x, 2, DT, x[:shots], x, wavelet=[1.0]
        )
        return host_device.counts["kernel step_waves"]

    with pytest.warns(sg.modeling.CoarseGridWarning):
        assert launches(9) == launches(1)


@pytest.mark.parametrize("remembered", [2**27, 0])
def test_a_mask_is_designed_once_for_all_blocks(device, random, monkeypatch, remembered):
    data, designed, fan = random.standard_normal((6, 24, 100), np.float32), [], _filters._fan
    expected = sg.fk.fan_filter(data, DT, 25, reject=(900, 1100))
    monkeypatch.setattr(
        _filters, "_fan", lambda grid, bins, *rest: designed.append(bins) or fan(grid, bins, *rest)
    )
    monkeypatch.setattr("seisgpu.fk._masks.LARGEST_REMEMBERED", remembered)
    monkeypatch.setattr(memory, "WORKING_BYTES", 30_000)
    for _ in range(2):
        assert error(device.run(sg.fk.fan_filter, data, DT, 25, reject=(900, 1100)), expected) < 1e-6
    assert len(designed) == (1 if remembered else 2)


def test_kept_tables_give_way_to_work(cupy, pool, random):
    data = cupy.asarray(random.standard_normal((24, 200), np.float32))
    for speed in range(900, 920):
        sg.fk.fan_filter(data, DT, 25, reject=(speed, 1100))
    runtime.release_memory()
    pool.free_all_blocks()
    pool.set_limit(pool.total_bytes())
    assert (
        error(sg.filters.bandpass(data, DT, CORNERS).get(), sg.filters.bandpass(data.get(), DT, CORNERS))
        < 1e-6
    )
    assert pool.used_bytes() < 5 * data.nbytes


@pytest.mark.parametrize(
    ("shape", "spare", "call"),
    [
        (
            (24, 24, 100),
            2.2,
            lambda data: sg.radon.demultiple(data, DT, np.arange(24), np.linspace(0, 0.2, 12)),
        ),
        ((16, 16, 250), 8, lambda data: sg.fk.fan_filter(data, DT, 10, dy=10, keep=(2000, 9000))),
    ],
    ids=["shared offsets", "cube"],
)
def test_little_room_is_enough(cupy, pool, random, shape, spare, call):
    data = cupy.asarray(random.standard_normal(shape, np.float32))
    pool.set_limit(int((1 + spare) * data.nbytes))
    assert error(call(data).get(), call(data.get())) < 1e-4


def test_a_files_batches_fit_the_gpu(cupy, line, tmp_path):
    assert sg.gpu_available()
    pool = cupy.cuda.MemoryPool()
    pool.set_limit(line.stat().st_size)
    # For all threads, since another one uploads.
    cupy.cuda.set_allocator(pool.malloc)
    try:
        sg.pipeline.bandpass(line, tmp_path / "out.sgy", CORNERS, device="cuda")
    finally:
        cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)
    assert (
        error(sg.io.read(tmp_path / "out.sgy").data, sg.filters.bandpass(sg.io.read(line).data, DT, CORNERS))
        < 1e-6
    )


def test_new_streams_do_not_pile_up_copies_of_a_table(cupy, pool):
    table, like = backend.Constant(np.ones(2**16)), cupy.empty(1)
    for stream in [cupy.cuda.Stream() for _ in range(20)]:
        with stream:
            assert table.like(like).get().all()
    assert pool.used_bytes() < 5 * table.nbytes


def test_remembered_tables_are_bounded(monkeypatch):
    monkeypatch.setattr(_remembering, "_MOST_BYTES", 2000)
    first, second = (_remembering.recall(key, lambda: np.zeros(100)) for key in "ab")
    assert _remembering.recall("a", np.zeros) is first
    _remembering.recall("c", lambda: np.zeros(100))
    assert _remembering.recall("a", np.zeros) is first
    assert _remembering.recall("b", lambda: np.zeros(100)) is not second


# Streams, lists and several GPUs


def test_a_result_is_finished_before_it_is_fetched(gpu, line, tmp_path, monkeypatch):
    """The function never waits for the GPU, so only the pipeline can."""
    monkeypatch.setattr(_execution, "_GPU_BYTES", 20_000)
    sg.pipeline.process(line, tmp_path / "out.sgy", lambda gather: 7 * gather.data, by="fldr", device="cuda")
    assert np.array_equal(sg.io.read(tmp_path / "out.sgy").data, 7 * sg.io.read(line).data)


def test_a_pipeline_runs_on_the_callers_gpu_and_stream(cupy, line, tmp_path):
    seen = set()

    def scale(gather):
        seen.add(gather.data.device.id)
        return 7 * gather.data

    with cupy.cuda.Device(1), cupy.cuda.Stream(non_blocking=True):
        sg.pipeline.process(line, tmp_path / "out.sgy", scale, by="fldr")
    assert seen == {1}
    assert np.array_equal(sg.io.read(tmp_path / "out.sgy").data, 7 * sg.io.read(line).data)


@pytest.mark.parametrize("device", ["cpu", "cuda"])
@pytest.mark.parametrize("other", [0, 1])
def test_a_function_may_work_on_any_gpu_and_stream(cupy, line, tmp_path, device, other):
    def reverse(gather):
        host = sg.to_host(gather.data)
        with cupy.cuda.Device(other):
            moved = gather.with_data(7 * cupy.asarray(host))
        return moved[np.arange(len(moved))[::-1]].data

    with cupy.cuda.Stream(non_blocking=True):
        sg.pipeline.process(line, tmp_path / "out.sgy", reverse, by="fldr", device=device)
    expected = 7 * sg.io.read(line).data.reshape(32, 12, -1)[:, ::-1]
    assert np.array_equal(sg.io.read(tmp_path / "out.sgy").data, expected.reshape(384, -1))


def test_threads_on_their_own_default_streams_upload_their_own_tables(cupy):
    table, found = backend.Constant(np.arange(5.0)), []

    def use():
        with cupy.cuda.Stream.ptds:
            found.append(table.like(cupy.empty(1)))
            if threading.current_thread() is not threading.main_thread():
                found.append(found[-1].get())

    use()
    (thread := threading.Thread(target=use)).start()
    thread.join()
    assert np.array_equal(found[-1], np.arange(5))


def test_arguments_from_another_gpu_are_waited_for(cupy, random):
    data, wavelet = random.standard_normal((3, 50), np.float32), np.float32([1, 0.5, -0.2])
    with cupy.cuda.Device(1):
        elsewhere = cupy.asarray(wavelet) * 2
    with cupy.cuda.Stream(non_blocking=True):
        result = sg.to_host(sg.filters.convolve(cupy.asarray(data), elsewhere))
    assert error(result, sg.filters.convolve(data, 2 * wavelet)) < 1e-6


def test_lists_of_device_arrays_are_arrays(gpu, random):
    data, offsets = random.standard_normal((2, 3, 60), np.float32), np.float32([[0, 50, 100], [10, 60, 110]])
    expected = sg.velocity.nmo(data, DT, offsets, 2000)
    gathers = [gpu.put(data[0]), [gpu.put(data[1, 0]), *data[1, 1:]]]
    assert error(gpu.get(sg.velocity.nmo(gathers, DT, list(gpu.put(offsets)), 2000)), expected) < 1e-5
    assert np.array_equal(sg.to_host(gathers), data)
    assert np.array_equal(gpu.get(sg.to_device(gathers)), data)
    with pytest.raises(ValueError, match="data is ragged"):
        sg.filters.agc([gpu.put(data[0]), gpu.put(data[1, :2])], DT)


def test_an_alarm_does_not_outlive_its_call(device):
    data = np.ones((3, 100), np.float32)
    data[2, 7] = np.inf
    with pytest.raises(ValueError, match="inf, at trace 2, sample 7"):
        device.run(sg.filters.agc, data, DT)
    assert np.allclose(device.run(sg.filters.agc, data[:2], DT), 1)
