import datetime
import random
import re

import pandas as pd
import pyreadstat
import pytest

from dynassign import InputError
from dynassign.inputs.study import ItemsFile
from dynassign.reading.dates import read_dates
from dynassign.reading.read import Reader
from tests.inputs.reading import codes_of, read_aloud, the_notice
from tests.refusals import refused


def read_column(reader, path, **keys):
    """The days as text, the rows' order, and the notices."""
    table = reader.read(ItemsFile(path=path, arrival="when", **keys), "items", ["when"])
    moments = read_dates(table, table.column("when", "arrival"))
    days = None if moments.days is None else moments.days.astype(str).tolist()
    return days, moments.order.tolist(), list(reader.notices)


def dates(cells, **keys):
    frame = pd.DataFrame({"when": cells, "north": 0.5, "south": 0.25})
    return read_column(Reader(frames={"items": frame}), "items", **keys)


@pytest.mark.parametrize(
    "cell",
    [
        "Fri Mar 15 2024 14:14:09 GMT-0500 (Eastern Standard Time)",
        "Fri Mar 15 14:14:09 UTC 2024",
        "Fri, 15 Mar 2024 14:14:09 +0000",
        "Friday, March 15th, 2024 at 2:14 p.m.",
        "15MAR2024:14:14:09",
        "15mar2024 14:14:09",
        "15.3.2024 14.14.09",
        "15/03/2024 14h14",
        "2024/03/15 2:14:09 PM GMT+1",
        "2024. 03. 15. 14:14",
        "2024年3月15日 14時14分",
        "2024년 3월 15일 오후 2:14",
        "15. März 2024, 14:14 Uhr",
        "15 de marzo de 2024 14:14",
        "vendredi 15 mars 2024 à 14:14",
        "20240315141409",
        "March 15, 2024 AD; 14:14",
        "2024-03-15T14:14:09+01:00[Europe/Paris]",
    ],
)
def test_a_form_gives_its_day_and_its_time(cell):
    earlier = re.sub(r"(?<![0-9])2:14", "1:14", cell) if "2:14" in cell else cell.replace("14", "13", 1)
    assert dates([cell, earlier]) == (["2024-03-15"] * 2, [1, 0], [])


@pytest.mark.parametrize("cell", ["31/04/2024", "15 Smarch 2024", "2024-03-15 25:00", "15 March", "15 listopad 2024 x"])
def test_what_is_no_date_is_refused_by_its_row(cell):
    with refused("not_a_date at row 3"):
        dates(["14/03/2024", "16/03/2024", cell])


@pytest.mark.parametrize("form", ["UTC{:+03}:00", "GMT{:+}", "(UTC{:+})", "UTC {:+}", "{:+03}00", "GMT{:+03}00"])
def test_a_plus_means_ahead_of_utc(form):
    cells = [f"2024-03-05 {hour:02}:00 {form.format(ahead)}" for hour, ahead in [(9, -5), (12, 1), (10, 0), (15, 8)]]
    assert dates(cells) == (["2024-03-05"] * 4, [3, 2, 1, 0], [])


def test_a_zone_with_several_meanings_is_refused_only_if_the_order_depends_on_it():
    assert dates(["2024-03-05 10:00 IST", "2024-03-05 09:00 IST"])[1] == [1, 0]
    with refused("time_zone_in_doubt"):
        dates(["2024-03-05 10:00 IST", "2024-03-05 08:00 UTC"])


@pytest.mark.parametrize("cells", [["14:00", "9:30", "10:15"], ["2:00 PM", "9:30 AM", "10:15 AM"]])
def test_times_without_dates_give_an_order(cells):
    days, order, said = dates(cells)
    assert (days, order) == (None, [1, 2, 0]) and codes_of(said) == ["times_without_dates"]


def test_the_column_decides_where_a_short_year_stands():
    right = ["2024-03-15", "2024-03-01", "2024-02-20", "2024-01-26"]
    days, _, said = dates([day[2:] for day in right])
    guess = the_notice(said, "date_order_guessed_from_span").values
    assert (days, guess["order"], guess["other_day"]) == (right, "year-first", "2015-03-24")
    assert dates([day[2:] for day in right], dates="year-first") == (right, [3, 2, 1, 0], [])
    for form in ("%d-%m-%y", "%m/%d/%y", "%d-%b-%y", "%d%b%y", "%Y-%m-%d+01:00"):
        assert dates(pd.to_datetime(right).strftime(form)) == (right, [3, 2, 1, 0], [])


