import contextlib
import math
import re

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm import InputError
from abm.studies.fit.larval_survival import LARVAL_COLUMNS
from abm.tables.reader import sheets
from abm.tables.reader.user_table import Wanted, read_user_table

WANTED = Wanted(("time", "species"), ("N", "p_A", "p_a"), text=("species",))
CLEAN = "time,species,N,p_A\n0,café,1200,0.5\n1.5,café,-12500.25,\n"
EXPECTED = {"time": [0, 1.5], "species": ["café"] * 2, "N": [1200, -12500.25], "p_A": [0.5, math.nan]}
SPELLINGS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,species,N,p_A\n0,café,1200,"0,5"\n"1,5",café,"-12500,25",\n',
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("-12500.25", '"-12,500.25"'),
    "thousands points": "time;species;N;p_A\n0;café;1.200;0,5\n1,5;café;-12.500,25;\n",
    "thousands spaces": CLEAN.replace("1200", "1\u202f200").replace("12500", "12\xa0500"),
    "thousands apostrophes": CLEAN.replace("1200", "1’200").replace("12500", "12'500"),
    "exponents": CLEAN.replace("1200", "1.2E+03").replace("0.5", "5×10^-1"),
    "per cent": CLEAN.replace("0.5", "50%"),
    "full-width digits": CLEAN.replace("0.5", "０．５"),
    "typographic minus": CLEAN.replace("-", "−"),
    "title": "sep=,\nMy prediction; time, by hand\n\n" + CLEAN,
    "blank rows and columns": "".join(f",{line},,\n,,,\n" for line in CLEAN.splitlines()),
    "extra column": 'notes,time,species,N,p_A\n"two\nlines, 1,5",0,café,1200,0.5\nx,1.5,café,-12500.25,\n',
    "header": CLEAN.replace("time,species,N,p_A", " TIME (days), Species ,n,P A"),
    "short row": CLEAN.replace(",\n", "\n"),
    "padding": CLEAN.replace("café", "café\0\0"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    **{f"missing as {mark}": CLEAN.replace(",\n", f",{mark}\n") for mark in ("NA", "n/a", "#N/A", "NaN", "-", "—")},
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, wanted=WANTED, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_user_table(path, wanted, **options)

    return read_content


def assert_expected(table):
    pd.testing.assert_frame_equal(table.frame.reset_index(drop=True), pd.DataFrame(EXPECTED), check_dtype=False)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_is_written(read, spelling):
    assert_expected(table := read(SPELLINGS[spelling]))
    assert not table.notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_table_reads_the_same_in_any_encoding_and_with_any_line_ending(read, encoding, ending):
    assert_expected(read(CLEAN.replace("\n", ending).encode(encoding)))


def test_frames_keep_their_row_labels_and_a_named_index_is_a_column():
    frame = pd.DataFrame(EXPECTED, index=[7, 3])
    assert read_user_table(frame, WANTED).frame.index.tolist() == [7, 3]
    for same in frame.convert_dtypes(), frame.set_index("time"), EXPECTED:
        assert_expected(read_user_table(same, WANTED))


@pytest.mark.parametrize("content", ["Time,14:30\ntime,N\n0,7\nby hand", "Numbers, time, notes\ntime;N\n0;7"])
def test_a_title_that_holds_the_only_required_name_is_not_the_header(read, content):
    assert read(content, Wanted(("time",), ("N",))).frame.to_dict("list") == {"time": [0], "N": [7]}


def test_letter_case_tells_alleles_apart(read):
    assert read("time,species,P_a,P_A\n0,NA,0.1,0.9").frame.loc[2].to_dict() == {
        "time": 0,
        "species": "NA",
        "p_a": 0.1,
        "p_A": 0.9,
    }
    with pytest.raises(InputError, match="Did you mean `p_A`"):
        read("time,p_a\n0,0.1", Wanted(("time",), ("p_A",)))


@pytest.mark.parametrize(
    ("content", "numbers"),
    [
        ("time;N\n0,5;1,200", [1.2]),
        ("time;N\n0.5;1,200", [1200]),
        ("time;N\n0;1.200\n1;1.200.000", [1200, 1200000]),
        ("time;N;pH\n0;1,200;6,5", [1.2]),
        ("time;N\n0;800\n1;1.200", [800, 1200]),
        ("time,N\n0,1.200\n1,2.125", [1.2, 2.125]),
        ('time,N\n0,800\n1,"1,234"', [800, 1234]),
        ("time;N\n0;0,125", [0.125]),
    ],
)
def test_the_rest_of_the_table_settles_a_separator(read, content, numbers):
    assert read(content, Wanted(("time", "N"))).frame["N"].tolist() == numbers


@pytest.mark.parametrize("content", ["time;N\n0;1,200", "time\tN\n0\t1,200\n1\t1400", 'time,N\n0,"1,200"'])
def test_an_ambiguous_number_needs_the_option(read, content):
    wanted = Wanted(("time", "N"))
    with pytest.raises(InputError, match=r"row 2, column `N`: `1,200` is ambiguous.*--decimal"):
        read(content, wanted)
    assert [read(content, wanted, decimal=mark).frame.at[2, "N"] for mark in ("point", "comma")] == [1200, 1.2]


def test_a_count_settles_its_own_separator(read):
    assert read("food;larvae;survivors\n1;1.200;1.100", LARVAL_COLUMNS).frame.loc[2].tolist() == [1, 1200, 1100]


@pytest.mark.parametrize("header", ["Food (mg),larvae,survivors", "food,larvae,survivors\n[mg],-,number"])
def test_units_are_converted(read, header):
    assert read(f"{header}\n60,100,70", LARVAL_COLUMNS).frame["food"].tolist() == [0.06]


def test_every_row_that_is_not_data_is_named(read):
    table = read("label,time,N\na,0,1\nb,,\n,time,N\nc,1,2\nTotal,1,3\n,by hand,\n", Wanted(("time", "N")))
    assert table.frame.index.tolist() == [2, 5]
    assert [re.search(r"\d+", note)[0] for note in table.notes] == ["3", "4", "6", "7"]
    assert table.ignored == ("label",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1200", "about 12"), "row 2, column `N`: `about 12` is not a number"),
        (CLEAN.replace("1200", "1e999"), "row 2, column `N`: `1e999` is not finite"),
        (CLEAN.replace("1200", "1,200"), "row 2: it has 5 cells and the header has 4"),
        (CLEAN.replace("-12500", "-12,500"), "row 3: it has 5 cells"),
        (CLEAN.replace("1200", '"1,20"'), "row 2, column `N`: `1,20` needs a decimal comma"),
        (CLEAN.replace("0,café", '0,"café'), "row 2, column `species`: a quote"),
        (CLEAN.replace("p_A", "N"), "columns 3 and 4 of the header are both `N`"),
        (CLEAN.replace("p_A", "p_A (%)"), "the unit `%` can't be converted"),
        (CLEAN.replace("species", "specie"), "no column `species`. Row 1 has `time`, `specie`"),
        ("time,species,N\n0,a,1400\n1,a,1.200\n2,a,900", "row 3, column `N`: `1.200` is ambiguous"),
        ("time species N p_A\n0 fly 0.5", "row 2: it has 3 cells"),
        ("time,species\n", "no rows of data"),
        ("\n \n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor a workbook"),
        (b"PK\x03\x04 and no more", "can't be opened as a workbook"),
    ],
)
def test_a_mistake_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


