"""Local sunrise: the sun's upper limb on a level horizon, with standard refraction.

Solar coordinates follow Meeus 1998, Astronomical Algorithms, chapters 25 and 28.
"""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SUNRISE_ALTITUDE = np.radians(-0.8333)
_J2000 = np.datetime64("2000-01-01T12:00:00")
_DAY = np.timedelta64(86_400, "s")


def _sun(days: Floats) -> tuple[Floats, Floats]:
    """Declination (radians) and equation of time (days), `days` after J2000."""
    centuries = days / 36_525
    mean_longitude = np.radians(280.46646 + 36_000.76983 * centuries)
    anomaly = np.radians(357.52911 + 35_999.05029 * centuries)
    centre = (1.914602 - 0.004817 * centuries) * np.sin(anomaly) + 0.019993 * np.sin(2 * anomaly)
    longitude = mean_longitude + np.radians(centre - 0.00569)
    obliquity = np.radians(23.439291 - 0.0130042 * centuries)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    ahead = (mean_longitude - np.radians(0.0057183) - right_ascension + np.pi) % (2 * np.pi) - np.pi
    return np.arcsin(np.sin(obliquity) * np.sin(longitude)), ahead / (2 * np.pi)


def sunrise_utc(date: NDArray[np.datetime64], longitude: Floats, latitude: Floats) -> NDArray[np.datetime64]:
    """Sunrise in UTC, to the second, on local calendar dates. NaT where the sun does not rise."""
    mean_noon = (date.astype("datetime64[D]") - _J2000) / _DAY + 0.5 - longitude / 360
    north = np.radians(latitude)
    days = mean_noon - 0.25
    # The second pass takes the sun's position at the first estimate.
    for _ in range(2):
        declination, equation_of_time = _sun(days)
        with np.errstate(invalid="ignore"):
            hour_angle = np.arccos(
                (np.sin(SUNRISE_ALTITUDE) - np.sin(north) * np.sin(declination)) / (np.cos(north) * np.cos(declination))
            )
        days = mean_noon - equation_of_time - hour_angle / (2 * np.pi)
    return _J2000 + np.round(days * 86_400).astype("timedelta64[s]")


def utc_offsets(clock_time: pd.Series, zone: pd.Series, clock: str = "civil") -> pd.Series:
    """How far each local clock time is ahead of UTC. In the hour of a change, the earlier offset holds."""
    offsets = pd.Series(pd.NaT, index=clock_time.index, dtype="timedelta64[s]")
    for name, times in clock_time.dropna().dt.floor("h").groupby(zone):
        codes, hours = pd.factorize(times)
        place = ZoneInfo(str(name))
        ahead = [
            place.utcoffset(hour) - place.dst(hour) if clock == "standard" else place.utcoffset(hour)  # type: ignore[operator]
            for hour in hours.to_pydatetime()
        ]
        offsets[times.index] = np.array(ahead, dtype="timedelta64[s]")[codes]
    return offsets


def clock_times(visits: pd.DataFrame) -> pd.Series:
    """Date and time together, for visits that have both."""
    codes, times = pd.factorize(visits["time"])
    minutes = np.array([int(time[:2]) * 60 + int(time[3:]) for time in times], dtype="timedelta64[m]")
    return visits["date"] + minutes[codes]


def against_sunrise(visits: pd.DataFrame, clock: str = "civil") -> pd.DataFrame:
    """Each visit's `sunrise` on the local clock, and its `minutes_after_sunrise` (negative before).

    `visits` has date, time (HH:MM), longitude, latitude and time_zone. A visit that lacks one gets neither.
    """
    timed = visits[["date", "time", "longitude", "latitude", "time_zone"]].dropna()
    clock_time = clock_times(timed)
    rise = sunrise_utc(timed["date"].to_numpy(), timed["longitude"].to_numpy(), timed["latitude"].to_numpy())
    offset = utc_offsets(clock_time, timed["time_zone"], clock)
    # A night visit on the day the clocks change has another offset than the sunrise that follows it.
    at_sunrise = utc_offsets(offset + rise, timed["time_zone"], clock)
    return pd.DataFrame(
        {
            "sunrise": (at_sunrise + rise).astype("datetime64[s]"),
            "minutes_after_sunrise": (clock_time - offset - rise).dt.total_seconds() / 60,
        }
    ).reindex(visits.index)
