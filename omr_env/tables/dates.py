"""One cell as a date, a time of day or a duration, in seconds."""

import math
import re
from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from omr_env.tables.locales import month_numbers

DAY = 86_400
EPOCH = datetime(1970, 1, 1)
_MONTH_NAMES = (
    "january|february|march|april|may|june|july|august|september|october|november|december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split("|"), start=1)
    for length in (3, 4, None)
}
_CLOCK = (
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAMED = r"(?P<month>[a-z]{3,9})\.?"
_ORDINAL = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>[12]\d{3})(?P<gap>[-/.])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
    # Not 1.2.10, which is a version.
    rf"(?!\d\.\d\d?\.\d\d$)(?P<one>\d\d?)(?P<gap>[-/.])(?P<other>\d\d?)(?P=gap){_YEAR}",
    rf"{_ORDINAL}[- /]?{_NAMED}[- /,]*{_YEAR}",
    rf"{_NAMED} {_ORDINAL},? {_YEAR}",
    r"(?P<year>(?:19|20)\d\d)-(?P<month>\d\d)",
    rf"{_NAMED}[- ](?P<year>\d{{4}})",
)
_FORMS = [
    *(re.compile(rf"{_WEEKDAY}{form}(?:(?:t|,? ){_CLOCK})?") for form in _DATES),
    re.compile(rf"(?:(?P<days>\d{{1,6}}) days?,? )?{_CLOCK}"),
]
_FURTHER_DATES = (
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4}) ?[年년.] ?(?P<month>\d\d?) ?[月월.] ?(?P<day>\d\d?) ?[日일.]?",
    r"(?P<one>\d\d?)\. (?P<other>\d\d?)\. (?P<year>\d{4})\.?",
    r"(?P<month>\d\d?)/(?P<year>(?:19|20)\d\d)",
    r"(?P<year>(?:19|20)\d\d)/(?P<month>\d\d)",
    rf"(?P<year>\d{{4}})[-/ ]{_NAMED}(?:[-/ ]{_ORDINAL})?",
    rf"{_NAMED}[-/ ]{_ORDINAL}[-/]{_YEAR}",
)
_FURTHER_FORMS = [re.compile(rf"{_WEEKDAY}{form}(?:(?:t|,? ){_CLOCK})?") for form in _FURTHER_DATES]
_NEGATIVE_DURATION = re.compile(rf"(?:(?P<days>-\d{{1,6}}) days?,? \+?|(?P<minus>-)){_CLOCK}")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t_ ]?(\d\d)([0-5]\d)([0-5]\d)?(z|[-+]\d{4})?")
# Rarer spellings, each with its rewriting as a usual one. They are applied in this order.
_RESPELLINGS = [
    (re.compile(spelling), usual)
    for spelling, usual in (
        (r" \([^()]*\)$|\[[a-z_/]+\]$", ""),  # JavaScript and Java end with the zone's name
        (r"(?<=[-+]\d{4}) [a-z]{3,4}$", ""),  # so does Go
        (r"(?<=\d) ?(?:uhr|\u0433\.?|\u0440\.|r\.)(?=,|$| )", ""),  # "o'clock", or "year"
        (r" (?:at|um|à|a las|às|kl\.?) |(?<=\d) - (?=\d\d?:)", " "),
        (r"\b([ap])\.m\.?", r"\1m"),
        (r"^(\d{4})([_: ])(\d\d)\2(\d\d)(?!\d)", r"\1-\3-\4"),
        (r"^(\d\d)([_ ])(\d\d)\2((?:19|20)\d\d)(?!\d)", r"\1/\3/\4"),
        (r"^(\d\d?\.\d\d?\.\d{4})\.", r"\1"),
        (r"^(\d{4})m(\d\d)$", r"\1-\2"),
        (r"^q([1-4])[- /](\d{4})$", r"\2q\1"),
        (r"(?<=[a-z])([- ]?)'(?=\d\d\b)", r"\1"),
        # What stands between the date and the time, and between the hour and the minute.
        (r"^(\d{4}-\d\d-\d\d|\d{8}|\d\d?/?[a-z]{3}/?\d{4})[-_:](?=\d\d\D)", r"\1 "),
        (r"(?<=[\d,] )(\d\d?)([-.])([0-5]\d)\2([0-5]\d)(?!\d)", r"\1:\3:\4"),
        (r"(?<=[\d,] )(\d\d?)[.h]([0-5]\d)(?=$| )", r"\1:\2"),
        (r"(?<= )(\d\d?) ?(?=[ap]m\b)", r"\1:00"),
        (r"^(\d\d?:[\d:]+(?: ?[ap]m)?),? (\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),
    )
]
_QUARTER = re.compile(r"^(\d{4})[- ]?q([1-4])$")
_FOREIGN = re.compile(
    r"(?:[^\W\d]+\.?,? )?(\d\d?)(?:\.|er|º)?[- /](?:de )?([^\W\d]{3,})\.?[- /](?:de )?"
    r"(\d{4}|\d\d)((?:,? .*)?)"
)
_WEEK = re.compile(r"(\d{4})-?w(\d\d)(?:-?([1-7]))?")
_WHOLE_DATE = re.compile(r".*(\d{4}|\d\d?[-/.]\d\d?[-/.]\d\d)")
_ZONE_HOURS = {
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"wet": 0, "west": 1, "wat": 1, "sast": 2, "eat": 3, "pkt": 5, "wib": 7, "sgt": 8, "hkt": 8},
    **{"awst": 8, "brt": -3, "akst": -9, "akdt": -8, "hst": -10},
}
_PLACE = re.compile(r"(.*:[\d.]+(?: ?[ap]m)?)[ (\[]+([a-z]+/[-a-z_/]+)[)\]]?")  # 09:30 Europe/Paris
_LONGEST = 80


