"""A table gives the same result however it was saved, or a message that names the cause."""

import gzip
import io
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import as_text, parse_numbers
from gsmc_cli.files.opening import ReadOptions
from gsmc_cli.files.read import read_source, read_table

CLEAN = "id,county,pop\n01001,Doña Ana,1234\nNA,NO,0.5\n10001,,0\n"
ROWS = [
    ["id", "county", "pop"],
    ["01001", "Doña Ana", 1234],
    ["NA", "NO", 0.5],
    ["10001", None, 0],
]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "a 'table' [1].csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_clean(table):
    assert list(table.columns) == ["id", "county", "pop"]
    assert table["id"].tolist() == ["01001", "NA", "10001"]
    assert as_text(table["county"]).fillna("").tolist() == ["Doña Ana", "NO", ""]
    assert parse_numbers(table["pop"], table["id"]).tolist() == [1234, 0.5, 0]


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("download/units.csv", CLEAN)
        archive.writestr("download/readme.txt", "About")


FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "no-break space": CLEAN.replace(" ", "\xa0"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "quoted decimal comma": CLEAN.replace("0.5", '"0,5"'),
    "thousands": CLEAN.replace("1234", '"1,234"'),
    "thin space": CLEAN.replace("1234", "1\u202f234"),
    "padded": CLEAN.replace("NO", '"NO"').replace(",", " , "),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "People, 2020\nTable 1\n\n" + CLEAN,
    "padded title": "People,,\n,,\n" + CLEAN + ",,\n",
    "comments": "# made by a script\n" + CLEAN + "# end\n",
    "footnote": CLEAN + "\nSource: the census\n",
    "padded footnote": CLEAN + "Counted on the first of April,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": written(zipped),
    "parquet": written(FRAME.to_parquet),
    "parquet with an index": written(FRAME.set_axis([5, 3, 9]).to_parquet),
    "parquet categories": written(FRAME.astype({"county": "category"}).to_parquet),
    "json records": FRAME.to_json(orient="records"),
    "xlsx": written(workbook(units=ROWS).save),
    "xlsx title": written(workbook(units=[["People"], [], *ROWS[:2], [], *ROWS[2:]]).save),
}
WITH_NOTES = ("title", "padded title", "comments", "footnote", "padded footnote", "xlsx title")


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_table(saved, form):
    warnings = []
    assert_clean(read_table(saved(FORMS[form]), None, warnings))
    assert ["skipped: line" in each for each in warnings] == [True] * (form in WITH_NOTES)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), 'Windows-1252, which gives "Doña"'),
        (CLEAN + "Total,,1234.5\n", "row of totals"),
    ],
)
def test_a_likely_reading_is_announced(saved, content, warning):
    source = read_source(saved(content))
    assert_clean(source.units)
    assert warning in source.warnings[0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("東京都", "shift-jis")]
)
def test_another_code_page_is_asked_for(saved, name, encoding):
    path = saved(f"id,name\n1,{name}\n".encode(encoding))
    assert "set `encoding`" in read_source(path).warnings[0]
    assert read_table(path, ReadOptions(encoding=encoding))["name"].tolist() == [name]


def test_a_doubtful_decimal_mark_is_asked_for(saved):
    path = saved("id;pop\na;1.234\nb;987\n")
    with pytest.raises(InputError, match=r'(?s)"1\.234" in column `pop`.*decimal: '):
        read_table(path)
    assert read_table(path, ReadOptions(decimal=","))["pop"].tolist() == [1234, 987]
    assert read_table(path, ReadOptions(decimal="."))["pop"].tolist() == [1.234, 987]


def test_another_column_can_settle_the_decimal_mark(saved):
    assert read_table(saved("id;pop;share\na;1.234;0,5\nb;987;1\n"))["pop"].tolist() == [1234, 987]


def test_dots_that_may_mark_thousands_are_remarked_on(saved):
    (warning,) = read_source(saved("id,pop\na,1.234\nb,987\n")).warnings
    assert "read as 1.234" in warning


def test_a_doubtful_separator_is_asked_for(saved):
    path = saved("id;name, first\n1;Lee, Ann\n")
    with pytest.raises(InputError, match="separator: "):
        read_table(path)
    assert list(read_table(path, ReadOptions(separator=";")).columns) == ["id", "name, first"]


