"""A profile's times: their spellings, time zones, and where playing starts."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from droopless.lab import InputError
from support.profiles import kilo, read


def timed(stamps, title="time"):
    return f"{title};p_kw_2\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M:%S", "%Y.%m.%d. %H:%M", "%Y-%m-%d_%H:%M"),
        *("%Y%m%d:%H%M", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y%m%d %H:%M", "%Y-%m-%d %H:%M:%S UTC"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y, %H:%M Uhr", "%-d.%-m.%Y %-H.%M", "%d/%m/%Y %H:%M", "%d-%m-%y %H:%M"),
        *("%-m/%-d/%Y %-I:%M %p", "%m/%d/%y %I:%M:%S%p", "%d-%b-%Y %H:%M:%S", "%d%b%Y:%H:%M:%S", "%d %B %Y %H:%M"),
        *("%b %-d, %Y %-I:%M %p", "%A, %B %d, %Y at %H:%M", "%a, %d %b %Y %H:%M:%S GMT", "%y/%m/%d %H:%M"),
        *("%d.%m.%Y %H:%M - %d.%m.%Y 23:59", "%Y-%m-%d %H:%M:%S -0500", "%m/%d/%Y\u202f%H:%M"),
    ],
)
def test_random_times_in_any_spelling_read_back(tmp_path, form):
    draw = random.Random(form)
    minutes = sorted(draw.sample(range(2 * 365 * 1440), 150))
    moments = [datetime(2023, 3, 1) + timedelta(minutes=minute) for minute in minutes]
    table = read(tmp_path, timed(moment.strftime(form) for moment in moments))
    assert table.time_s.tolist() == [60 * (minute - minutes[0]) for minute in minutes]


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/Dublin", "America/Los_Angeles", "America/Santiago", "Australia/Lord_Howe"]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_year_on_a_local_clock_has_even_steps(tmp_path, zone, order):
    start = datetime(2023, 1, 1, 12, tzinfo=UTC)
    moments = [(start + timedelta(minutes=30 * step)).astimezone(ZoneInfo(zone)) for step in range(17_520)]
    table = read(tmp_path, timed(moment.isoformat()[:16] for moment in moments[::order]), time_zone=zone)
    assert table.time_s.tolist() == list(range(0, 1800 * 17_520, 1800))
    assert table.series[0].values[::order].argsort().tolist() == list(range(17_520))
    assert not table.warnings


@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("2024-10-27", "01:30 02:00 02:30 03:00 02:30 03:00 03:30"),  # each stamped with the end of its interval
        ("2024-03-31", "01:00 01:30 02:00 03:30 04:00"),
        ("2024-10-27", "02:00 02:30 03:00"),  # starts in the second pass
        ("2024-10-27", "01:30 02:00 02:30"),  # ends in the first
    ],
)
def test_the_edges_of_a_change_of_clock(tmp_path, day, clocks):
    table = read(tmp_path, timed(f"{day} {clock}" for clock in clocks.split()), time_zone="europe/berlin")
    assert table.time_s.tolist() == [1800 * row for row in range(len(clocks.split()))]


@pytest.mark.parametrize(
    ("title", "stamps", "keys"),
    [
        ("timestamp", [1717200000000, 1717203600000], {}),
        ("time", [1717200000 * 10**9, 1717203600 * 10**9], {}),
        ("time", [2024060123, 2024060200], {}),
        ("time", ["45292.9583333333", "45293"], {"time_unit": "d"}),
        ("Date;Time", ["45292;23:30", "45293;00:30"], {"time_unit": "d"}),
        ("time", [0, 60], {"time_unit": "min"}),
        ("Time (hours)", [0, 1], {}),
        ("Hour", [0, 1], {}),
        ("Date/Time", [" 01/31  24:00:00", " 02/01  01:00:00"], {}),
        ("Date (MM/DD/YYYY)", ["01/02/2024 23:00", "01/03/2024 00:00"], {}),
        ("time", ["27.10.2024 02:00 CEST", "27.10.2024 02:00 CET"], {}),
        ("time", ["31. Mär 2024 23:00", "1. April 2024 00:00"], {}),
        ("time", ["00:00 - 01:00", "01:00-02:00"], {}),
        ("time", ["11 PM", "24:00"], {}),
        ("Month;Day;Hour", ["Dec;31;23", "Jan;1;0"], {"time": ["Month", "Day", "Hour"]}),
        ("Month;Day;Hour", ["2;29;24", "3;1;1"], {"time": ["Month", "Day", "Hour"]}),
        ("Year;DOY;Time", ["2024;60;23:30", "2024;61;00:30"], {"time": ["Year", "DOY", "Time"]}),
        ("Date;Hour", ["20240131;24", "20240201;1"], {"time": ["Date", "Hour"]}),
        ("Date;Period", ["2024-01-31;1", "2024-01-31;3"], {"time": ["Date", "Period"], "period_s": 1800}),
    ],
)
def test_two_rows_an_hour_apart(tmp_path, title, stamps, keys):
    assert read(tmp_path, timed(stamps, title), **keys).time_s.tolist() == [0, 3600]


def test_settlement_periods_follow_a_long_day(tmp_path):
    days = ((26, 48), (27, 50), (28, 48), (29, 48))
    stamps = [f"2024-10-{day};{period + 1}" for day, count in days for period in range(count)]
    table = read(tmp_path, timed(stamps, "Date;Period"), time=["Date", "Period"], time_zone="Europe/London")
    assert table.time_s.tolist() == list(range(0, 1800 * 194, 1800))


HOURS = [f"2024-06-01 {hour:02}:00" for hour in range(8, 13)]


@pytest.mark.parametrize(
    ("stamps", "keys"),
    [
        (HOURS, {"from_": "2024-06-01 10:30"}),
        (HOURS, {"from_": datetime(2024, 6, 1, 10, 30)}),
        (HOURS, {"from_": "10:30", "time_zone": "Asia/Tokyo"}),
        (HOURS[::-1], {"from_": "1.6.2024 10:30"}),
        ([f"{each}+02:00" for each in HOURS], {"from_": "2024-06-01 10:30"}),
        ([f"{each}Z" for each in HOURS], {"from_": "2024-06-01 12:30", "time_zone": "Europe/Berlin"}),
        ([f"{each}Z" for each in HOURS], {"from_": "2024-06-01 05:30-05:00"}),
        ([f"01/06/2024 {each[-5:]}" for each in HOURS], {"from_": "2024-06-01 10:30"}),
        ([f"Jun 1 {each[-5:]}" for each in HOURS], {"from_": "2024-06-01 10:30"}),
        ([1717228800 + 3600 * hour for hour in range(5)], {"from_": "2024-06-01 10:30"}),
        ([1717228800 + 3600 * hour for hour in range(5)], {"from_": 1717237800}),
        (range(8, 13), {"from_": 10.5, "time_unit": "h"}),
    ],
)
def test_playing_starts_at_from(tmp_path, stamps, keys):
    table = read(tmp_path, timed(stamps), speed=1800, **keys)
    assert table.time_s.tolist() == [-1, 1, 3]
    assert kilo(table) == ([2, 1, 0] if stamps == HOURS[::-1] else [2, 3, 4])


@pytest.mark.parametrize(
    ("title", "stamps", "keys", "words"),
    [
        ("time", HOURS, {"from_": "2023-06-01"}, "not in the file: give a time from 2024-06-01 08:00 to 2024-06-01 12"),
        ("time", HOURS, {"from_": "2024-06-01 12:00"}, "not in the file"),
        ("time", HOURS, {"from_": "noon"}, "not one time of this file"),
        ("time", HOURS, {"from_": "01/06/2024 10:00"}, "not one time of this file"),
        ("time", HOURS, {"from_": "2024-06-01 10:00Z"}, "has a UTC offset, and the file has none"),
        ("time", ["2024-03-31 01:30", "2024-03-31 02:30"], {"time_zone": "Europe/Berlin"}, "line 3: .* skip"),
        ("time", ["2024-02-28", "2024-02-30"], {}, "line 3: '2024-02-30' is not a date"),
        ("time", [*HOURS, "2024-06-01 1300h30"], {}, "line 7: .* not a timestamp"),
        ("time", ["2024-06-01 10:00Z", "2024-06-01 11:00"], {}, "line 3: .* write all alike"),
        ("time", [f"2024-06-01 0{hour}:00-0{hour + 1}:00" for hour in range(3)], {}, "changes in every row"),
        ("Date;Period", ["2024-01-31;1", "2024-01-31;2"], {"time": ["Date", "Period"]}, "set period_s"),
        ("Date;Hour", ["2024-01-31;1", "2024-02-01;2"], {}, r'time = \["Date", "Hour"\]'),
        ("Tag;time", ["30.01.2024;01:00", "31.01.2024;02:00"], {"columns": {"p_kw_2": "p_kw_2"}}, "not clear"),
    ],
)
def test_a_time_that_is_wrong_or_unclear_is_named(tmp_path, title, stamps, keys, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, timed(stamps, title), **keys)


def test_a_missing_row_is_a_jump_but_a_few_typed_points_have_none(tmp_path):
    assert "jump by 7200 s at line 4" in read(tmp_path, timed(HOURS[:2] + HOURS[3:])).warnings[0]
    assert "jump by 81 s at line 22" in read(tmp_path, timed([*range(20), 100], "t_s")).warnings[0]
    assert not read(tmp_path, timed([0, 1, 2, 60], "t_s")).warnings
