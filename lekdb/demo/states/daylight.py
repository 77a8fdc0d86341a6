"""Clock times of synthetic visits. Kept apart from lekdb's own sunrise, so that each checks the other."""

import numpy as np
import pandas as pd


def sunrise_clock(dates: np.ndarray, longitude: np.ndarray, latitude: np.ndarray, time_zone: np.ndarray) -> np.ndarray:
    """Sunrise in minutes after local midnight, within a minute or so.

    Uses the low-precision solar coordinates of the Astronomical Almanac, taken at 06:00 local solar time.
    """
    days = (dates - np.datetime64("2000-01-01")).astype(float) - 0.25 - longitude / 360
    anomaly = np.radians(357.528 + 0.9856003 * days)
    centre = 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    ecliptic = np.radians(280.460 + 0.9856474 * days + centre)
    declination = np.arcsin(np.sin(np.radians(23.439)) * np.sin(ecliptic))
    equation_of_time = -centre + 2.466 * np.sin(2 * ecliptic) - 0.053 * np.sin(4 * ecliptic)
    north = np.radians(latitude)
    height = np.sin(np.radians(-0.833)) - np.sin(north) * np.sin(declination)
    half_day = np.degrees(np.arccos(height / (np.cos(north) * np.cos(declination))))
    minutes = 720 - 4 * (longitude + equation_of_time + half_day)

    # Clocks change at 02:00, so the offset at 18:00 UTC is the one in force at dawn.
    zone, names = pd.factorize(time_zone)
    for number, name in enumerate(names):
        here = zone == number
        unique, inverse = np.unique(dates[here], return_inverse=True)
        midday = pd.DatetimeIndex(unique + np.timedelta64(18 * 3600, "s"))
        local = midday.tz_localize("UTC").tz_convert(name).tz_localize(None)
        minutes[here] += (local - midday).total_seconds().to_numpy()[inverse] / 60
    return np.asarray(minutes)
