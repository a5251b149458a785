"""Files in the layouts of well-known services and meters. The figures in them are made up."""

from datetime import datetime, time, timedelta

import pytest

from droopless.lab import InputError
from support.profiles import kilo, read, read_as_offered, read_file, write_workbook

PVGIS = (
    "Latitude (decimal degrees):\t45.000\r\nRadiation database:\tPVGIS-SARAH2\r\n\r\n\r\nSlope: 30 deg. \r\n"
    "time,P,G(i),H_sun,T2m,WS10m,Int\r\n"
    "20200601:0910,1000.0,600.5,50.1,20.2,2.0,0.0\r\n20200601:1010,2500.0,800.5,60.1,21.2,2.0,0.0\r\n"
    "20200601:1110,3000.0,850.5,65.1,22.2,2.0,0.0\r\n\r\n"
    "P: PV system power (W)\r\nT2m: 2-m air temperature (degree Celsius)\r\n\r\n\r\nPVGIS (c) European Union, 2001-2024"
)
PVWATTS = """PVWatts: Hourly PV Performance Data,,,,,
Location:,"Lat, Lon: 39.7, -105.2",,,,
DC System Size (kW):,4,,,,
Capacity Factor (%),"17.2\t",,,,
,,,,,
Month,Day,Hour,Beam Irradiance (W/m^2),DC Array Output (W),AC System Output (W)
2,28,22,0,1100,1000
2,28,23,0,2600,2500
3,1,0,0,3100,3000
Totals, , ,0,6800,6500
"""
NINJA = """# Renewables.ninja Solar PV (Point API) - 52.500, 13.400 - Version: 1.3 (using GSEE v0.3.1)
# Units: time in UTC, local_time in Europe/Berlin, electricity in kW
# {"units": {"time": "UTC", "local_time": "Europe/Berlin", "electricity": "kW"}, "params": {"lat": "52.5"}}
time,local_time,electricity
2019-10-27 00:00,2019-10-27 02:00,1
2019-10-27 01:00,2019-10-27 02:00,2.5
2019-10-27 02:00,2019-10-27 03:00,3
"""
OPSD = """utc_timestamp,cet_cest_timestamp,DE_load_actual_entsoe_transparency,DE_solar_profile
2019-03-31T00:00:00Z,2019-03-31T01:00:00+0100,1,
2019-03-31T01:00:00Z,2019-03-31T03:00:00+0200,2.5,
2019-03-31T02:00:00Z,2019-03-31T04:00:00+0200,3,0.1
"""
RTS_GMLC = "Year,Month,Day,Period,1,2,3\n2020,1,1,23,1,7,8\n2020,1,1,24,2.5,7,8\n2020,1,2,1,3,7,8\n"
GREEN_BUTTON = """Name,A CUSTOMER
Address,"1 MAIN ST, TOWN"
Account Number,1234

TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES
Electric usage,2024-06-01,23:00,23:59,1,kWh,$0.08,
Electric usage,2024-06-02,00:00,00:59,2.5,kWh,$0.20,estimated
Electric usage,2024-06-02,01:00,01:59,3,kWh,$0.24,
"""
OCTOPUS = """ Consumption (kWh), Start, End
1, 2024-10-27T01:00:00+01:00, 2024-10-27T01:00:00+00:00
2.5, 2024-10-27T01:00:00+00:00, 2024-10-27T02:00:00+00:00
3, 2024-10-27T02:00:00+00:00, 2024-10-27T03:00:00+00:00
"""
ESB = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n" + "".join(
    f"10000000001,24001,{value},Active Import Interval (kW),13-06-2024 0{hour}:00\n"
    f"10000000001,24001,0,Active Export Interval (kW),13-06-2024 0{hour}:00\n"
    for hour, value in ((3, 3), (2, 2.5), (1, 1))
)
FLUVIUS = "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid\n" + "".join(
    f'05-01-2024;0{hour}:00:00;05-01-2024;0{hour + 1}:00:00;="5414";{register};{value};kWh\n'
    for hour, taken in ((1, "1,0"), (2, "2,5"), (3, "3,0"))
    for register, value in (("Afname Nacht", taken), ("Injectie Nacht", "0,0"))
)
LOGGER = (
    "sep=;\nVersion CSV1;Tool X\n\nZeit;Spannung;Wirkleistung\nTT.MM.JJJJ hh:mm;[V];[W]\n"
    "01.06.2024 10:00;230,1;1000\n01.06.2024 11:00;229,9;2500\n01.06.2024 12:00;231,0;3000\nSumme;;6500\n"
)
LAYOUTS = {
    "PVGIS": (PVGIS, "time", {"P": "pv_w_2"}),
    "PVWatts": (PVWATTS, ["Month", "Day", "Hour"], {"AC System Output (W)": "pv_w_2"}),
    "Renewables.ninja": (NINJA, "time", {"electricity": "pv_kw_2"}),
    "Open Power System Data": (OPSD, "utc_timestamp", {"DE_load_actual_entsoe_transparency": "p_kw_2"}),
    "RTS-GMLC": (RTS_GMLC, ["Year", "Month", "Day", "Period"], {"1": "p_kw_2"}),
    "Green Button": (GREEN_BUTTON, ["DATE", "START TIME"], {"USAGE": "p_kwh_2"}),
    "Octopus": (OCTOPUS, "Start", {"Consumption (kWh)": "p_kwh_2"}),
    "ESB Networks": (ESB, "Read Date and End Time", {"Read Value": "p_kw_2"}),
    "Fluvius": (FLUVIUS, ["Van (datum)", "Van (tijdstip)"], {"Volume": "p_kwh_2"}),
    "a logger with a row of units": (LOGGER, "Zeit", {"Wirkleistung": "p_w_2"}),
    "no titles": ("2024-06-01 10:00,1\n2024-06-01 11:00,2.5\n2024-06-01 12:00,3\n", "column 1", {"column 2": "p_kw_2"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_table_that_the_error_offers_plays_the_file(tmp_path, layout):
    data, time_titles, columns = LAYOUTS[layout]
    keys, table = read_as_offered(tmp_path, data)
    assert (keys["time"], keys["columns"]) == (time_titles, columns)
    assert table.time_s.tolist() == [0, 3600, 7200]
    assert kilo(table) == [1, 2.5, 3]
    assert not table.warnings


def test_what_is_passed_over_is_told(tmp_path):
    notes = read_as_offered(tmp_path, PVWATTS)[1].notes
    assert notes == [
        "rows above the header, taken as a title: 4",
        "lines passed over, since they hold no time: 1 (line 10: 'Totals 0 6800 6500')",
        "columns passed over: Beam Irradiance (W/m^2), DC Array Output (W)",
    ]
    assert "rows passed over by where: 3" in read_as_offered(tmp_path, ESB)[1].notes


def test_simbench_is_per_unit_on_a_local_clock_and_may_end_in_nulls(tmp_path):
    stamps = ["01:45", *["02:00", "02:15", "02:30", "02:45"] * 2, "03:00"]
    rows = "".join(f"30.10.2016 {stamp};0.25;0.5\n" for stamp in stamps)
    table = read(
        tmp_path,
        f"time;H0-A_qload;H0-A_pload\n{rows}NULL;NULL;NULL\n",
        time_zone="Europe/Berlin",
        columns={"H0-A_pload": ["p_kw_2", "p_kw_3"], "H0-A_qload": "q_var_2"},
        multiply={"p_kw_2": 4, "p_kw_3": 10, "q_var_2": 2000},
    )
    assert table.time_s.tolist() == list(range(0, 9000, 900))
    assert [(each.quantity, each.bus, *set(each.values)) for each in table.series] == [
        ("p", 2, 0.002),
        ("p", 3, 0.005),
        ("q", 2, 0.0005),
    ]


def test_a_typical_year_joins_its_months(tmp_path):
    data = "month,year\n1,2018\n2,2007\ntime(UTC),G(h)\n20180131:2300,1\n20070201:0000,2\n20070201:0100,3\n"
    table = read(tmp_path, data, columns={"G(h)": "pv_kw_2"}, from_="02-01 00:00")
    assert table.time_s.tolist() == [0, 3600] and "typical year" in table.notes[-1]


def test_a_row_for_each_day_is_unfolded(tmp_path):
    titles = ",".join(f"{(half + 1) // 2 % 24}:{(half + 1) % 2 * 30:02}" for half in range(48))
    days = [
        f"{kind},{day}/07/2012,{','.join(str((half + 48 * (day - 13)) % 7 * size) for half in range(48))},9"
        for day in (13, 14)
        for kind, size in (("GC", 1), ("GG", 5))
    ]
    data = "\n".join(["A title", f"Category,date,{titles},Total", *days])
    keys, table = read_as_offered(tmp_path, data, columns={"value": "p_kwh_2"})
    assert (keys["time"], keys["where"]) == (["date", "time of day"], {"Category": "GC"})
    assert list(keys["columns"]) == ["value"]
    assert table.time_s.tolist() == [1800 * half for half in range(96)]
    assert kilo(table) == [2 * (half % 7) for half in range(96)]


def energies(values, minutes=None):
    minutes = minutes or range(0, 15 * len(values), 15)
    return "time,p_kwh_2\n" + "".join(f"{m // 60}:{m % 60:02},{x}\n" for m, x in zip(minutes, values, strict=True))


def test_energies_become_mean_powers_and_a_register_is_not_taken_for_them(tmp_path):
    assert kilo(read(tmp_path, energies([1, 0.5, 2, 1], [0, 15, 60, 75]))) == [4, 2, 8, 4]
    register = energies([100, 101, 101.5, 101.5, 103, 104])
    with pytest.raises(InputError, match='set energy = "cumulative"'):
        read(tmp_path, register)
    assert kilo(read(tmp_path, register, energy="cumulative")) == [4, 2, 0, 6, 4, 4]
    assert kilo(read(tmp_path, register, energy="interval")) == [400, 404, 406, 406, 412, 416]
    with pytest.raises(InputError, match=r"line 4: .* lower reading"):
        read(tmp_path, energies([100, 101, 0]), energy="cumulative")
    with pytest.raises(InputError, match="no known interval"):
        read(tmp_path, energies([2, 1] * 4, [0, 15, 30, 45, 60, 120, 180, 240]))


def test_gaps_are_an_error_unless_they_may_be_interpolated(tmp_path):
    data = "t_s,p_kw_2\n0,\n1,10\n2,NaN\n3,#N/A\n4\n6,20\n7,-\n"
    with pytest.raises(InputError, match=r'line 2: p_kw_2: it is empty \(the first of 5 gaps\).* gaps = "interpolate"'):
        read(tmp_path, data)
    table = read(tmp_path, data, gaps="interpolate")
    assert kilo(table) == [10, 10, 12, 14, 16, 20, 20]
    assert table.notes == ["gaps interpolated in p_kw_2: 5, from line 2"]
    with pytest.raises(InputError, match="'1O' is not a number"):
        read(tmp_path, data.replace("10", "1O"), gaps="interpolate")
    assert kilo(read(tmp_path, "t_s,p_kw_2\n0,\n1,10\n2,20\n", from_=1)) == [10, 20]


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        ("t_s,Load (W)\n0,1\n", {"columns": {"Load (W)": "p_kw_2"}}, "gives Load (W) in W, but it is read in kW"),
        ("t_s,p_kw_2\ns,MW\n0,1\n", {}, "in MW, but it is read in kW"),
        ("t_s,p_kw_2\n0,1\n1,-9999\n", {}, "holds -9999"),
        ("t_s,p_kw_2\n0,1\n1,2\n,3\n", {}, "line 4 has numbers but no time"),
    ],
)
def test_what_is_probably_a_slip_is_a_warning(tmp_path, data, keys, words):
    assert words in read(tmp_path, data, **keys).warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"columns": {"Powr": "p_kw_2"}}, r"no column is titled 'Powr' \(did you mean 'Power'\?\).* time, Power"),
        ({"columns": {"Power": "load_2"}}, "'load_2' is not a name of ours"),
        ({"columns": {"A": "p_kw_2"}}, 'several columns .* "column 3" or "column 4"'),
        ({"columns": {"Power": "p_kw_2"}, "multiply": {"p_kw_3": 2}}, "no column sets p_kw_3"),
        ({"columns": {"Power": "p_kw_2"}, "where": {"Meter": "b"}}, "no row matches it: the file has 'a'"),
        ({"columns": {"Power": "p_kw_2"}, "time": "Meter"}, "line 2: it has numbers but no time|no row from here"),
        ({"columns": {"Power": "p_kw_2"}, "time_zone": "Berlin"}, "did you mean 'Europe/Berlin'"),
    ],
)
def test_a_wrong_key_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "time,Power,+A,-A,Meter\n10:00,1,2,3,a\n11:00,1,2,3,a\n", **keys)