class Moment(NamedTuple):
    """A cell in seconds, by each order of its numbers. A reading that is impossible is NaN."""

    day_first: float
    month_first: float
    year_first: float
    is_dated: bool


def read_moment(text: str, reading: int) -> Moment | None:
    """`text` is in lower case. Up to reading 2, only the commonest spellings are known."""
    parts = _parts(text, _FORMS)
    if parts and (reading < 3 or _knows_month(parts)):
        return _moment(parts, reading)
    if reading < 3 or len(text) > _LONGEST or not re.search(r"\d\d", text):
        return None
    if (place := _PLACE.fullmatch(text)) and place[2] in _places():
        local = read_moment(place[1], reading)
        if local is None or not local.is_dated:
            return local
        day_first, month_first, year_first = (_in_utc(each, place[2]) for each in local[:3])
        return Moment(day_first, month_first, year_first, True)
    text = _in_english(_usual_spelling(text))
    if parts := _parts(text, [*_FORMS, *_FURTHER_FORMS, _NEGATIVE_DURATION]):
        return _moment(parts, reading)
    seconds = _week(text) if _WEEK.fullmatch(text) else _by_dateutil(text)
    return None if seconds is None else Moment(seconds, seconds, seconds, True)


@cache
def _places() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


def _in_utc(seconds: float, place: str) -> float:
    try:
        offset = ZoneInfo(_places()[place]).utcoffset(EPOCH + timedelta(seconds=seconds))
    except (ValueError, OverflowError):
        return math.nan
    return seconds - (offset or timedelta()).total_seconds()


def _usual_spelling(text: str) -> str:
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = compact.groups("")
        return f"{day} {hour}:{minute}:{second or '00'}{zone}"
    for spelling, usual in _RESPELLINGS:
        text = spelling.sub(usual, text)
    text = _QUARTER.sub(lambda quarter: f"{quarter[1]}-{3 * int(quarter[2]) - 2:02}", text)
    text = re.sub(r"(?:gmt|utc)([-+])(\d\d?)(?::?(\d\d))?\b", _offset, text)
    return re.sub(r"(?<=[\dm] )[a-z]{3,4}\b", _named_offset, text)


