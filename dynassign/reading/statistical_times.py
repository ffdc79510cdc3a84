"""Dates and durations in Stata, SPSS and SAS files, which are numbers whose display format tells their unit."""

import re

import numpy as np

from dynassign.reading.durations import clock_text

#: For each program, the unit of each family of formats. The first match counts. A `time` is a number of seconds.
_FAMILIES = {
    "Stata": {
        "clock time": r"%-?t[cC](?:[Hh][Hh]|M[Mm]|mm|SS|ss|\.s+|[aA]\.?[mM]\.?|[:._ ]|!.)+$",
        "millisecond": r"%-?tc",
        "millisecond with leaps": r"%-?tC",
        "day": r"%-?t?d",
        "week": r"%-?tw",
        "month": r"%-?tm",
        "quarter": r"%-?tq",
        "half-year": r"%-?th",
        "year": r"%-?ty",
    },
    "SPSS": {"second": r"(DATETIME|YMDHMS|[AEJS]?DATE|QYR|MOYR|WKYR)[0-9.]*$", "time": r"[DM]?TIME[0-9.]*$"},
    "SAS": {
        "second": r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM|[A-Z]{3}DFDT"
        r"|(B|E|IS)8601(D[NTXZ]|LX)",
        "time": r"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIME|NLTIMAP|(B|E|IS)8601(T[MXZ]|LZ))[0-9.]*$",
        "day": r"NLDATE|(DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONNAME|MONTH"
        r"|QTRR?|YEAR|(YY)?WEEK[UVW]|WEEKDAY|(WEEK|WORD)DAT[EX]|JULDAY|JULIAN|PDJUL[GI]|(B|E|IS)8601DA|MINGUO|NENGO"
        r"|H(EB)?DATE|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX))[0-9.]*$",
    },
}
_EPOCHS = {"Stata": "1960-01-01", "SAS": "1960-01-01", "SPSS": "1582-10-14"}
_MONTHS = {"month": 1, "quarter": 3, "half-year": 6}
#: Stata's %tC counts the leap seconds, one of which came just before each of these months.
_AFTER_LEAPS = np.array(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    "datetime64[ms]",
)
#: A column that shows only the time, but counts more seconds than ten years have, holds dates too.
_LONGEST_DURATION = 10 * 365 * 86_400
_DAY = 86_400_000


def unit_of(program: str, display: str | None) -> str | None:
    """What a column with this display format counts, if it counts time. `program` is Stata, SPSS or SAS."""
    display = display or ""
    if program != "Stata":  # Only Stata's formats differ by their case.
        display = display.upper()
    return next((unit for unit, family in _FAMILIES[program].items() if re.match(family, display)), None)


def as_text(counts: np.ndarray, program: str, unit: str) -> list[str | None]:
    """Counts of a unit as ISO dates, or as durations like `H:MM:SS`. A week or a longer period is its first day."""
    known = np.isfinite(counts)
    counts = np.where(known, counts, 0.0)
    if unit in ("time", "clock time"):
        if unit == "clock time":
            counts = counts / 1000
        if np.abs(counts).max(initial=0) < _LONGEST_DURATION:
            return [clock_text(count) if filled else None for count, filled in zip(counts.tolist(), known, strict=True)]
        unit = "second"
    moments = _moments(counts, np.datetime64(_EPOCHS[program], "ms"), unit)
    possible = (moments >= np.datetime64("0100-01-01")) & (moments < np.datetime64("10000-01-01"))
    has_times = (moments[known].astype(np.int64) % _DAY).any()
    texts = np.datetime_as_string(moments, "ms" if has_times else "D").astype(object)
    texts[~possible] = [f"{count:g} {unit}s" for count in counts[~possible]]  # No reader takes this for a date.
    return np.where(known, texts, None).tolist()  # type: ignore[call-overload]


def _moments(counts: np.ndarray, epoch: np.datetime64, unit: str) -> np.ndarray:
    """The times that lie these counts of a unit after the epoch."""
    whole = np.floor(counts.clip(-1e7, 1e7)).astype(np.int64)
    if unit in _MONTHS:
        return (epoch.astype("datetime64[M]") + whole * _MONTHS[unit]).astype("datetime64[ms]")
    if unit == "year":
        return (whole - 1970).astype("datetime64[Y]").astype("datetime64[ms]")
    if unit == "week":  # Stata's years have 52 weeks, the first of which starts on 1 January.
        return (epoch.astype("datetime64[Y]") + whole // 52).astype("datetime64[ms]") + whole % 52 * 7 * _DAY
    size = {"day": _DAY, "second": 1000}.get(unit, 1)  # In milliseconds.
    moments = epoch + np.round((counts.clip(-1e16, 1e16) * size).clip(-1e16, 1e16)).astype(np.int64)
    if unit == "millisecond with leaps":
        leaps = np.sort(_AFTER_LEAPS) + 1000 * np.arange(len(_AFTER_LEAPS))
        moments = moments - 1000 * np.searchsorted(leaps, moments, "right")
    return moments
