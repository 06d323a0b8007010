import csv
import io
import random
import re
import shutil
import zipfile
from dataclasses import replace
from datetime import datetime, time, timedelta
from fractions import Fraction

import pandas as pd
import pytest
import xlsxwriter
from support import EXAMPLES

import furnaceopt
from furnaceopt import InputError, InputWarning
from furnaceopt.instances import limits

BAY = EXAMPLES / "diffusion-bay"
CLEAN = furnaceopt.read(BAY)
DATE = r"(\d{4})-(\d\d)-(\d\d) (\d\d):(\d\d)"
HEAD = "lot,recipe,processing_time (min),capacity,release,due,weight\n"
pytestmark = pytest.mark.filterwarnings("ignore::furnaceopt.InputWarning")


def same(instance):
    return replace(instance, name=CLEAN.name) == CLEAN


def hours_and_minutes(text):
    return re.sub(
        r",(\d{3}),",
        lambda m: f",{int(m[1]) // 60}:{int(m[1]) % 60:02},",
        text.replace(" (min)", ""),
    )


def synonyms(text):
    header, rest = text.split("\n", 1)
    pairs = {
        "lot": "Job ID",
        "recipe": "FAMILY",
        "release": "Arrival Time",
        "weight": "Priority",
        "machine": "Furnace",
    }
    return re.sub("|".join(pairs), lambda m: pairs[m[0]], header) + "\n" + rest


FORMS = {
    "byte-order mark": (lambda t: t, "utf-8-sig"),
    "UTF-16 with tabs": (lambda t: t.replace(",", "\t"), "utf-16"),
    "UTF-16 without a mark": (lambda t: t, "utf-16-le"),
    "a title in a code page": (lambda t: "Übersicht März, Halle 2\n\n" + t, "cp1252"),
    "semicolons and decimal commas": (
        lambda t: re.sub(r";(\d+)\n", r";\1,0\n", t.replace(",", ";")),
        "utf-8",
    ),
    "a declared delimiter": (lambda t: "sep=|\n" + t.replace(",", "|"), "utf-8"),
    "Windows line ends": (lambda t: t.replace("\n", "\r\n"), "utf-8"),
    "old Mac line ends": (lambda t: t.replace("\n", "\r"), "utf-8"),
    "empty rows": (lambda t: t.replace("\n", "\n\n,,\n"), "utf-8"),
    "an extra column": (lambda t: re.sub(r"(?m)^(?=.)", "note,", t), "utf-8"),
    "stray spaces": (lambda t: t.replace(",", " , "), "utf-8"),
    "quotes": (lambda t: re.sub(r"[^,\n]+", r'"\g<0>" ', t), "utf-8"),
    "synonyms": (synonyms, "utf-8"),
    "dotted dates": (lambda t: re.sub(DATE, r"\3.\2.\1 \4:\5", t), "utf-8"),
    "named months": (lambda t: re.sub(DATE, r"\3-Mar-\1 \4:\5:00", t), "utf-8"),
    "durations as h:mm": (hours_and_minutes, "utf-8"),
    "durations with units": (
        lambda t: re.sub(r",(\d{3}),", r",\1 min,", t.replace(" (min)", "")),
        "utf-8",
    ),
}


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", **options):
        (tmp_path / "lots.csv").write_text(text, encoding, newline="")
        return furnaceopt.read(tmp_path / "lots.csv", **options)

    return read_text


def rewritten(folder, change, encoding="utf-8"):
    for path in BAY.iterdir():
        (folder / path.name).write_text(change(path.read_text()), encoding, newline="")
    return folder


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 2, 1, row)
    return path


def typed_tables():
    def typed(cell):
        return (
            datetime.fromisoformat(cell)
            if re.fullmatch(DATE, cell)
            else int(cell)
            if cell.isdigit()
            else cell
        )

    return {
        p.stem: [list(map(typed, row)) for row in csv.reader(p.read_text().splitlines())]
        for p in BAY.iterdir()
    }


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form, tmp_path):
    assert same(furnaceopt.read(rewritten(tmp_path, *FORMS[form])))


def test_a_workbook_with_excels_dates(tmp_path):
    assert same(
        furnaceopt.read(
            write_workbook(tmp_path / "in.xlsx", {k.title(): v for k, v in typed_tables().items()})
        )
    )