@pytest.mark.parametrize("title", ["", "People by tract, 2020; Iowa\n\n"])
@pytest.mark.parametrize(
    ("separator", "cell"),
    [
        (",", "Census Tract 1; Adair County; Iowa"),
        (",", "4|5|6|7"),
        (";", "['19', '24', '2']"),
        ("\t", "['5', '27', '11']"),
        ("|", "Smith Twp, Pct 1, Ward 2"),
    ],
)
def test_a_separator_that_the_header_lacks_is_text(saved, title, separator, cell):
    rows = [("id", "name"), *((f"0:{n}", cell) for n in range(8))]
    table = read_table(saved(title + "".join(f"{separator.join(row)}\n" for row in rows)))
    assert table["name"].tolist() == [cell] * 8


def test_options_for_one_file_do_not_spoil_another_that_is_clear(saved):
    options = ReadOptions(encoding="cp1251", separator=";", decimal=",", layer="units")
    assert_clean(read_table(saved(CLEAN), options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,pop\n", "has no units"),
        ("id,pop\na,1\nb,1,234\nc,1\n", "3 cells at line 3"),
        ("id,county,pop\na,x,1\nb,1\nc,x,1\n", "2 cells at line 3"),
        ('id,pop\n"a,1\nb,1\n', "quotation mark.*line 2"),
        ('"a","b"\n"1",7,8\n"2",8,9\n', "3 cells at line 2"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        ("version https://git-lfs.example/spec/v1", "Git LFS"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save it as xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "NUL bytes"),
        ("id,name\n1,、\n".encode("shift-jis"), "name the right `encoding`"),
        (FORMS["gzip"][:-12], "cut short"),
        (FORMS["parquet"][:-20], "damaged"),
        (FORMS["xlsx"][:-30], "cut short"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_broken_file_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_source(saved(content))


def test_columns_of_one_name_are_not_confused(saved):
    table = read_table(saved("id,pop,pop,id\na,1,2,a\n"))
    assert table.iloc[0].to_dict() == {"id": "a", "pop (1)": 1, "pop (2)": 2}


def test_a_column_without_a_name_is_numbered(saved):
    assert read_table(saved(",pop\n01001,5\n")).to_dict("list") == {
        "column 1": ["01001"],
        "pop": [5],
    }


def test_several_sheets_need_a_layer(saved):
    path = saved(written(workbook(notes=[["About"]], units=ROWS).save))
    with pytest.raises(InputError, match=r"(?s)2 sheets: notes, units.*layer: "):
        read_source(path)
    assert_clean(read_source(path, ReadOptions(layer="Units")).units)


def test_an_id_that_a_sheet_pads_with_zeros_keeps_them(saved):
    book = workbook(units=[["id", "pop"], [1001, 5], [10001, 6]])
    for cell in book["units"]["A"]:
        cell.number_format = "00000"
    assert read_table(saved(written(book.save)))["id"].tolist() == ["01001", "10001"]


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n1,2\n2,3.0\n",
        "1,2\n2,3.0\n",
        "# a,b\n1,2\n2,3.0\n",
        ",from,to\n0,1,2\n1,2,3.0\n",
        "Exported,today\n\nfrom,to\n1,2\n2,3.0\n",
    ],
)
def test_an_edge_table_loses_no_edge_with_or_without_a_header(saved, content):
    table = read_table(saved(content), id_columns=2, is_id={"1", "2", "3.0"}.__contains__)
    assert table.to_numpy().tolist() == [["1", "2"], ["2", "3.0"]]


def test_a_header_that_could_be_an_edge_is_remarked_on(saved):
    warnings = []
    table = read_table(
        saved("a,b\nb,c\n"), None, warnings, id_columns=2, is_id=set("abc").__contains__
    )
    assert table.to_numpy().tolist() == [["b", "c"]]
    assert "read as a header" in warnings[0]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(text=st.text('a1,;\t"\n\r. #{[é', max_size=30), id_columns=st.integers(0, 2))
def test_any_text_is_read_or_refused(tmp_path_factory, text, id_columns):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(text.encode())
    try:
        outcome = read_table(
            path, id_columns=id_columns, is_id={"1", "a"}.__contains__
        ).columns.is_unique
    except InputError as error:
        outcome = str(error).startswith(str(path))
    assert outcome