def test_a_sign_tells_two_titles_apart(tmp_path):
    assert kilo(read(tmp_path, "t_s,+A (kW),-A (kW)\n0,2,3\n", columns={"-a (kw)": "pv_kw_2"})) == [3]


def test_a_workbook_has_dates_and_numbers_of_its_own(tmp_path):
    day = datetime(2024, 6, 1)
    path = write_workbook(
        tmp_path / "load.xlsx",
        Stamps=[["Site 4"], [], [None, "time", "p_kw_2"], [None, day, 1.234], [None, day + timedelta(hours=1), "2,5"]],
        Split=[["Date", "Time", "p_kw_2"], [day, time(23), 1.234], [day, timedelta(hours=24), 2.5, "checked"]],
        Formula=[["t_s", "p_kw_2"], [0, 1], [1, "=B2*2"]],
    )
    for sheet in ("Stamps", "Split"):
        table = read_file(tmp_path / f"{path.name}:{sheet}")
        assert table.time_s.tolist() == [0, 3600] and kilo(table) == [1.234, 2.5]
    with pytest.raises(InputError, match=r"load\.xlsx:Formula: row 3: p_kw_2: it is a formula with no result"):
        read_file(tmp_path / "load.xlsx:Formula", gaps="interpolate")


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_file_keeps_its_lines_through_blocks_of_every_kind(tmp_path, quote):
    rows = [f"{quote}{second}{quote},{second % 7}.5,x" for second in range(40_000)]
    rows[15_000] += "\n\n# a comment\nt_s,p_kw_2,note"
    rows[30_000] = rows[30_000].replace("x", '"two,\nlines"')
    table = read(tmp_path, "\n".join(["t_s,p_kw_2,note", *rows]), ignore="note")
    assert table.time_s.tolist() == list(range(40_000))
    assert (table.series[0].values == (table.time_s % 7 + 0.5) / 1e3).all()
    rows[39_000] = "5,1,x"
    with pytest.raises(InputError, match="line 39006: '5' is not later"):
        read(tmp_path, "\n".join(["t_s,p_kw_2,note", *rows]), ignore="note")


def test_a_number_may_carry_its_own_unit_or_an_accounts_minus(tmp_path):
    data = "t_s,p_kw_2,Remarks\n0,1.5 kW,checked\n1,(2.5),\n2,3.5-,\n"
    table = read(tmp_path, data)
    assert kilo(table) == [1.5, -2.5, -3.5] and table.notes == ["columns passed over: Remarks"]
    with pytest.raises(InputError, match="5 MW' is not a number in the unit"):
        read(tmp_path, data.replace("kW", "MW"))


def test_either_spelling_of_an_accent_matches(tmp_path):
    data = "t_s,Za\u0308hler,p_kw_2\n0,Su\u0308d,1\n0,Nord,2\n"
    assert kilo(read(tmp_path, data, where={"Zähler": "Süd"})) == [1]


def test_meters_are_chosen_by_number_too(tmp_path):
    data = "t_s,Meter,p_kw_2\n0,7,1\n0,8,2\n1,9,3\n"
    assert kilo(read(tmp_path, data, where={"Meter": 8})) == [2]
    assert kilo(read(tmp_path, data, where={"Meter": [7, "9"]})) == [1, 3]
