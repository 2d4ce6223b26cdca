"""Files that the release wrote open whole."""

import numpy as np
import pytest

import seisgpu as sg
from tests.release.write_files import DEPTHS, DIFFRACTOR, FORMATS, KINDS, ORIGIN, PLACES, SPEED

# One worker has the release write the files.
pytestmark = pytest.mark.xdist_group("release")


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_reads_as_the_release_read_it(written, kind, form):
    traces = sg.io.read(written / f"{kind}.{form}")
    with np.load(written / f"{kind}.{form}.npz") as archive:
        then = dict(archive)
    assert then["data"].any()
    np.testing.assert_array_equal(traces.data, then["data"], strict=True)
    assert (traces.dt, traces.t0, traces.text) == (then["dt"], then["t0"], then["text"])
    assert traces.live.all()
    for name in PLACES:
        np.testing.assert_allclose(getattr(traces, name), then[name], rtol=0, atol=1e-6, err_msg=name)
    headers = {key.split()[1]: values for key, values in then.items() if key.startswith("header ")}
    assert len(headers) > 80
    for name, values in headers.items():
        np.testing.assert_array_equal(traces.headers[name], values, err_msg=name)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", ["time", "time-3d", *DEPTHS])
def test_an_image_has_its_diffractor_in_place(written, kind, form):
    # The release said that an image is in depth only in the text header, which SU lacks.
    needs_label = kind in DEPTHS and form.endswith(".su")
    image = sg.io.read(written / f"{kind}.{form}", domain="depth" if needs_label else None)
    assert image.domain == ("depth" if kind in DEPTHS else "time")
    if kind in DEPTHS:
        np.testing.assert_allclose(image.depths, DEPTHS[kind])
    depths = image.depths if kind in DEPTHS else image.times * SPEED / 2
    trace, sample = np.unravel_index(sg.filters.envelope(image.data).argmax(), image.data.shape)
    found = (*(image.midpoints[trace] - ORIGIN), depths[sample])
    np.testing.assert_allclose(found, DIFFRACTOR, atol=12.5)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_is_described_and_passes_through_a_step(written, kind, form, tmp_path):
    with sg.io.open(written / f"{kind}.{form}") as file:
        words = file.describe()
        sg.pipeline.convert(file, tmp_path / "copy.sgy")
    assert ("3D" if kind.endswith("3d") else "2D") in words
    assert ("prestack" in words) == (kind in ("shots", "delayed", "gathers"))
    before, after = sg.io.read(written / f"{kind}.{form}"), sg.io.read(tmp_path / "copy.sgy")
    np.testing.assert_array_equal(after.data, before.data)
    np.testing.assert_array_equal(after.midpoints, before.midpoints)
    assert (after.dt, after.t0, after.domain) == (before.dt, before.t0, before.domain)
