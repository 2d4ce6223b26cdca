import contextlib
import errno
import os
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import obspy
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st

import seisgpu as sg

QUIET = pytest.mark.filterwarnings("ignore::seisgpu.io.FormatWarning")


def by_hand(rows, order=">", code=5, kind="f4", *, is_su=False, text_blocks=0, headers=None):
    """The bytes of a file, from the standard's byte positions."""
    head = bytearray(b"C 1 BY HAND \x1b[31m".ljust(3200) + bytes(400))
    struct.pack_into(order + "HxxHxxH", head, 3216, 2000, len(rows[0]), code)
    struct.pack_into(order + "h", head, 3504, text_blocks)
    parts = [] if is_su else [head, b"more text".ljust(3200) * text_blocks]
    for number, row in enumerate(rows):
        header = bytearray(240) if headers is None else bytearray(headers[number])
        struct.pack_into(order + "i", header, 0, number + 1)
        struct.pack_into(order + "HH", header, 114, len(row), 2000)
        parts += [header, np.asarray(row).astype(order + kind).tobytes()]
    return b"".join(parts)


def saved(folder, content, name="file.dat"):
    (folder / name).write_bytes(content)
    return folder / name


@QUIET
@settings(max_examples=120)
@given(
    order=st.sampled_from("<>"),
    form=st.sampled_from([(2, "i4"), (3, "i2"), (5, "f4"), (6, "f8"), (8, "i1"), (9, "i8"), (11, "u2")]),
    traces=st.integers(1, 12),
    nt=st.integers(1, 1100),
    is_su=st.booleans(),
    text_blocks=st.integers(0, 2),
    varies=st.booleans(),
)
def test_any_layout_is_found_from_the_content(tmp_path, order, form, traces, nt, is_su, text_blocks, varies):
    rows = [np.arange(nt + varies * 3 * row) % 97 + row for row in range(traces)]
    content = by_hand(rows, order, *((5, "f4") if is_su else form), is_su=is_su, text_blocks=text_blocks)
    found = sg.io.read(saved(tmp_path, content))
    assert found.dt == 0.002
    assert np.array_equal(found.data, [np.pad(row, (0, len(rows[-1]) - len(row))) for row in rows])
    assert found.text == ("" if is_su else "C 1 BY HAND  [31m")


@QUIET
@settings(max_examples=400)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(3200, 3840)
            | st.sampled_from([3220, 3221, 3225, 3268, 3500, 3504, 3506, 3527, 3531, 3714]),
            st.integers(0, 255),
        ),
        max_size=8,
    ),
    cut=st.none() | st.integers(0, 6000),
    skip=st.sampled_from([0, 3600]),
    partial=st.booleans(),
)
def test_a_damaged_file_is_read_or_refused_in_little_memory(tmp_path, edits, cut, skip, partial):
    content = bytearray(by_hand(np.ones((5, 50))))
    for place, value in edits:
        content[place] = value
    path = saved(tmp_path, content[skip:cut])
    with contextlib.suppress(sg.io.FormatError):
        assert sg.io.read(path, partial=partial).data.nbytes < 20 * len(content)


def test_a_header_that_claims_too_much_is_refused_at_once(tmp_path):
    content = bytearray(by_hand(np.ones((1, 50))))
    content[3500], content[3220:3222], content[3714:3716] = 2, bytes(2), bytes(2)
    struct.pack_into(">i", content, 3268, 2**31 - 1)
    # The first use of sg.io imports it, which is no part of the refusal.
    read = sg.io.read
    tracemalloc.start()
    with pytest.raises(sg.io.FormatError, match="2147483647 samples"):
        read(saved(tmp_path, content))
    assert tracemalloc.get_traced_memory()[1] < 1e6
    tracemalloc.stop()


def test_overrides_get_past_faults(tmp_path, random):
    rows = random.integers(-99, 99, (6, 40))
    content = by_hand(rows)
    with pytest.raises(
        sg.io.FormatError, match=r"400 bytes, which makes 5 traces and 390 bytes over.*partial=True"
    ):
        sg.io.read(saved(tmp_path, content[:-10]))
    with pytest.warns(sg.io.FormatWarning, match="left out"):
        assert np.array_equal(sg.io.read(tmp_path / "file.dat", partial=True).data, rows[:5])
    path = saved(tmp_path, by_hand(rows, code=5, kind="i2"))
    with pytest.raises(sg.io.FormatError, match=r"2-byte samples.*sample_format="):
        sg.io.read(path)
    found = sg.io.read(
        path,
        sample_format=3,
        dt=0.01,
        byte_order="big",
        samples=40,
        header_bytes={"cdp": 1, "low": (3, "int16")},
    )
    assert np.array_equal(found.data, rows)
    assert (found.dt, found.headers["cdp"][-1], found.headers["low"][-1]) == (0.01, 6, 6)


def test_gathers_come_by_any_keys_from_an_unsorted_file(tmp_path, random):
    keys = {name: random.integers(0, 4, 200) for name in ("iline", "xline", "offset")}
    sg.io.write(
        tmp_path / "a.sgy", sg.io.Traces(np.arange(200.0)[:, None] + np.zeros(9), 0.004, headers=keys)
    )
    with sg.io.open(tmp_path / "a.sgy") as file:
        gathers = list(file.gathers("iline", "xline", within="offset"))
        with pytest.raises(KeyError, match="did you mean 'offset'"):
            file.gathers("ofset")
    assert len(gathers) == 16
    assert np.concatenate([gather.data[:, 0] for gather in gathers]).tolist() == sorted(
        range(200), key=lambda at: [key[at] for key in keys.values()]
    )


