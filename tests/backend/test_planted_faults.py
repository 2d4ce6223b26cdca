"""Faults that a GPU would let pass, planted in the product's own kernels, fail a test on the host device."""

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend import primitives, transfers
from seisgpu.backend.cuda import launch
from tests import host_device
from tests.backend import test_gpu_path, test_primitives

SINGLE = np.float32


def radon(device, random):
    test_primitives.test_radon_phase_sums(device, SINGLE, random, 131, 30, 3, 1)


def levinson(device, random):
    test_primitives.test_levinson(device, SINGLE, random, 33, 19)


def spilled_solver(device, random):
    test_primitives.test_weighted_conjugate_gradients(device, SINGLE, random, 1100, 2)


def lag_products(device, random):
    test_primitives.test_lag_products_follow_each_patchs_weights(device, SINGLE, random, 3)


def across(device, random):
    test_primitives.test_filter_across(device, SINGLE, random, (1, 300, 5), (720,), 0)


def gain(device, random):
    device.run(sg.filters.agc, random.standard_normal((2, 2000), SINGLE), 0.004)


def modelling(device, random):
    x = 12.5 * np.arange(8)
    device.run(
        sg.migration.KirchhoffTime(40, 0.004, x, x, 2000, x).forward, random.standard_normal((8, 40), SINGLE)
    )


def huge_launch(device, random):
    test_gpu_path.test_threads_are_numbered_beyond_32_bits(device)


FAULTS = {
    "a barrier lost before reading": (
        radon,
        "}\n        __syncthreads();\n        for",
        "}\n        for",
        "race",
    ),
    "a barrier lost before writing": (
        radon,
        "blockDim.x));\n        __syncthreads();",
        "blockDim.x));",
        "race",
    ),
    "a warp's barrier lost": (
        levinson,
        "x_high;\n        }\n        __syncwarp();",
        "x_high;\n        }",
        "race",
    ),
    "a barrier lost between passes": (
        across,
        "stride *= radix;\n        __syncthreads();",
        "stride *= radix;",
        "race",
    ),
    "two reductions in one slot": (
        gain,
        "block_max(last, slots + MOST_WARPS)",
        "block_max(last, slots)",
        "race",
    ),
    "warps share a slice": (
        levinson,
        "threadIdx.x / team * room",
        "threadIdx.x % WARP / team * room",
        "race",
    ),
    "a plain add for an atomic": (
        modelling,
        "atomicAdd(pair + 1, later * value)",
        "pair[1] += later * value",
        "race",
    ),
    "a wrong spill offset": (spilled_solver, "spill + system * room", "spill + system * (room - 1)", "race"),
    "a write past the end": (
        radon,
        "above + k < parameters",
        "above + k <= parameters",
        "race|out of bounds",
    ),
    "a read before the start": (
        radon,
        "delays[base + threadIdx.x]",
        "delays[base + int(threadIdx.x) - 1]",
        "bounds",
    ),
    "past shared memory": (
        radon,
        "if (threadIdx.x < TRACES)",
        "if (threadIdx.x <= TRACES)",
        "bounds in shared",
    ),
    "a lane leaves": (
        levinson,
        "    const index_t origin = ",
        "    if (own >= systems) return;\n    const index_t origin = ",
        "for ever",
    ),
    "weights ignored": (lag_products, "weights += has_rows * patch * 2 * rows;", "", None),
    "32-bit thread numbers": (
        huge_launch,
        "return static_cast<index_t>(blockIdx.x) * blockDim.x",
        "return blockIdx.x * blockDim.x",
        None,
    ),
}


@pytest.mark.parametrize(("check", "sound", "faulty", "finding"), FAULTS.values(), ids=FAULTS)
def test_a_fault_in_a_kernel_is_caught(host_gpu, cupy, monkeypatch, random, check, sound, faulty, finding):
    """With no finding, the device has nothing against the kernel, and the check sees wrong numbers."""
    source = launch.source
    check(host_gpu, random)
    monkeypatch.setattr(launch, "source", lambda name: source(name).replace(sound, faulty))
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError if finding else AssertionError):
        check(host_gpu, random)
    host_device.finish()
    assert bool(host_device.faults) == bool(finding)
    assert not finding or any(word in host_device.faults[0] for word in finding.split("|"))
    host_device.faults.clear()


def test_a_courier_that_does_not_wait_is_caught(host_gpu, line, tmp_path, monkeypatch):
    monkeypatch.setattr(transfers.Courier, "settle", lambda _: None)
    with pytest.raises(AssertionError):
        test_gpu_path.test_a_result_is_finished_before_it_is_fetched(host_gpu, line, tmp_path, monkeypatch)


def test_an_output_that_overlaps_an_input_is_caught(cupy):
    rows = cupy.ones((3, 40), SINGLE)
    primitives.running_sum(rows[1:], rows[:2], 1)
    host_device.finish()
    assert host_device.faults.pop() == "running_sum: an output overlaps another argument"


def test_the_device_is_as_harsh_as_cuda_may_be(cupy):
    cupy.get_default_memory_pool().free_all_blocks()
    assert np.isnan(cupy.empty(10**6, SINGLE).get()).all(), "fresh memory is poisoned"
    values = cupy.zeros(4)
    cupy.cuda.Device().synchronize()
    values += 1
    assert not values.get(cupy.cuda.Stream(non_blocking=True)).any(), (
        "work waits until its own stream is waited for"
    )
    assert values.get(cupy.cuda.Stream()).all(), "a blocking stream follows the default one"
    rows = cupy.asarray(np.float32([[1] * 16, [0] * 16]))
    assert cupy.fft.rfft(rows)[1].get().any(), "real transforms share their rounding"
    assert np.isnan(cupy.fft.irfft(rows * 1j).get()).all(), "the zero bin must be real"
