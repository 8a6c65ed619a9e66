"""`--column` and `--where`, and the files of other programs."""

import contextlib
import datetime
import math
import re

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm import InputError
from abm.tables.reader.user_table import Wanted, read_user_table

WANTED = Wanted(("time", "N"), ("p_A", "species", "replicate"), text=("species", "replicate"))
FIELD = {"Year": [1939, 1941], "count hares": [8, 20], "[step]": [0, 2], "a-b": [1, 3], "site": ["north", "South"]}
NETLOGO = """"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"
"hares.nlogo"
"growth"
"01/01/2025 10:00:00:000 +0000"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-5","5","-5","5"
"[run number]","[step]","count hares"
"1","0","1000"
"1","1","1100"
"""


def columns(data=FIELD, **options):
    return read_user_table(data, WANTED, **options).frame.to_dict("list")


def saved(tmp_path, text):
    (path := tmp_path / "table.txt").write_text(text)
    return path


@pytest.mark.parametrize(
    ("theirs", "expected"),
    [
        ("count hares", [8, 20]),
        ("COUNT HARES", [8, 20]),
        ("a-b", [1, 3]),
        ("Year-1939", [0, 2]),
        ("-[step]", [0, -2]),
        ("count hares/(2*a-b)", [4, 20 / 6]),
        ("`a-b`^2 + sqrt(4)", [3, 11]),
        ("32", [32, 32]),
        ("[step]/[step]", [math.nan, 1]),
    ],
)
def test_a_column_is_a_title_a_formula_or_a_constant(theirs, expected):
    assert columns(column={"time": "Year", "N": theirs})["N"] == pytest.approx(expected, nan_ok=True)


def test_a_dict_a_text_and_a_list_say_the_same():
    table = {"time": [0, 1], "x": [5, 6], "site": ["a", "b"]}
    for column, where in ({"N": "x"}, {"site": "b"}), ("N=x", "site=b"), ([" N = x"], ["site=b"]):
        assert columns(table, column=column, where=where) == {"time": [1], "N": [6]}


def test_a_renamed_column_is_no_longer_read_as_itself_but_a_formulas_several_are():
    table = {"time": [1], "N": [10], "p_A": [0.5], "copies": [4]}
    assert columns(table, column=["N=p_A"]) == {"time": [1], "N": [0.5]}
    assert columns(table, column=["p_A=copies/(2*N)"]) == {"time": [1], "N": [10], "p_A": [0.2]}
    assert columns(table, column=["p_A="]) == {"time": [1], "N": [10]}


def test_labels_are_constant_or_joined():
    table = {"time": [0, 0], "N": [1, 1], "block": [1, 2], "vial": [2, 1]}
    found = columns(table, column=["species=hares", "replicate=block+vial"])
    assert (found["species"], found["replicate"]) == (["hares"] * 2, ["1, 2", "2, 1"])


def test_a_renamed_column_keeps_its_unit():
    wanted = Wanted(("food", "N"), units={"food": {"mg": 1e-3}})
    assert read_user_table({"Yeast (mg)": [20], "N": [1]}, wanted, column="food=yeast").frame["food"].tolist() == [0.02]
    table = {"time": [0], "N": [1], "red (%)": [25]}
    with pytest.raises(InputError, match=re.escape("--column 'p_A=red (%)/100'")):
        columns(table, column="p_A=red")
    assert columns(table, column="p_A=red (%)/100")["p_A"] == [0.25]


def test_dates_become_days_unless_their_order_is_unclear():
    table = {"Date": ["2024-03-01", datetime.date(2024, 2, 27), "2024-03-01 12:00"], "N": [1, 2, 3]}
    with pytest.raises(InputError, match=re.escape("--column 'time=days(Date)'")):
        columns(table, column="time=Date")
    assert columns(table, column="time=days(Date)")["time"] == [3, 0, 3.5]
    with pytest.raises(InputError, match="year first"):
        columns({"Date": ["01/02/2024"], "N": [1]}, column="time=days(Date)")


def test_where_keeps_rows_before_their_cells_are_judged(tmp_path):
    path = saved(tmp_path, "time;N;dose;replicate\n0;5;0,5;a\n1;lost;1;a\n2;7;0,50;b\n3;8;0,5;c\n")
    table = read_user_table(path, WANTED, where="dose=0.5")
    assert (table.frame["N"].to_dict(), table.ignored) == ({2: 5, 4: 7, 5: 8}, ())
    assert columns(path, where="replicate=B") == {"time": [2], "N": [7]}
    assert columns(path, where=["replicate=b", "replicate=c"])["replicate"] == ["b", "c"]