def test_scalars_are_applied():
    headers = {
        "scalco": -100,
        "sx": 12345,
        "gx": 22345,
        "offset": 100,
        "scalel": 10,
        "gelev": 7,
        "selev": 5,
        "sdepth": 1,
        "delrt": 25,
        "sctrh": -10,
    }
    traces = sg.io.Traces(np.ones((1, 5)), 0.004, headers=headers)
    values = (
        traces.sources[0, 0],
        traces.midpoints[0, 0],
        traces.receiver_elevations[0],
        traces.source_elevations[0],
        traces.start_times[0],
    )
    assert values == pytest.approx((123.45, 173.45, 70, 40, 0.0025))


def test_every_byte_survives_even_vendor_fields_and_nan(tmp_path, random):
    headers = random.integers(0, 256, (7, 240), np.uint8)
    headers[:, 108:110] = 0
    content = bytearray(
        by_hand(random.integers(0, 2**32, (7, 30)), kind="u4", headers=headers, text_blocks=1)
    )
    content[3300:3500] = random.bytes(200)
    sg.io.write(tmp_path / "copy.sgy", traces := sg.io.read(saved(tmp_path, content)))
    assert (tmp_path / "copy.sgy").read_bytes() == content
    sg.io.write(tmp_path / "little.sgy", traces, byte_order="little")
    sg.io.write(tmp_path / "back.sgy", sg.io.read(tmp_path / "little.sgy"))
    assert (tmp_path / "back.sgy").read_bytes() == content


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.sgy", {}), ("a.sgy", {"sample_format": "ibm"}), ("a.segy", {"byte_order": "little"}), ("a.su", {})],
)
def test_segyio_and_obspy_read_what_we_write(device, tmp_path, random, name, options):
    data, path = (1e9 * random.standard_normal((5, 321))).astype(np.float32), tmp_path / name
    sg.io.write(
        path,
        sg.io.Traces(device.put(data), 0.002, t0=0.1, sources=np.zeros(5), receivers=np.arange(5) * 12.5),
        **options,
    )
    order, tolerance = "big" if name == "a.sgy" else "little", 1e-6 * ("sample_format" in options)
    with (segyio.su.open if name == "a.su" else segyio.open)(
        str(path), ignore_geometry=True, endian=order
    ) as peer:
        np.testing.assert_allclose(peer.trace.raw[:], data, rtol=tolerance)
        assert [
            peer.header[3][field] for field in (segyio.su.gx, segyio.su.scalco, segyio.su.delrt, segyio.su.dt)
        ] == [3750, -100, 100, 2000]
    stream = obspy.read(path, "SU" if name == "a.su" else "SEGY")
    np.testing.assert_allclose([trace.data for trace in stream], data, rtol=tolerance)
    assert stream[0].stats.delta == 0.002


def test_long_traces_and_fine_sampling_use_revision_2(tmp_path):
    traces = sg.io.Traces(np.ones((2, 70000)), 2.5e-10)
    sg.io.write(tmp_path / "radar.sgy", traces)
    again = sg.io.read(tmp_path / "radar.sgy")
    assert (again.data.shape, again.dt) == ((2, 70000), pytest.approx(2.5e-10, rel=1e-12))
    with pytest.raises(ValueError, match="write SEG-Y instead"):
        sg.io.write(tmp_path / "radar.su", traces)


@pytest.mark.parametrize(
    ("name", "value"), [("scalco", 40000), ("offset", 12.5), ("cdp", 2**31), ("sx", np.nan)]
)
def test_a_value_that_does_not_fit_is_an_error(name, value):
    with pytest.raises(ValueError, match=f"header {name}"):
        sg.io.Traces(np.ones((2, 5)), 0.004).headers[name] = value


def test_the_input_is_never_overwritten(tmp_path):
    path = saved(tmp_path, content := by_hand(np.ones((3, 20))))
    os.link(path, tmp_path / "hard.sgy")
    (tmp_path / "soft.sgy").symlink_to(path)
    for name in ("file.dat", "hard.sgy", "soft.sgy"):
        with pytest.raises(ValueError, match="never overwritten"):
            sg.io.write(tmp_path / name, sg.io.read(path)[:2])
    assert path.read_bytes() == content


@pytest.mark.skipif(sys.platform != "linux", reason="uses signals and limits of Linux")
@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        ("os.kill(os.getpid(), 9)", ""),
        ("1 / 0", "ZeroDivisionError"),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))", f"Errno {errno.EFBIG}"),
    ],
    ids=["kill", "exception", "no room"],
)
def test_a_failed_run_leaves_the_input_and_the_earlier_output(tmp_path, fault, outcome):
    sg.io.write(
        tmp_path / "in.sgy",
        sg.io.Traces(np.ones((3000, 1000)), 0.004, headers={"cdp": np.arange(3000) // 100}),
    )
    before = (tmp_path / "in.sgy").read_bytes()
    saved(tmp_path, b"earlier", "out.sgy")
    code = f"""
import os, resource, seisgpu as sg
def step(gather):
    if gather.headers["cdp"][0] == 20:
        {fault}
    return gather.data
sg.pipeline.process({str(tmp_path / "in.sgy")!r}, {str(tmp_path / "out.sgy")!r}, step)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == (1 if outcome else -9)
    assert outcome in result.stderr
    assert {path.name: path.read_bytes() for path in tmp_path.glob("[!.]*")} == {
        "in.sgy": before,
        "out.sgy": b"earlier",
    }
    assert not outcome or not list(tmp_path.glob(".*"))
