"""Written IBM floats against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import seisgpu as sg


def nearest_word(value):
    size, exponent = abs(Fraction(float(value))), 0
    sign = int(np.signbit(value)) << 31
    if size < Fraction(1, 16**65):
        return sign
    while round(size / Fraction(16) ** (exponent - 64) * 2**24) >= 2**24:
        exponent += 1
    return sign | exponent << 24 | round(size / Fraction(16) ** (exponent - 64) * 2**24)


@pytest.mark.parametrize("order", ["big", "little"])
@given(
    st.lists(st.floats(-7e75, 7e75) | st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=1)
)
@example([0.0, -0.0, 1.0, -118.625, 16 - 1e-9, 1 + 2.0**-21, 1 + 3 * 2.0**-21, 1e-45, 1e-78, 1e-80, 3.4e38])
def test_each_is_the_nearest(tmp_path, dtype, order, values):
    values = np.array([value for value in values if abs(value) <= float(np.finfo(dtype).max)] or [1], dtype)
    data = np.resize(values, (2, 1500))
    sg.io.write(tmp_path / "ibm.sgy", sg.io.Traces(data, 0.004), sample_format="ibm", byte_order=order)
    words = np.fromfile(tmp_path / "ibm.sgy", f"{'>' if order == 'big' else '<'}u4", offset=3600).reshape(
        2, -1
    )
    assert np.array_equal(words[:, 60:], np.resize(list(map(nearest_word, values)), data.shape))


@pytest.mark.parametrize("value", [np.nan, -np.inf, 8e75])
def test_what_does_not_fit_is_named(tmp_path, value):
    data = np.ones((3, 1500))
    data[2, 1100] = value
    with pytest.raises(ValueError, match="trace 2, sample 1100 does not fit an IBM float"):
        sg.io.write(tmp_path / "ibm.sgy", sg.io.Traces(data, 0.004), sample_format="ibm")