@pytest.mark.parametrize(
    ("cells", "order", "first"),
    [
        (["24-03-01", "24-03-02", "24-03-05"], "year-first", "2024-03-01"),
        (["21-03-01", "22-06-01", "24-09-01"], "year-first", "2021-03-01"),
        (["99-03-01", "99-04-02"], "year-first", "1999-03-01"),
        (["01/02/2024", "01/03/2024"], "day-first", "2024-02-01"),
    ],
)
def test_where_the_column_cannot_decide_the_error_names_the_key_that_does(cells, order, first):
    with pytest.raises(InputError) as caught:
        dates(cells)
    assert [cure.key for cure in caught.value.cures if order in cure.sentence] == ["items.dates"]
    assert dates(cells, dates=order)[0][0] == first


def test_a_weekday_or_the_rows_order_tells_day_from_month():
    assert dates(["Tue 05/03/2024", "Wed 06/03/2024"]) == (["2024-03-05", "2024-03-06"], [0, 1], [])
    right = [f"2024-{month:02}-{day:02}" for month in (3, 4) for day in (2, 7, 11)]
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        days, _, said = dates(pd.to_datetime(right).strftime(form))
        assert days == right and codes_of(said) == ["date_order_guessed_from_rows"]


DAY_FORMS = {
    "day-first": ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%y", "%d/%m/%y", "%d %B %Y", "%d%b%Y", "%d-%b-%y", "%a %d/%m/%Y"],
    "month-first": ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%B %d, %Y", "%a %b %d %Y"],
    "year-first": ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y年%m月%d日", "%y-%m-%d", "%y/%m/%d", "%y.%m.%d"],
}
TIME_FORMS = [" %H:%M:%S", ", %I:%M:%S %p", " %H.%M.%S", " %H:%M:%S %z", " %H:%M:%S GMT%z", " %H:%M:%S %Z", ""]


def random_column(seed):
    """Moments, the cells that show them, and the order of day, month and year in those."""
    chance = random.Random(seed)
    order = chance.choice(list(DAY_FORMS))
    time = chance.choice(TIME_FORMS)
    form = chance.choice(DAY_FORMS[order]) + time
    span = datetime.timedelta(days=chance.choice([1, 5, 30, 90, 365, 2000]))
    end = datetime.datetime(2026, 1, 1) - datetime.timedelta(days=chance.randrange(5500))
    moments = []
    for _ in range(chance.choice([2, 4, 10, 60])):
        zone = datetime.timezone(datetime.timedelta(minutes=30 * chance.randint(-20, 24) * ("z" in time.lower())))
        moment = (end - span * chance.random()).replace(microsecond=0, tzinfo=zone)
        moments.append(moment if time else moment.replace(hour=0, minute=0, second=0))
    if chance.random() < 0.5:
        moments.sort()
    return moments, [moment.strftime(form) for moment in moments], order


def test_random_dates_in_random_forms_never_become_other_dates_in_silence():
    """Only a year of two digits may be misplaced, and then the caution names the key that mends it."""
    read_unaided = 0
    for seed in range(400):
        moments, cells, order = random_column(seed)
        days = [moment.date().isoformat() for moment in moments]
        right = days, sorted(range(len(days)), key=lambda row: (days[row], moments[row]))
        assert dates(cells, dates=order) == (*right, []), seed
        try:
            *found, said = dates(cells)
        except InputError as error:
            assert error.code == "date_order_in_doubt" and order in error.values["orders"], seed
            continue
        if tuple(found) == right:
            read_unaided += 1
        else:
            assert days[0][:4] not in cells[0], seed
            assert order in [notice.values.get("other_order") for notice in said], seed
    assert read_unaided > 340


MOMENTS = [datetime.datetime(2016, 7, 2, 14, 30), datetime.datetime(2016, 7, 2, 9), datetime.datetime(2016, 7, 1, 20)]
SINCE_1960 = [(moment - datetime.datetime(1960, 1, 1)).total_seconds() for moment in MOMENTS]
SINCE_1582 = [(moment - datetime.datetime(1582, 10, 14)).total_seconds() for moment in MOMENTS]
DAYS = ["2016-07-02", "2016-07-02", "2016-07-01"]


