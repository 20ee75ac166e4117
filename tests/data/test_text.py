"""Delimited text as people save it."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlgpu
from tests.data.samples import NAMES, VALUES, assert_tracks, assert_wide, long, wide


def text(frame, **options):
    return frame.to_csv(**{"index": False} | options)


FORMS = {
    "clean": lambda frame: text(frame).encode(),
    "byte-order mark": lambda frame: text(frame).encode("utf-8-sig"),
    "UTF-16": lambda frame: text(frame, sep="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda frame: text(frame).encode("utf-16-be"),
    "code page": lambda frame: text(frame).encode("cp1252"),
    "Windows lines": lambda frame: text(frame, lineterminator="\r\n").encode(),
    "old Mac lines": lambda frame: text(frame, lineterminator="\r").encode(),
    "decimal commas": lambda frame: text(frame, sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda frame: text(frame, decimal=",").encode(),
    "all quoted": lambda frame: text(frame, quoting=1).encode(),
    "spaces": lambda frame: frame.to_string(index=False).encode(),
    "padded": lambda frame: text(frame).replace(",", " , ").encode(),
    "capitals": (
        lambda frame: text(frame.rename(columns={"time": "TIME", "id": "ID", "x": "X"})).encode()
    ),
    "empty rows": lambda frame: text(frame).replace("\n", "\n\n,,,\n", 9).encode(),
    "title": lambda frame: ("Trial 4, pond B\n\n" + text(frame)).encode(),
    "comments": lambda frame: ("# made by a logger\n" + text(frame) + "# end\n").encode(),
    "header in a comment": lambda frame: ("# " + text(frame, sep=" ")).encode(),
    "separator hint": lambda frame: ("sep=;\n" + text(frame, sep=";")).encode(),
    "trailing delimiter": lambda frame: text(frame).replace("\n", ",\n").encode(),
    "pandas index": lambda frame: text(frame, index=True).encode(),
    "R row names": lambda frame: text(frame, index=True, index_label=False).encode(),
    "rows reversed": (
        lambda frame: text(frame.sort_values("time", ascending=False, kind="stable")).encode()
    ),
    "gzip": lambda frame: gzip.compress(text(frame).encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    assert_wide(read(FORMS[form](wide())))
    assert_tracks(read(FORMS[form](long())))


def test_no_header(read):
    assert_wide(read(text(wide()[list(NAMES)], header=False)), ("0", "1", "2"), None)
    assert_wide(read(text(wide(), header=False)), ("0", "1", "2"), None)
    assert_tracks(read(text(long(), header=False)))


@pytest.mark.parametrize("spelling", ["", "NA", "NaN", "null", "#N/A", "-", " n/a "])
def test_missing_values(read, spelling):
    frame = wide()
    frame.loc[[0, 7], "b"] = np.nan
    missing = read(text(frame, na_rep=spelling)).missing
    assert np.argwhere(missing).tolist() == [[1, 0], [1, 7]]


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%d %b %Y %H:%M",
    ],
)
def test_dates(read, style):
    frame = wide().assign(time=pd.date_range("2024-01-30", periods=40, freq="5h").strftime(style))
    assert_wide(read(text(frame)), step=5 * 3600)


def test_day_or_month_first_must_be_said(read):
    frame = wide().assign(
        time=pd.date_range("2024-03-01", periods=40, freq="6h").strftime("%d/%m/%Y %H:%M")
    )
    with pytest.raises(vlgpu.InputError, match="--date-order"):
        read(text(frame))
    assert_wide(read(text(frame), date_order="dmy"), step=6 * 3600)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows|fewer than two"),
        ("a,b\n" + "1.5,2.5\n" * 30 + "oops,2.5\n", "'a' holds the text 'oops' in data row 31"),
        ("a,b\n" + "1.5,2.5\n" * 30 + "1,2,3\n1,2\n", "line 32 has 3 cells"),
        ("a,a\n1.5,2.5\n3.5,1.5\n", "More than one series is named a"),
        ('a,b\n"1,234","2,345"\n"3,456","1,111"\n', "--decimal"),
        ("time,a,b\n0,1.5,2\n1,2.5,1\n2,0.5,3\n3,1.5,1\n9e9,1.5,2\n", "would expand to"),
        (bytes(range(256)) * 9, "not text"),
    ],
    ids=range(8),
)
def test_bad_text_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(vlgpu.InputError, match=rf"(?s)data\.csv: .*({message})"):
        read(content)


def test_the_options_override_each_guess(read):
    assert read(text(wide()), columns="z*,c").names == ("Zoë", "c")
    assert read(text(wide()), time_unit="ms").step == 0.0005
    assert read(text(wide()).encode("cp850"), encoding="cp850").names == NAMES
    assert_wide(read(wide().set_index("time").T.to_csv(index_label="time"), transpose=True))
    assert read(text(wide()), missing=str(VALUES[3, 1])).missing.sum() == 1
    assert_tracks(
        read(
            text(long().rename(columns={"id": "who", "time": "when"})),
            id_column="who",
            time_column="when",
            fps=1,
        )
    )


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=2, max_size=12),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
)
def test_numbers_come_back_exactly(tmp_path_factory, rows, style):
    path = tmp_path_factory.mktemp("text") / "data.csv"
    frame = pd.DataFrame([(0.25, 0.5), *rows], columns=["a", "b"]).rename_axis("frame")
    frame.to_csv(path, sep=style[0], decimal=style[1])
    assert vlgpu.read(path).values[..., 0].T.tolist() == frame.to_numpy().tolist()


@given(st.binary(max_size=60) | st.text('0123456789.,;-\t\n "#:/aeNt', max_size=90).map(str.encode))
def test_any_bytes_give_a_panel_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("text") / "data.csv"
    path.write_bytes(content)
    try:
        told = vlgpu.read(path).provenance.origin
    except vlgpu.InputError as error:
        told = str(error)
    assert "data.csv" in told