def test_rows_and_data_frames():
    rows = {
        name: [dict(zip(t[0], row, strict=True)) for row in t[1:]]
        for name, t in typed_tables().items()
    }
    assert same(furnaceopt.read(rows))
    assert same(furnaceopt.read({name: pd.DataFrame(table) for name, table in rows.items()}))
    frame = pd.DataFrame(
        {"id": [7, 8], "family": "F", "processing_time": 0.1, "due": [0.3, 1], "weight": [2, None]}
    )
    jobs = furnaceopt.read(frame, capacity=2).jobs
    assert [(job.id, job.due, job.weight) for job in jobs] == [
        ("7", Fraction(3, 10), 2),
        ("8", 1, 1),
    ]


@pytest.mark.parametrize(
    "duration", ["7:30", "450 min", "7h 30min", time(7, 30), timedelta(minutes=450)]
)
def test_durations(duration):
    row = {
        "lot": "a",
        "recipe": "R",
        "duration": duration,
        "release": "2026-01-01",
        "due": "1 Jan 2026 1:30 PM",
    }
    instance = furnaceopt.read([row], capacity=1)
    assert (instance.clock.unit, instance.families[0].processing_time, instance.jobs[0].due) == (
        "min",
        450,
        810,
    )
    assert furnaceopt.read([row], capacity=1, time_unit="hours").families[0].processing_time == 7.5


@pytest.mark.parametrize(
    ("text", "advice", "options", "due"),
    [
        (HEAD + "a,R,5,1,03/04/2026,04/04/2026,1", "--date-order dmy", {"date_order": "dmy"}, 1440),
        (
            HEAD + "a,R,5,1,03/04/2026,04/04/2026,1",
            "--date-order mdy",
            {"date_order": "mdy"},
            31 * 1440,
        ),
        (HEAD + 'a,R,5,1,0,"1,250",1', "--decimal comma", {"decimal": "comma"}, 1.25),
        (
            HEAD.replace(",", ";") + "a;R;5;1;0;1.250;1",
            "--decimal point",
            {"decimal": "comma"},
            1250,
        ),
        (HEAD + "a,R,5,1,46085,46085.25,1", "--date-order excel", {"date_order": "excel"}, 360),
        (HEAD + "a,R,5,1,46085,46085.25,1", "--date-order none", {"date_order": "none"}, 46085.25),
        (
            HEAD.replace(" (min)", "") + "a,R,5,1,2026-01-01,2026-01-02,1",
            "--time-unit",
            {"time_unit": "h"},
            24,
        ),
        (HEAD + "a,R,5,1,,2026-01-02,1", "--now", {"now": "2026-01-01 23:00"}, 60),
        (
            HEAD + "a,R,5,1,2026-01-01T00:00Z,2026-01-01 03:00,1",
            "--timezone",
            {"timezone": "Europe/Berlin"},
            120,
        ),
        (HEAD.replace(",capacity", "") + "a,R,5,0,9,1", "--capacity", {"capacity": 2}, 9),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, text, advice, options, due):
    with pytest.raises(InputError, match=advice):
        read(text)
    assert read(text, **options).jobs[0].due == due


def test_other_values_settle_an_ambiguous_one(read):
    assert read(HEAD + "a,R,5,1,03/04/2026,13/04/2026,1").jobs[0].due == 14400
    assert read(HEAD.replace(",", ";") + "a;R;5;1;0,5;1,250;1").jobs[0].due == 1.25


def test_a_clock_change_counts_only_in_a_named_zone(read):
    text = HEAD + "a,R,180,1,2026-03-29 01:00,2026-03-29 04:00,1"
    assert furnaceopt.solve(read(text)).objective == 0
    result = furnaceopt.solve(read(text, timezone="Europe/Berlin"))
    assert (result.objective, result.to_dict()["batches"][0]["end"]) == (
        60,
        "2026-03-29T05:00:00+02:00",
    )
    with pytest.raises(InputError, match="skipped or repeated"):
        read(text.replace("04:00", "02:30"), timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("name", "encoding"), [("0070", "utf-8"), ("Größe", "cp1252"), ("Партия первая", "cp1251")]
)
def test_names_stay_as_typed(read, name, encoding):
    assert read(HEAD + f"{name},R,5,1,0,9,1", encoding).jobs[0].id == name


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page(tmp_path):
    (tmp_path / "lots.csv").write_bytes(
        (HEAD + "Größe-Übermaß,R,5,1,0,9,1\n").encode() + b"b\xe9,R,5,1,0,9,1"
    )
    with pytest.raises(InputError, match="line 3: has a stray byte"):
        furnaceopt.read(tmp_path / "lots.csv")


def test_machine_names_may_hold_spaces():
    lots = [
        {"lot": "a", "recipe": "R", "duration": 1, "due": 1, "machines": "furnace 2 Furnace 10"}
    ]
    machines = [{"machine": f"Furnace {number}"} for number in (1, 2, 10)]
    instance = furnaceopt.read({"lots": lots, "machines": machines}, capacity=1)
    assert instance.families[0].machines == ("Furnace 2", "Furnace 10")


def test_an_ignored_column_is_named(read):
    with pytest.warns(InputWarning, match="column 'wieght' is ignored"):
        read(HEAD.replace("weight", "wieght") + "a,R,5,1,0,9,4")


def test_an_empty_table_of_recipes_is_blamed_and_not_the_lots(tmp_path):
    tables = typed_tables()
    tables["recipes"] = tables["recipes"][:1]
    with pytest.raises(InputError, match=r"^[^\n]*sheet 'recipes': lists no recipes$"):
        furnaceopt.read(write_workbook(tmp_path / "in.xlsx", tables))


def test_all_problems_are_reported_together(tmp_path):
    tables = typed_tables()
    tables["lots"][1][4], tables["lots"][2][0], tables["lots"][3][1] = -1, "L001", "oxyde"
    tables["lots"][4][3], tables["lots"][5][4] = "soon", "=1/0"
    tables["recipes"][1][2], tables["downtime"][1][0] = 0, "F9"
    path = write_workbook(tmp_path / "in.xlsx", tables)
    patched = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(patched, "w") as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"><f>1/0</f><v>0<", b' t="e"><f>1/0</f><v>#DIV/0!<')
            )
    path.write_bytes(patched.getvalue())
    with pytest.raises(InputError) as caught:
        furnaceopt.read(path)
    assert set(
        re.findall(r"in.xlsx, sheet '(\w+)': row (\d+), column '(\w+)'", str(caught.value))
    ) == {
        ("lots", "4", "weight"),
        ("lots", "5", "lot"),
        ("lots", "6", "recipe"),
        ("lots", "7", "due"),
        ("lots", "8", "weight"),
        ("recipes", "4", "capacity"),
        ("downtime", "4", "machine"),
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,R,5,1,0,9,1,5", "row 2: has more cells than the header"),
        ('a,R,5,1,0,9,"1\nb,R,5,1,0,9,1', "row 2: a quote is not closed"),
        ("a,R,5,1,0,9,1\nb,R,6,1,0,9,1", "row 3, column .*: differs from row 2"),
        ("a,R,5,1,0,NaN,1", "row 2, column 'due': 'NaN' is not a number"),
        ("a,R,5,1,2026-02-30,2026-03-01,1", "row 2, column 'release': .* is not a valid date"),
    ],
)
def test_bad_rows(read, rows, message):
    with pytest.raises(InputError, match=f"lots.csv: {message}"):
        read(HEAD + rows)


