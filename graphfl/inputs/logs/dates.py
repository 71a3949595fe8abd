"""Read one date or one time of day, as people and dispatch systems spell it."""

import math
import re
import unicodedata
from datetime import date

DAY = 86_400  # seconds

# A clock with colons may stand anywhere. One with dots or an "h" comes last, since dates have dots.
_CLOCK = re.compile(
    r"(?:(?<!\d)(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,:]\d+)?)?)"
    r"|(?<=[\sT])(?P<dotted>\d{1,2}[.h]\d\d(?:\.\d\d)?|(?<=\d{8}T)\d{6})(?=[\sA-Za-z]*$))"
    r"\s*(?P<half>[AaPp]\.?\s?[Mm]\b\.?)?"
    r"\s*(?P<zone>(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?\b|Z\b|UTC\b|GMT\b)?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d\d)(\d\d)(\d\d)?")
# How the months' names begin in English, German, Dutch, French, Spanish, Portuguese and Italian.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|out|ott",
    "nov",
    "dec|dez|dic",
)
_CENTURY_TURNS = 70  # a year of two digits below this is in the 2000s


def split(text: str) -> tuple[str, str, str]:
    """Cut a time stamp into its date, its clock and its offset from UTC. Any may be empty."""
    if compact := _COMPACT.fullmatch(text):
        return compact[1], f"{compact[2]}:{compact[3]}:{compact[4] or '00'}", ""
    found = _CLOCK.search(text)
    if found is None:
        return text, "", ""
    clock = (found["clock"] or found["dotted"]) + (found["half"] or "")
    day = text[: found.start()].removesuffix("T") + " " + text[found.end() :]
    return day.strip(), clock, found["zone"] or ""


def clock_seconds(clock: str) -> float:
    """Return the seconds since midnight, or NaN for no clock or an impossible one."""
    if not clock:
        return math.nan
    parts = re.findall(r"\d\d" if re.match(r"\d{6}", clock) else r"\d+", clock)
    hour, minute, second, fraction = [*parts, "0", "0"][:4]
    hours, half = int(hour), re.sub("[^ap]", "", clock.lower())
    if half and hours <= 12:
        hours = hours % 12 + (12 if half == "p" else 0)
    seconds = 3600 * hours + 60 * int(minute) + float(f"{second}.{fraction}")
    return seconds if int(minute) < 60 and int(second) <= 60 and seconds <= DAY else math.nan


def offset_seconds(zone: str) -> float:
    """Return how far a stamp's clock is ahead of UTC, or NaN if it does not say."""
    if not zone:
        return math.nan
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


def day_starts(text: str) -> tuple[float, float]:
    """Return a date's midnight, in seconds since 1970, read day first and read month first.

    The two are equal where the spelling leaves no doubt, and NaN where there is no such date.
    """
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    numbers = re.findall(r"\d+", text)
    named = [
        month
        for word in re.findall("[a-z]+", plain)
        for month, start in enumerate(_MONTHS, 1)
        if re.match(start, word)
    ]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if named and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return (_midnight(year, named[-1], day),) * 2  # the last, since "mardi" is no month
    if len(numbers) != 3:
        return math.nan, math.nan
    first, second, third = numbers
    if len(first) == 4:
        return (_midnight(first, second, third),) * 2
    day_first, month_first = _midnight(third, second, first), _midnight(third, first, second)
    if re.search(r"\d\.\s*\d", text) and not math.isnan(day_first):
        return day_first, day_first  # where dates have dots, the day comes first
    return day_first, month_first


def _midnight(year: str, month: str | int, day: str) -> float:
    if len(year) not in (2, 4):
        return math.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS else 1900
    try:
        return float(
            (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days * DAY
        )
    except (ValueError, OverflowError):
        return math.nan
