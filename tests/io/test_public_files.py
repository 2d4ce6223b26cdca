"""Files from other people's software, against segyio and the samples that ObsPy publishes."""

import warnings

import numpy as np
import pytest
import segyio

import seisgpu as sg

pytestmark = pytest.mark.filterwarnings("ignore::seisgpu.io.FormatWarning")
FIELDS = ("tracl", "fldr", "cdp", "offset", "scalco", "sx", "gy", "delrt")


def test_every_file_reads_as_segyio_reads_it_or_as_published(shared):
    compared = 0
    for path in sorted([*shared.glob("formats/*/*"), *shared.glob("field/*.s*")]):
        if path.suffix == ".npy" or path.name.startswith(("Format", "broken", "text.", "stanzas", "mapping")):
            continue
        with sg.io.open(path) as file:
            traces, opener = file[:], segyio.su.open if file.kind == "su" else segyio.open
        if (published := path.with_name(f"{path.name}.npy")).exists():
            assert np.array_equal(traces.data[0], np.load(published).ravel()), path
            continue
        try:
            peer = opener(str(path), ignore_geometry=True, endian=file.byte_order)
        except RuntimeError:
            continue
        with peer:
            assert np.array_equal(traces.data, peer.trace.raw[:], equal_nan=True), path
            for name in FIELDS:
                assert np.array_equal(traces.headers[name], peer.attributes(getattr(segyio.su, name))[:]), (
                    path,
                    name,
                )
        compared += 1
    assert compared >= 30


def test_every_sample_format(shared):
    expected = segyio.tools.cube(str(shared / "formats/segyio/f3.sgy")).reshape(414, 75)
    casts, paths = (
        {8: "i1", 10: "u4", 11: "u2", 12: "u8", 16: "u1"},
        sorted(shared.glob("formats/segyio/Format*")),
    )
    assert len(paths) > 20
    for path in paths:
        code, data = int(path.stem[6:-3]), sg.io.read(path).data
        assert data.shape == expected.shape
        assert code in (4, 15) or np.array_equal(
            data, expected.astype(casts.get(code, "i2")).astype(data.dtype)
        ), path


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("stanzas-unknown-count", (6, 4)),
        ("rotated-small-rev2", (25, 50)),
        ("trace-header-extensions", (2, 4)),
        ("increment", (5, 4)),
        ("decrement-lsb", (5, 4)),
        ("text", (0, 1)),
        ("long", (3, 60000)),
    ],
)
def test_odd_files_read_and_are_written_back_whole(shared, tmp_path, name, shape):
    traces = sg.io.read(shared / f"formats/segyio/{name}.sgy", dt=0.001)
    sg.io.write(tmp_path / "copy.sgy", traces)
    again = sg.io.read(tmp_path / "copy.sgy")
    assert traces.data.shape == shape
    assert np.array_equal(again.data, traces.data)
    assert again.text == traces.text
    assert all(
        np.array_equal(again.headers[key], traces.headers[key]) for key in set(traces.headers) - {"ns", "dt"}
    )


def test_faults_are_reported(shared):
    with pytest.raises(sg.io.FormatError, match=r"68 bytes over.*partial=True"):
        sg.io.read(shared / "formats/segyio/broken.sgy")
    with pytest.warns(sg.io.FormatWarning, match="no sample interval.*dt="):
        assert np.isnan(sg.io.read(shared / "formats/other/zero_interval.SGY").dt)
    shot = sg.io.read(shared / "field/land_shot.su")
    with pytest.warns(sg.io.FormatWarning, match="scalco=32.*ignored"):
        assert np.median(
            np.hypot(*(shot.receivers - shot.sources).T) / np.abs(shot.offsets)
        ) == pytest.approx(1, abs=0.02)
    with warnings.catch_warnings(action="error"):
        gaps = sg.io.read(shared / "formats/other/nan_samples.segy")
        assert sg.io.read(shared / "formats/segyio/delay-scalar.sgy").t0 == 1
    assert (np.isnan(gaps.data).sum(), gaps.t0) == (2091, -0.183)