def _knows_month(parts: dict[str, str]) -> bool:
    return not parts.get("month", "").isalpha() or parts["month"] in _MONTHS


def _in_english(text: str) -> str:
    """`3 de mayo de 2024` as `3 may 2024`."""
    if not (parts := _FOREIGN.fullmatch(text)):
        return text
    day, name, year, rest = parts.groups()
    month = _MONTHS.get(name) or month_numbers().get(name)
    return f"{day} {_MONTH_NAMES.split('|')[month - 1]} {year}{rest}" if month else text


def _offset(zone: re.Match[str]) -> str:
    """dateutil would turn the sign of GMT-0800 round, as POSIX does."""
    return f"{zone[1]}{int(zone[2]):02}{zone[3] or '00'}"


def _named_offset(word: re.Match[str]) -> str:
    return f"{_ZONE_HOURS[word[0]]:+03}00" if word[0] in _ZONE_HOURS else word[0]


def _week(text: str) -> float:
    year, week, day = (int(each or 1) for each in _WEEK.findall(text)[0])
    try:
        return _midnight(*date.fromisocalendar(year, week, day).timetuple()[:3])
    except ValueError:
        return math.nan


def _by_dateutil(text: str) -> float | None:
    """It finds a date in almost anything, so it gets only text that names a month and a year."""
    if not _MONTHS.keys() & re.findall("[a-z]+", text) or not _WHOLE_DATE.match(text):
        return None
    from dateutil import parser

    try:
        # What it takes from the default is not in the text, and then the two differ.
        one, other = (
            parser.parse(text.upper(), default=datetime(2000 + n, n, n), tzinfos=_stated_offset)
            for n in (1, 3)
        )
        return one.replace(tzinfo=one.tzinfo or UTC).timestamp() if one == other else None
    except (ValueError, OverflowError):
        return None


def _stated_offset(name: str | None, offset: int | None) -> int | None:
    """Without this, dateutil would take a zone's name for the computer's own zone."""
    return offset


def _parts(text: str, forms: list[re.Pattern[str]]) -> dict[str, str] | None:
    for form in forms:
        if found := form.fullmatch(text):
            return found.groupdict("")
    return None


def _moment(parts: dict[str, str], reading: int) -> Moment:
    clock = _clock(parts)
    if "year" not in parts:
        clock = -clock if parts.get("minus") else clock + DAY * int(parts["days"] or 0)
        return Moment(clock, clock, clock, False)
    year = _year(parts["year"])
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        year_first = math.nan
        if reading > 2 and len(parts["one"]) == len(parts["year"]) == 2:
            year_first = _midnight(_year(parts["one"]), other, int(parts["year"]))
        day_first, month_first = _midnight(year, other, one), _midnight(year, one, other)
        return Moment(day_first + clock, month_first + clock, year_first + clock, True)
    month = int(parts["month"]) if parts["month"].isdecimal() else _MONTHS.get(parts["month"], 0)
    seconds = _midnight(year, month, int(parts.get("day") or 1)) + clock
    return Moment(seconds, seconds, seconds, True)


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 69 else 1900)  # as POSIX has it


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (date(year, month, day).toordinal() - EPOCH.toordinal()) * DAY
    except ValueError:
        return math.nan


def _clock(parts: dict[str, str]) -> float:
    if not parts["hour"]:
        return 0.0
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    ahead = 60 * int(parts["hours"] or 0) + int(parts["minutes"] or 0)
    minutes = 60 * hour + int(parts["minute"]) + (ahead if parts["sign"] == "-" else -ahead)
    return 60 * minutes + float(parts["second"].replace(",", ".") or 0)
