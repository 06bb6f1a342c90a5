"""Lengths of time that are written with colons."""

import math
import re

# Such as 26:30:00 (Neware), 1-02:30:00 (Landt), 1d 02:30:0.5 (Maccor) and "1 days 02:30:00" (pandas).
CLOCK = re.compile(
    r"\s*(?:(\d{1,5})(?:[-.:]|\s*d(?:ays?)?,?\s*|\s+))?(\d{1,7}):(\d\d?):(\d\d?(?:[.,]\d+)?)\s*"
)


def seconds_in(text: str) -> float:
    """NaN where the text is no such length."""
    found = CLOCK.fullmatch(text)
    if found is None:
        return math.nan
    days, hours, minutes, seconds = found.groups()
    return 86_400 * int(days or 0) + 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))


def as_clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds, 3), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
