import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seisgpu as sg

PICKS = [[100, 0.5, 1500], [100, 1.25, 2200.5], [200, 0.5, 1600]]
FORMS = {
    "plain": "100 0.5 1500\n100 1.25 2200.5\n200 .5 1600",
    "titled": "Line 12, picked 2024\n\nCDP,Time (s),Velocity (m/s)\r\n"
    "100,0.5,1500\r\n,,\r\n100, 1.25, 2200.5\r\n200,0.5,1600,\r\n",
    "german": "sep=;\nCMP;TWT [ms];Vrms\n100;500;1.500\n100;1.250;2.200,5\n200;500;1.600\n",
    "french": "cdp\ttime_ms\tv\n100\t500\t1\u202f500\n100\t1 250\t2\xa0200,5\n200\t500\t1600\n",
    "quoted": '"Velocity","Picked by","Time","CDP"\n"1,500","A, B","0.5",100\n"2,200.5",,"1.25",100\n1600,C,0.5,200\n',
    "commented": "# CDP  Time (ms)  RMS velocity (km/s)\n"
    "100 500 1.5 # sea floor\n# 100 900 2\n100 1250 2.2005\n\n200 5e2 1.6\n",
    "units below": "cdp time velocity\nms m/s\n100 500 1500\n100 1250 2200,5\ncdp time velocity\n200 500 1600\n",
    "units beside": "100|500 ms|1500\n100|1.25s|2200.5\n200|500ms|1600 m/s\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("form", FORMS)
def test_picks_as_people_save_them(tmp_path, form, encoding):
    (tmp_path / "picks").write_bytes(FORMS[form].encode(encoding))
    assert sg.io.read_picks(tmp_path / "picks").tolist() == PICKS


def test_a_mute_in_a_code_page(tmp_path):
    (tmp_path / "mute").write_bytes("Größe\nTime (ms);Offset (km)\n100;-0,5\n1900;3\n".encode("cp1252"))
    assert sg.io.read_mute(tmp_path / "mute").tolist() == [[-500, 0.1], [3000, 1.9]]


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("500 1500\n1250 2000", "line 1: the time 500 has no unit", {"time_unit": "ms"}),
        ("1,000;1,500\n1,250;2,000", "may mark decimals or thousands", {"decimal": ","}),
        ("0.5;1500\n1,25;2000", "mixes decimal marks", None),
        ("time,velocity\n0,5,1500\n1,25,2000", "names 2 columns", None),
        ("0.5 1500\n1.25 2OOO\n2 2500", "line 2: '2ooo' is no velocity", None),
        ("0.5 15O0\n1.25 2000\n2 2500", "line 1", None),
        ("0.5 1500\n1.25\n", "line 2 has 1 columns", None),
        ("0.5 1500\n1 1.25 2000\n", "line 2 has 3 columns", None),
        ("0.5 1500\n1 -999.25", "not positive", None),
        ("time v_int\n0.5 1500", "interval velocity", None),
        ("1 2 3 4", "none is named", None),
        ("", "no row of two", None),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, text, message, options):
    (tmp_path / "picks").write_text(text)
    with pytest.raises(sg.io.FormatError, match=message):
        sg.io.read_picks(tmp_path / "picks")
    assert options is None or sg.io.read_picks(tmp_path / "picks", **options)[1, 0] == 1.25


@settings(max_examples=300)
@given(st.binary(max_size=60) | st.text("0123456789.,;\t \n\"#-e'tvms", max_size=60).map(str.encode))
def test_any_bytes_are_read_or_refused(tmp_path, content):
    (tmp_path / "picks").write_bytes(content)
    with contextlib.suppress(sg.io.FormatError):
        assert (sg.io.read_picks(tmp_path / "picks")[:, -1] > 0).all()


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#####"])
@pytest.mark.parametrize("row", ["{},0.5,1500", "100,{},1500"])
def test_a_spreadsheet_error_is_no_comment(tmp_path, row, cell):
    (tmp_path / "picks.csv").write_text(f"cdp,time,velocity\n{row.format(cell)}\n100,1,2000\n")
    with pytest.raises(sg.io.FormatError, match=r"line 2: '#.*' is no (position|time)"):
        sg.io.read_picks(tmp_path / "picks.csv")
