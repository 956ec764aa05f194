import csv
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io.atomic import replacing
from tinnitus_lightning.io.tabular.tables import numbers, read_table, read_written, write_table

CLEAN = "subject,label,tfi\n001,Müller,1.5\n01,control,20\n"
EXPECTED = [["001", "Müller", 1.5], ["01", "control", 20.0]]


def content(path, **options):
    table = read_table(path, ["subject", "label"], **options)
    return table.assign(tfi=numbers(table, "tfi"))[["subject", "label", "tfi"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", ",,\n\n,,\n").encode(),
        CLEAN.replace("subject,label,tfi", " Subject , LABEL,TFI ").encode(),
        f"Study 7, export of May\n\n{CLEAN}".encode(),
        ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "t.csv").write_bytes(saved)
    assert content(tmp_path / "t.csv") == EXPECTED


def test_a_workbook_with_a_title_reads_the_same(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Study 7"], [], ["Subject", "Label", "TFI"], *EXPECTED]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert content(tmp_path / "t.xlsx") == EXPECTED


@pytest.mark.parametrize(("name", "saved", "setting"), [("耳鸣患者", "gbk", None), ("Иванов", "cp1251", "cp1251")])
def test_other_code_pages_are_detected_or_named(tmp_path, name, saved, setting):
    (tmp_path / "t.csv").write_bytes(CLEAN.replace("Müller", name).encode(saved))
    assert content(tmp_path / "t.csv", encoding=setting)[0][1] == name


def test_utf8_with_a_stray_byte_is_not_taken_for_another_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.replace("Müller", "Müßig Jürgén").encode() + b"7,caf\xe9,1\n")
    with pytest.raises(UserError, match="UTF-8 but for line 4"):
        content(tmp_path / "t.csv")


def test_a_mapped_column_replaces_one_of_our_name(tmp_path):
    (tmp_path / "t.csv").write_text("Patient ID,label,Group,tfi\n7,x,control,1\n")
    assert content(tmp_path / "t.csv", columns={"subject": "patient id", "label": "group"}) == [["7", "control", 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("subject,label,tfi\n1,a\0,2\n", "NUL"),
        ("subject,label,tfi\n", "no rows"),
        ("id,label,tfi\n1,a,2\n", "no column subject"),
        ("subject,label,Label\n1,a,b\n", "more than one column"),
        ("subject,label,tfi\n1,a,2,5\n", "row 2 has more cells"),
        ("subject,label,tfi\n1,a,high\n", "row 2: tfi is 'high'"),
        ('subject,label,tfi\n1,a,"1,234"\n', "decimals or thousands"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(UserError, match=cause):
        content(tmp_path / "t.csv")


cells = st.text("abcXYZ019 ,;\t\"'=-é/\\", min_size=1, max_size=8).map(lambda text: f"x{text}x")


@given(
    st.lists(st.tuples(cells, cells), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_any_cells_survive_any_dialect(tmp_path_factory, rows, delimiter, encoding):
    text, path = io.StringIO(), tmp_path_factory.getbasetemp() / "dialect.csv"
    csv.writer(text, delimiter=delimiter).writerows([("subject", "label"), *rows])
    path.write_bytes(text.getvalue().encode(encoding))
    assert list(read_table(path, ["subject", "label"]).itertuples(index=False, name=None)) == rows


@given(st.binary(max_size=200))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, junk):
    path = tmp_path_factory.getbasetemp() / "junk.csv"
    path.write_bytes(b"subject,label\n" + junk)
    try:
        assert list(read_table(path, ["subject"]).columns) == ["subject", "label"]
    except UserError as error:
        assert "junk.csv" in str(error)


def test_formulas_stay_text_and_come_back_unchanged(tmp_path):
    names = ["=SUM(A1)", "@x", "+1", "-1", "'=quoted", "007", "NA"]
    write_table(tmp_path / "t.csv", pd.DataFrame({"subject": names, "value": -1.5}))
    assert not any(line[0] in "=+-@" for line in (tmp_path / "t.csv").read_text().splitlines())
    assert list(read_written(tmp_path / "t.csv")["subject"]) == names
    assert list(read_table(tmp_path / "t.csv", ["subject"])["subject"]) == names


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(OSError, match="full"), replacing(tmp_path / "a.txt") as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