def test_workbooks_beyond_the_limits_are_refused_before_they_are_loaded(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet("lots")
        sheet.write("A1", "lot")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="spans more than the limit"):
        furnaceopt.read(tmp_path / "far.xlsx")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        furnaceopt.read(tmp_path / "far.xlsx")


@pytest.mark.parametrize("seed", range(300))
def test_damaged_files_give_a_valid_instance_or_an_input_error(seed, tmp_path):
    draw, source = random.Random(seed), tmp_path / "bay"
    if seed % 10 == 0:
        source = victim = write_workbook(tmp_path / "in.xlsx", typed_tables())
    else:
        victim = draw.choice(sorted(shutil.copytree(BAY, source).iterdir()))
    data = bytearray(victim.read_bytes())
    pieces = [
        b"",
        b",",
        b";",
        b'"',
        b"\n",
        b"-",
        b"9999",
        b"\xff",
        b"\0",
        b"e99",
        b":",
        b".",
        b"Z",
        b"+99",
        b" h",
    ]
    for _ in range(draw.randint(1, 3)):
        place = draw.randrange(len(data))
        data[place : place + draw.choice([0, 1, 12])] = draw.choice(pieces)
    victim.write_bytes(data)
    try:
        instance = furnaceopt.read(source)
    except InputError as error:
        assert str(source) in str(error)
    else:
        assert furnaceopt.check(instance, furnaceopt.solve(instance, "EDD").schedule).feasible