def test_where_never_mixes_genotypes_and_says_what_it_left_out():
    table = {"time": [0, 1, 2], "N": 5, "genotype": ["AA", "Aa", "AA"]}
    (note,) = read_user_table(table, WANTED, where="genotype=AA").notes
    assert note == "Kept the 2 of 3 rows whose `genotype` is `AA`. The others have `Aa`."
    with pytest.raises(InputError, match="keeps no row"):
        columns(table, where="genotype=aa")


def test_a_missing_column_lists_titles_with_spaces_whole(tmp_path):
    with pytest.raises(InputError, match="Row 1 has `time since start`, `red`"):
        columns(saved(tmp_path, "time since start,red\n0,1\n"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "N"}, "write a name, = and a value"),
        ({"column": ["N=a", "N=b"]}, "gives `N` twice"),
        ({"column": ["time=Year", "N=hares"]}, "has no column `hares`. Its header has `Year`, `count hares`"),
        ({"column": ["time=Year", "N=Year.real"]}, "has no column `Year.real`"),
        ({"column": ["time=Year", "N=len(site)"]}, "has no column `len(site)`"),
        ({"column": ["time=Year", "N=1", "replicate=sit"]}, "has no column `sit`"),
        ({"column": ["time=Year", "N=1/[step]"]}, "row 0, column `1/[step]`: the formula is not finite"),
        ({"column": ["time=Year", "N=9^9^9^9"]}, "not finite"),
        ({"column": ["time=Year", "N=site"]}, "row 0, column `site`: `north` is not a number"),
        ({"column": ["time=Year", "N=1", "specis=site"]}, "Did you mean `species`"),
        ({"column": ["time=Year", "N=1"], "where": "site=west"}, "Column `site` has `north`, `South`"),
        ({"column": ["time=Year", "N=1"], "where": "plot=1"}, "--where plot=1: The table has no column `plot`"),
    ],
)
def test_a_mistake_in_a_flag_is_named(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        columns(**options)


@given(st.lists(st.sampled_from([*FIELD, *"+-*/^()`,.1 ", "log", "days", "1e999", "9" * 90]), max_size=7).map("".join))
def test_any_formula_is_read_or_refused(theirs):
    with contextlib.suppress(InputError):
        assert not any(map(math.isinf, columns(column={"time": "Year", "N": theirs})["N"]))


def test_the_header_is_found_below_netlogos_preamble(tmp_path):
    path, flags = saved(tmp_path, NETLOGO), ["time=[step]", "N=count hares"]
    with pytest.raises(InputError) as refusal:
        columns(path)
    assert "Row 7 has `[run number]`, `[step]`, `count hares`" in str(refusal.value)
    assert re.findall("--column '(.*?)'", str(refusal.value)) == flags
    assert columns(path, column=flags) == {"time": [0, 1], "N": [1000, 1100]}


@pytest.mark.parametrize(
    "text",
    [
        '"time" "N"\n"1" 0 5\n"2" 4 6\n"3" 8 7\n',
        '"time","N"\n"12",0,5\n"3",4,6\n"40",8,7\n',
        '"time"\t"N"\n"first"\t0\t5\n"second"\t4\t6\n"third"\t8\t7\n',
        "time N\n1 0 5\n2 4 6\n3 8 7\n",
        '"","time","N"\n"1",0,5\n"2",4,6\n"3",8,7\n',
    ],
)
def test_the_row_names_of_r_are_passed_over(tmp_path, text):
    assert columns(saved(tmp_path, text)) == {"time": [0, 4, 8], "N": [5, 6, 7]}


def test_thousands_that_split_every_row_are_not_taken_for_row_names(tmp_path):
    with pytest.raises(InputError, match="it has 3 cells and the header has 2"):
        columns(saved(tmp_path, "time,N\n1,1,200\n2,1,300\n3,1,400\n"))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_error_cell_is_refused_in_any_file_unless_it_says_missing(tmp_path, suffix):
    def read(cell):
        rows, path = [["note", "time", "N"], ["#REF!", 0, 5], ["", 1, cell]], tmp_path / f"table{suffix}"
        if suffix == ".csv":
            pd.DataFrame(rows).to_csv(path, header=False, index=False)
        else:
            book = openpyxl.Workbook()
            sheet = book.create_sheet("R&D")
            for row in rows:
                sheet.append(row)
            assert sheet["C3"].data_type == "e"
            book.save(path)
        return columns(path)["N"]

    assert read("#N/A") == pytest.approx([5, math.nan], nan_ok=True)
    with pytest.raises(InputError, match="row 3, column `N`: `#DIV/0!` is not a number"):
        read("#DIV/0!")
