import pandas as pd
import pytest

from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import as_text, parse_numbers
from gsmc_cli.files.opening import ReadOptions
from gsmc_cli.files.read import read_table


def parsed(*cells):
    return parse_numbers(pd.Series(cells, name="pop"), list("abcdef")[: len(cells)]).tolist()


def column_of(tmp_path, cells, options=None):
    path = tmp_path / "units.csv"
    path.write_text("id;c\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells)))
    return read_table(path, options)["c"]


def test_numbers_are_read_at_their_value():
    assert parsed("1.0", "1,234", "0", "0.5", "+1e3", "−2") == [1, 1234, 0, 0.5, 1000, -2]
    assert parsed("1'234", "12,34,567", "1,234,567.25") == [1234, 1234567, 1234567.25]
    assert parsed("0,5", "1 234,25", "7") == [0.5, 1234.25, 7]
    assert parsed(True, False) == parsed("TRUE", "false") == [1, 0]


@pytest.mark.parametrize("cells", [("0.5", "0,5"), ("1,234", "0,5"), ("1", "1,2,3"), ("1", "5%")])
def test_a_column_is_not_read_two_ways(cells):
    with pytest.raises(InputError, match=f'b \\("{cells[1]}"\\)'):
        parsed(*cells)


def test_all_faults_come_at_once_by_id():
    with pytest.raises(InputError) as caught:
        parsed("1", None, "n/a", "inf", "1e999")
    blank, wrong = caught.value.faults
    assert "`pop` is blank for 1 unit: b." in blank
    assert 'c ("n/a"), d ("inf"), e ("1e999")' in wrong


@pytest.mark.parametrize(
    ("cells", "numeric"),
    [
        (["12", "-3", ""], True),
        (["420010301011000", "1"], True),
        (["7.25", "3"], True),
        (["01001", "10001"], False),
        (["7.1", "7.10"], False),
        (["1", "1.0"], False),
        (["1E5", "2E5"], False),
        (["NA", "1"], False),
        (["12345678901234567890", "1"], False),
    ],
)
def test_a_column_is_numeric_only_if_its_labels_survive(tmp_path, cells, numeric):
    column = column_of(tmp_path, cells)
    assert pd.api.types.is_numeric_dtype(column) == numeric
    assert as_text(column).fillna("").tolist() == cells


@pytest.mark.parametrize(
    ("decimal", "values"),
    [(",", [1234, 2.5, 12]), (".", [1.234, 2500, 12])],
    ids=["comma", "point"],
)
def test_a_stored_column_gives_the_same_numbers_without_options(tmp_path, decimal, values):
    column = column_of(tmp_path, ["1.234", "2,500", "12"], ReadOptions(decimal=decimal))
    column.to_frame().to_parquet(tmp_path / "units.parquet")
    stored = pd.read_parquet(tmp_path / "units.parquet")["c"]
    assert parse_numbers(stored, list("abc")).tolist() == values


def test_the_id_column_is_never_rewritten(tmp_path):
    options = ReadOptions(id="C", decimal=",")
    assert column_of(tmp_path, ["1.010", "2,5"], options).tolist() == ["1.010", "2,5"]