@pytest.mark.parametrize(
    ("kind", "displays", "counts", "days"),
    [
        ("dta", ["%tc", "%tcCCYY-NN-DD_HH:MM:SS", "%-tc", "%tC", "%tcHH:MM"], [s * 1000 for s in SINCE_1960], DAYS),
        ("dta", ["%td", "%tdDD/NN/CCYY", "%d", "%dM_d,_CY"], [s // 86400 for s in SINCE_1960], DAYS),
        ("dta", ["%tm", "%tmMon_CCYY"], [678, 679, 0], ["2016-07-01", "2016-08-01", "1960-01-01"]),
        ("dta", ["%tq"], [226, 227, 228], ["2016-07-01", "2016-10-01", "2017-01-01"]),
        ("dta", ["%tw"], [2912, 2913, 2964], ["2016-01-01", "2016-01-08", "2017-01-01"]),
        ("dta", ["%ty"], [2016, 2017, 2018], ["2016-01-01", "2017-01-01", "2018-01-01"]),
        ("sav", ["DATETIME20", "DATETIME23.2", "EDATE10", "ADATE8", "SDATE10", "MOYR8", "QYR8"], SINCE_1582, DAYS),
        ("xport", ["DATETIME19.", "E8601DT19.", "DTDATE9.", "DATEAMPM22."], SINCE_1960, DAYS),
        ("xport", ["DATE7.", "DDMMYYP10.", "YYMMDDN8.", "WORDDATE18."], [s // 86400 for s in SINCE_1960], DAYS),
    ],
)
def test_a_declared_format_is_read_by_its_family(tmp_path, kind, displays, counts, days):
    frame = pd.DataFrame({"when": map(float, counts), "north": 0.5, "south": 0.25})
    for display in displays:
        getattr(pyreadstat, f"write_{kind}")(frame, str(tmp_path / "items"), variable_format={"when": display})
        assert read_column(Reader(str(tmp_path)), "items")[0] == days, display


def test_an_old_stata_file_says_which_code_page_it_was_read_in(tmp_path):
    town = "Łódź".encode("cp1250")
    frame = pd.DataFrame({"town": ["TOWN"] * 3, "north": 0.5})
    frame.to_stata(tmp_path / "items.dta", version=114, write_index=False)
    (tmp_path / "items.dta").write_bytes((tmp_path / "items.dta").read_bytes().replace(b"TOWN", town))
    for encoding, name in [(None, "Łódź"), ("cp1250", "Łódź"), ("latin-1", town.decode("latin-1"))]:
        reader = Reader(str(tmp_path))
        assert reader.read(ItemsFile(path="items.dta", encoding=encoding), "items").labels(0)[1] == [name]
        assert [notice.values["encoding"] for notice in reader.notices] == ([] if encoding else ["cp1250"])
    with refused("wrong_encoding by items.encoding"):
        Reader(str(tmp_path)).read(ItemsFile(path="items.dta", encoding="utf-8"), "items")


def arrival_notices(folder, days):
    content = "id,when,north,south\n" + "".join(f"f{row},{day},0.5,0.25\n" for row, day in enumerate(days))
    return read_aloud(folder, content, arrival="when")[1]


WEEKS_OF_2023 = [str(datetime.date(2023, 1, 2) + datetime.timedelta(weeks=week)) for week in range(20)]


@pytest.mark.parametrize("odd", [["1900-01-01"], ["9999-12-31"], ["2032-03-01"], ["1970-01-01"] * 30])
def test_a_placeholder_or_a_mistyped_year_gets_a_caution(tmp_path, odd):
    notices = arrival_notices(tmp_path, [*WEEKS_OF_2023[:3], *odd, *WEEKS_OF_2023[3:]])
    found = the_notice(notices, "dates_far_from_the_rest").values
    assert (found["place"], found["day"], found["count"]) == ("items.csv, row 5, column 'when'", odd[0], len(odd))


@pytest.mark.parametrize(
    "days",
    [
        ["2023-01-02"] * 3,
        ["2020-06-01", *WEEKS_OF_2023],
        ["2000-09-01", "2010-09-01", "2020-09-01"],
        [*(day.replace("2023", "2010") for day in WEEKS_OF_2023), *WEEKS_OF_2023],
    ],
)
def test_a_pause_or_waves_far_apart_get_no_caution(tmp_path, days):
    assert arrival_notices(tmp_path, days) == []


def test_a_month_and_a_year_with_a_dot_are_no_decimal():
    assert dates(["01.2024", "11.2023", "2.2024"])[:2] == (["2024-01-01", "2023-11-01", "2024-02-01"], [1, 0, 2])


@pytest.mark.parametrize(
    ("cells", "warned"), [(["28.03", "02.04"], True), (["28.03", "02.45"], False), (["2024.9", "2024.10"], True)]
)
def test_decimals_that_may_be_dates_get_a_caution(cells, warned):
    _, order, said = dates(cells)
    assert (order, codes_of(said)) == ([1, 0], ["dates_sorted_as_decimals"] * warned)


@pytest.mark.parametrize(("real_date", "warned"), [("2024-01-03", True), ("2024-03-14", False)])
def test_dates_that_a_spreadsheet_converted_only_up_to_the_twelfth_get_a_caution(real_date, warned):
    said = dates([real_date, "13/03/2024", "20/03/2024"])[2]
    assert [(notice.code, notice.values["other_day"]) for notice in said] == [
        ("dates_may_be_swapped", "2024-03-01")
    ] * warned