def test_a_file_with_too_many_bytes_or_rows_is_refused(read):
    with pytest.raises(InputError, match="limit of 20,000,000 bytes"):
        read(b"0" * (sheets.FILE_BYTES + 1))
    with pytest.raises(InputError, match="limit of 200,000 rows"):
        read("time,species\n" + "0,a\n" * (sheets.ROWS + 1))


def workbook(path, **grids):
    book = openpyxl.Workbook()
    for name, rows in grids.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_gives_the_one_sheet_that_has_the_table(tmp_path):
    rows = [["Title"], [], [None, *EXPECTED], [None, 0, "café", 1200, 0.5], [None, "1,5", "café", -12500.25]]
    table = read_user_table(workbook(tmp_path / "one.xlsx", notes=[["time"]], data=rows), WANTED)
    assert_expected(table)
    assert table.frame.index.tolist() == [4, 5]
    both = workbook(tmp_path / "two.xlsx", first=rows[:-1], second=rows)
    with pytest.raises(InputError, match=r"`first`.*`second`.*--sheet"):
        read_user_table(both, WANTED)
    assert_expected(read_user_table(both, WANTED, sheet="Second"))
    with pytest.raises(InputError, match="Did you mean `second`"):
        read_user_table(both, WANTED, sheet="secnd")


def test_a_far_flung_cell_is_refused_before_the_sheet_is_allocated(tmp_path):
    path = workbook(tmp_path / "wide.xlsx", data=[["time", "species"], *[[]] * 5000, {"XFD": 1}])
    with pytest.raises(InputError, match="5,000,000 cells"):
        read_user_table(path, WANTED)


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.sampled_from([(".", ","), (".", ""), (",", "."), (",", " "), (".", "'")]),
)
def test_numbers_survive_any_convention(tmp_path_factory, hundredths, marks):
    convention = str.maketrans({".": marks[0], ",": marks[1]})
    path = tmp_path_factory.getbasetemp() / "numbers.tsv"
    path.write_text("N\tx\n" + "".join(f"{number / 100:,.2f}\t1\n".translate(convention) for number in hundredths))
    assert read_user_table(path, Wanted(("N", "x"))).frame["N"].tolist() == [number / 100 for number in hundredths]


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text('",;\t\n\0 .-1e#é', max_size=5))
def test_damage_gives_a_table_or_our_own_error(tmp_path_factory, place, length, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(CLEAN[:place] + inserted + CLEAN[place + length :], encoding="utf-8")
    with contextlib.suppress(InputError):
        assert {"time", "species"} <= set(read_user_table(path, WANTED).frame)
