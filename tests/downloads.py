"""Made-up values in the layouts of public downloads, for any day. Each period's true value follows from its time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

BERLIN, LONDON, EASTERN, CENTRAL, PACIFIC = (
    "Europe/Berlin",
    "Europe/London",
    "America/New_York",
    "America/Chicago",
    "America/Los_Angeles",
)
DAYS = {"Europe": ("2023-01-17", "2023-03-26", "2023-10-29"), "America": ("2023-01-17", "2023-03-12", "2023-11-05")}


def true_mw(moment):
    """It differs between any two periods of a day."""
    return 1000 + moment.timestamp() // 300 % 997


@dataclass
class Layout:
    zone: str
    minutes: int
    header: str
    rows: Callable  # of the period's start, its end, its MW and its number in the day
    keys: dict = field(default_factory=dict)  # what a user has to choose
    needs_zone: bool = False
    skipped_hour: str = ""  # the row that stands for it
    footer: str = ""

    @property
    def days(self):
        return DAYS.get(self.zone.partition("/")[0], DAYS["Europe"])

    def times(self, day):
        start, end = (pd.Timestamp(day) + pd.Timedelta(days=k) for k in (0, 1))
        return pd.date_range(start, end, freq=f"{self.minutes}min", tz=self.zone, inclusive="left")

    def text(self, day):
        lines = [self.header.format(day=pd.Timestamp(day))]
        for number, start in enumerate(self.times(day), 1):
            end = start + pd.Timedelta(minutes=self.minutes)
            lines.append(self.rows(start, end, true_mw(start), number))
            if self.skipped_hour and end.utcoffset() > start.utcoffset():
                lines.append(self.skipped_hour.format(day=start))
        return "\n".join([*lines, self.footer])


def utc(moment):
    return moment.tz_convert("UTC")


def american(moment):
    return f"{moment.month}/{moment.day}/{moment.year} {moment.hour % 12 or 12}:{moment:%M:%S %p}"


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def is_repeated(moment):
    return bool(moment.fold)


def tagged(moment, near):
    return f"{moment:%d/%m/%Y %H:%M:%S}" + f" ({moment:%Z})" * (near.hour in (1, 2) and near.month != 1)


def each(*rows):
    return "\n".join(rows)


LAYOUTS = {
    "ENTSO-E load, old": Layout(
        BERLIN, 60,
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|SI","Actual Total Load [MW] - BZN|SI"',
        lambda a, b, mw, k: f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","900","{mw:.0f}"',
        {"column": "Actual Total Load"},
        skipped_hour='"{day:%d.%m.%Y} 02:00 - {day:%d.%m.%Y} 03:00","",""',
    ),
    "ENTSO-E generation, old": Layout(
        BERLIN, 60,
        '"Area","MTU","Solar  - Actual Aggregated [MW]","Wind Offshore  - Actual Aggregated [MW]","Wind Onshore  - Actual Aggregated [MW]"',
        lambda a, b, mw, k: f'"Slovenia (SI)","{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M} (CET/CEST)","3","n/e","{mw:.0f}"',
        {"column": "Wind Onshore"},
        skipped_hour='"Slovenia (SI)","{day:%d.%m.%Y} 02:00 - {day:%d.%m.%Y} 03:00 (CET/CEST)","","",""',
    ),
    "ENTSO-E load, new": Layout(
        BERLIN, 15,
        '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"',
        lambda a, b, mw, k: f'"{tagged(a, a)} - {tagged(b, a)}","BZN|SI","{mw:.2f}","N/A"',
    ),
    "ENTSO-E load, no zone": Layout(
        BERLIN, 15,
        '"MTU","AREA","Day ahead total load forecast (MW)","Actual total load (MW)"',
        lambda a, b, mw, k: f'"{a:%d/%m/%Y %H:%M:%S} - {b:%d/%m/%Y %H:%M:%S}","Spain (ES)","900.00","{mw:.2f}"',
        {"column": "actual"},
        needs_zone=True,
    ),
    "ENTSO-E generation, new": Layout(
        "UTC", 15,
        '"MTU (UTC)","Area","Production Type","Generation (MW)"',
        lambda a, b, mw, k: each(
            *(f'"{a:%d/%m/%Y %H:%M:%S} - {b:%d/%m/%Y %H:%M:%S}","Italy (IT)","{kind}","{value}"' for kind, value in (("Marine", "n/e"), ("Solar", mw)))
        ),
        {"where": {"Production Type": "Solar"}},
    ),
    "SMARD": Layout(
        BERLIN, 15,
        "\ufeffDatum von;Datum bis;Netzlast [MWh] Originalauflösungen;Netzlast inkl. Pumpspeicher [MWh] Originalauflösungen;Residuallast [MWh] Originalauflösungen",
        lambda a, b, mw, k: f"{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};{german(mw / 4)};1.234,50;-",
        {"column": "Netzlast"},
        needs_zone=True,
    ),
    "SMARD, old": Layout(
        BERLIN, 60,
        "Datum;Anfang;Ende;Wind Onshore [MWh] Berechnete Auflösungen;Kernenergie [MWh] Berechnete Auflösungen",
        lambda a, b, mw, k: f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{german(mw)};-",
        needs_zone=True,
    ),
    "SMARD, English": Layout(
        BERLIN, 15,
        "Start date;End date;grid load [MWh] Original resolutions;Residual load [MWh] Original resolutions",
        lambda a, b, mw, k: f"{a:%b %d, %Y %I:%M %p};{b:%b %d, %Y %I:%M %p};{mw / 4:,.2f};1,234.50",
        {"column": "grid load"},
        needs_zone=True,
    ),
    "Open Power System Data": Layout(
        BERLIN, 60,
        "utc_timestamp,cet_cest_timestamp,AT_load_actual_entsoe_transparency,DE_load_actual_entsoe_transparency,DE_solar_capacity",
        lambda a, b, mw, k: f"{utc(a):%Y-%m-%dT%H:%M:%SZ},{a:%Y-%m-%dT%H:%M:%S%z},700,{mw:.0f},",
        {"column": "DE_load_actual"},
    ),
    "PJM load": Layout(
        EASTERN, 60,
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified",
        lambda a, b, mw, k: each(
            *(f"{american(utc(a))},{american(a)},{area},{value},True" for area, value in (("RFC,MIDATL,AE,AECO", mw), ("RTO,RTO,RTO,RTO", 88000.5)))
        ),
        {"where": {"load_area": "AECO"}},
    ),
    "PJM generation": Layout(
        EASTERN, 60,
        "datetime_beginning_utc,datetime_beginning_ept,fuel_type,mw,fuel_percentage_of_total,is_renewable",
        lambda a, b, mw, k: each(*(f"{american(utc(a))},{american(a)},{fuel},0.1,True" for fuel in ("Solar,5", f"Wind,{mw}"))),
        {"column": "mw", "where": {"fuel_type": "Wind"}},
    ),
    "CAISO OASIS": Layout(
        PACIFIC, 60,
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,TAC_AREA_NAME,LABEL,XML_DATA_ITEM,POS,MW,EXECUTION_TYPE,GROUP",
        lambda a, b, mw, k: each(
            *(
                f"{utc(a):%Y-%m-%dT%H:%M:%S}-00:00,{utc(b):%Y-%m-%dT%H:%M:%S}-00:00,0,{a:%Y-%m-%d},{25 if is_repeated(a) else a.hour + 1},0,ACTUAL,{area},Total Load,SYS_FCST_ACT_MW,3.8,{value},ACTUAL,{group}"
                for area, value, group in (("AVA", 300, 1), ("CA ISO-TAC", mw, 2))
            )
        ),
        {"where": {"TAC_AREA_NAME": "CA ISO-TAC"}},
    ),
    "CAISO history": Layout(
        PACIFIC, 60,
        "Date,HR,PGE,SCE,CAISO",
        lambda a, b, mw, k: f"{a:%m/%d/%Y},{1 if a.hour == 1 and a.month == 11 and not is_repeated(a) else a.hour + 1},400,500,{mw}",
        {"column": "CAISO"},
        needs_zone=True,
    ),
    "NYISO load": Layout(
        EASTERN, 5,
        '"Time Stamp","Time Zone","Name","PTID","Load"',
        lambda a, b, mw, k: each(*(f'"{a:%m/%d/%Y %H:%M:%S}","{a:%Z}",{zone}' for zone in ('"CAPITL",61757,400.5', f'"N.Y.C.",61761,{mw - 400.5}'))),
        {"where": {"Name": "*"}},
    ),
    "NYISO fuel mix": Layout(
        EASTERN, 5,
        "Time Stamp,Time Zone,Fuel Category,Gen MW",
        lambda a, b, mw, k: each(*(f"{b:%m/%d/%Y %H:%M:%S},{b:%Z},{fuel}" for fuel in ("Nuclear,3305.0", f"Wind,{mw}"))),
        {"where": {"Fuel Category": "Wind"}, "stamps": "end"},
    ),
    "ERCOT native load": Layout(
        CENTRAL, 60,
        "Hour Ending,COAST,WEST,ERCOT",
        lambda a, b, mw, k: f"{a:%m/%d/%Y} {a.hour + 1:02d}:00{' DST' * is_repeated(a)},400.123456,500.5,{mw}",
        {"column": "ERCOT"},
        needs_zone=True,
    ),
    "ERCOT native load, old": Layout(
        CENTRAL, 60,
        "Hour_End,COAST,ERCOT",
        lambda a, b, mw, k: f"{a:%Y-%m-%d} {a.hour + 1 + (b.utcoffset() > a.utcoffset()):02d}:00:00,400.5,{mw}",
        {"column": "ERCOT"},
        needs_zone=True,
    ),
    "ERCOT weather zones": Layout(
        CENTRAL, 60,
        "OperDay,HourEnding,COAST,WEST,TOTAL,DSTFlag",
        lambda a, b, mw, k: f"{a:%m/%d/%Y},{a.hour + 1:02d}:00,400.5,500.5,{mw},{'NY'[is_repeated(a)]}",
        needs_zone=True,
    ),
    "AEMO price and demand": Layout(
        "Australia/Brisbane", 30,
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda a, b, mw, k: f"SA1,{b:%Y/%m/%d %H:%M:%S},{mw},-95.05,TRADE",
    ),
    "AEMO NEMWEB": Layout(
        "Australia/Brisbane", 30,
        "C,NEMP.WORLD,ACTUAL_OPERATIONAL_DEMAND_HH,AEMO,PUBLIC,{day:%Y/%m/%d},00:00:07\nI,OPERATIONAL_DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,OPERATIONAL_DEMAND_ADJUSTMENT,LASTCHANGED",
        lambda a, b, mw, k: each(
            *(f'D,OPERATIONAL_DEMAND,ACTUAL,3,{region},"{b:%Y/%m/%d %H:%M:%S}",{value},0,"{b:%Y/%m/%d %H:%M}:01"' for region, value in (("NSW1", 8200), ("SA1", mw)))
        ),
        {"column": "OPERATIONAL_DEMAND", "where": {"REGIONID": "SA1"}},
        footer='C,"END OF REPORT",99',
    ),
    "NESO demand": Layout(
        LONDON, 30,
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND,EMBEDDED_WIND_GENERATION",
        lambda a, b, mw, k: f"{a:%d-%b-%Y},{k},{mw:.0f},2400,900,300".upper(),
        {"column": "ND"},
    ),
    "NESO embedded forecast": Layout(
        LONDON, 30,
        "DATE_GMT,TIME_GMT,SETTLEMENT_DATE,SETTLEMENT_PERIOD,EMBEDDED_WIND_FORECAST,EMBEDDED_WIND_CAPACITY",
        lambda a, b, mw, k: f"{utc(b):%Y-%m-%d}T00:00:00,{utc(b):%H:%M},{a:%Y-%m-%d}T00:00:00,{k},{mw},6500",
        {"column": "EMBEDDED_WIND_FORECAST"},
    ),
    "NEMWEB pre-dispatch": Layout(
        "Australia/Brisbane", 30,
        "C,NEMP.WORLD,PREDISPATCHIS,AEMO,PUBLIC\nI,PREDISPATCH,REGION_SOLUTION,8,REGIONID,TOTALDEMAND,LASTCHANGED,DATETIME",
        lambda a, b, mw, k: f'D,PREDISPATCH,REGION_SOLUTION,8,SA1,{mw},"2023/01/01 23:31:20","{b:%Y/%m/%d %H:%M:%S}"',
    ),
    "PJM forecast history": Layout(
        EASTERN, 60,
        "evaluated_at_utc,forecast_hour_beginning_utc,forecast_area,forecast_load_mw",
        lambda a, b, mw, k: each(f"1/2/2023 4:00:00 PM,{american(utc(a))},RTO,{mw}", f"1/1/2023 4:00:00 PM,{american(utc(a))},RTO,9"),
        {"where": {"evaluated_at_utc": "1/2/2023 4:00:00 PM"}},
    ),
    "renewables.ninja, bare": Layout(BERLIN, 60, "time,local_time,electricity", lambda a, b, mw, k: f"{utc(a):%Y-%m-%d %H:%M},{a:%Y-%m-%d %H:%M},{mw}"),
    "NESO generation mix": Layout(
        "UTC", 30,
        "DATETIME,GAS,WIND,WIND_EMB,WIND_perc",
        lambda a, b, mw, k: f"{a:%Y-%m-%dT%H:%M:%S},8300.0,{mw},50.0,3.1",
        {"column": "WIND"},
    ),
    "renewables.ninja": Layout(
        BERLIN, 60,
        "# Renewables.ninja Wind (Point API) - 52.5, 13.4 - Version: 1.1\n# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
        '# {{"units": {{"time": "UTC", "local_time": "Europe/Berlin", "electricity": "kW"}}, "params": {{"capacity": "2000000"}}}}\ntime,local_time,electricity',
        lambda a, b, mw, k: f"{utc(a):%Y-%m-%d %H:%M},{a:%Y-%m-%d %H:%M},{1000 * mw:.3f}",
    ),
    "hours 1 to 25": Layout(BERLIN, 60, "Date,Hour,Load (GW)", lambda a, b, mw, k: f"{a:%Y-%m-%d},{k},{mw / 1000}", {"stamps": "end"}, needs_zone=True),
}  # fmt: skip
