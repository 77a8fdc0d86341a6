"""A synthetic study of leks and marked hens, with known vital rates. Birds are whole and so are their fates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lekdb.analyses.ipm.method.field import Records

TYPICAL = {
    "s": (0.687, 0.682),
    "np1": (0.884, 0.954),
    "c1": (6.443, 6.912),
    "ns1": (0.494, 0.379),
    "np2": (0.13, 0.235),
    "c2": (6.058, 6.489),
    "ns2": (0.663, 0.562),
    "h": (0.875, 0.867),
    "cs": (0.403, 0.364),
}
"""Yearling and adult: the pooled medians of Coates and others 2020, table 2."""
DENSITY_SLOPE = -0.3
_HEN_SD = 0.3
_CHECK_DAYS, _NEST_CHECK_DAYS, _RADIO_DAYS = 30, 3, 900
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Design:
    """By default the Bi-State study's 65 leks, 803 counts, 467 hens and 374 nests."""

    leks: tuple[int, ...] = (14, 12, 9, 7, 6, 5, 4, 4, 4)
    first_year: int = 2006
    last_year: int = 2018
    counts: int = 803
    hens: int = 467
    nests: int = 374


@dataclass(frozen=True)
class Study:
    years: np.ndarray
    subpopulations: list[str]
    site: np.ndarray
    """Each lek's subpopulation."""
    counts: np.ndarray
    """By lek and year; NaN where not counted."""
    tables: dict[str, pd.DataFrame]
    """birds, nests, clutches and broods, as a user would give them."""
    records: Records
    """What the tables should be read as."""
    males: np.ndarray
    rates: dict[str, np.ndarray]
    """The truth, by age, subpopulation and year."""
    density_centre: np.ndarray
    """The log males at which each subpopulation's chicks have their typical survival."""


def simulate(seed: int, design: Design | None = None) -> Study:
    design, rng = design or Design(), np.random.default_rng(seed)
    years = np.arange(design.first_year, design.last_year + 1)
    site = np.repeat(np.arange(len(design.leks)), design.leks)
    names = np.array([f"Synthetic {chr(ord('A') + number)}" for number in range(len(design.leks))])
    rates = _rates(len(names), len(years), rng)
    start = np.ceil(rng.lognormal(np.log(18), 0.6, len(site))).astype(int)
    young = rng.binomial(start, 0.35)
    birds, males = np.stack([young, start - young]), np.zeros((len(site), len(years)), int)
    centre = np.log1p(np.bincount(site, start))
    for t in range(len(years)):
        males[:, t] = birds.sum(axis=0)
        density = np.log1p(np.bincount(site, males[:, max(t - 1, 0)])) - centre
        rates["cs"][..., t] = expit(logit(rates["cs"][..., t]) + DENSITY_SLOPE * density)
        now = {name: values[..., t] for name, values in rates.items()}
        eggs = now["np1"] * now["c1"] * now["ns1"] + (1 - now["ns1"]) * now["np2"] * now["c2"] * now["ns2"]
        rates["f"][..., t] = 0.5 * eggs * now["h"] * now["cs"] * now["js"]
        recruits = rng.poisson((rates["f"][:, site, t] * birds).sum(axis=0))
        birds = np.stack([recruits, rng.binomial(birds, rates["s"][:, site, t]).sum(axis=0)])
    counts = np.maximum(np.rint(rng.normal(males, rng.uniform(3, 6, len(names))[site, None])), 0)
    counts.flat[rng.choice(counts.size, counts.size - design.counts, replace=False)] = np.nan

    hens = _hens(design.hens, site, years, rates["s"], rng)
    nests = _nests(design.nests, hens, years, rates, rng)
    hens["subpopulation"], nests["subpopulation"] = names[hens["site"]], names[nests["site"]]
    clutches, broods = nests[nests["counted"]], nests[nests["eggs_hatched"].fillna(0) > 0]
    records = Records(hens, nests, clutches, broods.assign(days=broods["brood_days"]))
    return Study(years, names.tolist(), site, counts, _tables(records), records, males, rates, centre)


def _rates(sites: int, years: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    def effects(site: float, year: float, both: float) -> np.ndarray:
        return rng.normal(0, site, (sites, 1)) + rng.normal(0, year, years) + rng.normal(0, both, (sites, years))

    rates = {name: np.tile(np.reshape(ages, (2, 1, 1)), (1, sites, years)) for name, ages in TYPICAL.items()}
    rates["s"] = rates["s"] ** np.exp(effects(0.1, 0.25, 0.15))
    clutch = np.exp(effects(0, 0.05, 0))
    rates["c1"], rates["c2"] = rates["c1"] * clutch, rates["c2"] * clutch
    for name, spreads in {"h": (0.2, 0.4, 0.5), "np2": (0.4, 0.5, 0.5), "cs": (0.15, 0, 0)}.items():
        rates[name] = expit(logit(rates[name]) + effects(*spreads))
    return rates | {"js": np.tile(rng.beta(100, 34, (sites, years)), (2, 1, 1)), "f": np.zeros((2, sites, years))}


def _march(year: np.ndarray) -> np.ndarray:
    return ((np.asarray(year) - 1970).astype("datetime64[Y]").astype("datetime64[M]") + 2).astype("datetime64[D]")


def _hens(
    count: int, lek_site: np.ndarray, years: np.ndarray, survival: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """Caught in spring and checked monthly until they die, the radio fails or the study ends."""
    site, year, adult = rng.choice(lek_site, count), rng.choice(years, count), rng.random(count) < 0.6
    caught = _march(year) + rng.integers(0, 40, count) * _DAY
    yearling_year, death = year - adult, np.full(count, np.inf)
    for t, now in enumerate(years):
        first, last = np.maximum((_march(now) - caught) / _DAY, 0), (_march(now + 1) - caught) / _DAY
        hazard = -np.log(survival[(now > yearling_year).astype(int), site, t]) / (
            (_march(now + 1) - _march(now)) / _DAY
        )
        day = first + rng.exponential(1 / hazard)
        death = np.where(np.isinf(death) & (day < last), day, death)
    last_check = np.minimum((_march(years[-1] + 1) - caught) / _DAY - 1, _RADIO_DAYS) // _CHECK_DAYS * _CHECK_DAYS
    dead = death < last_check
    last_alive = caught + (np.minimum(death, last_check) // _CHECK_DAYS * _CHECK_DAYS).astype(int) * _DAY
    return pd.DataFrame(
        {
            "bird_id": [f"F{number:04d}" for number in range(count)],
            "site": site,
            "age_at_capture": np.where(adult, "adult", "yearling"),
            "yearling_year": yearling_year,
            "capture_date": caught,
            "last_alive_date": last_alive,
            "death_date": np.where(dead, last_alive + _CHECK_DAYS * _DAY, np.datetime64("NaT", "D")),
        }
    )


def _nests(
    count: int, hens: pd.DataFrame, years: np.ndarray, rates: dict[str, np.ndarray], rng: np.random.Generator
) -> pd.DataFrame:
    """Found as incubation starts and checked every third day. Hen-years are taken until there are enough."""
    frailty, rows = np.exp(rng.normal(0, _HEN_SD, len(hens))), []
    first, last = (hens[name].to_numpy("datetime64[D]")[:, None] for name in ("capture_date", "last_alive_date"))
    for hen, t in rng.permutation(np.argwhere((first < _march(years) + 45) & (last > _march(years) + 150))):
        bird, site, yearling_year = (hens[name].iat[hen] for name in ("bird_id", "site", "yearling_year"))
        cell, found = (int(years[t] > yearling_year), site, t), _march(years[t]) + rng.integers(45, 60)
        for attempt in (1, 2):
            lasted = rng.exponential(38 / -np.log(rates[f"ns{attempt}"][cell]) / frailty[hen])
            failed, eggs = lasted < 27, rng.poisson(rates[f"c{attempt}"][cell])
            days = int(lasted // _NEST_CHECK_DAYS * _NEST_CHECK_DAYS) if failed else 27
            renested = rng.random() < rates["np2"][cell] if failed and attempt == 1 else None
            hatched, brood_days = rng.binomial(eggs, rates["h"][cell]), rng.choice([28, 35, 50])
            rows.append(
                {"bird_id": bird, "site": site, "year": years[t], "adult": bool(cell[0]), "attempt": attempt}
                | {"found_date": found, "days": days, "gap": _NEST_CHECK_DAYS * failed, "renested": renested}
                # A nest with no egg, or a successful one with no chick, can be drawn but not recorded.
                | {"clutch_size": eggs, "counted": eggs > 0 and (rng.random() < 0.2 if failed else hatched > 0)}
                | {"eggs_hatched": None if failed else hatched, "brood_days": brood_days}
                | {"chicks_alive": rng.binomial(hatched, rates["cs"][cell] ** (brood_days / 35))}
            )
            if not renested:
                break
            found = found + days + 20
        if len(rows) >= count:
            break
    nests = pd.DataFrame(rows[:count]).astype({"eggs_hatched": "Int64", "renested": "boolean"})
    return nests.assign(nest_id=[f"N{number:04d}" for number in nests.index], chicks_at_hatch=nests["eggs_hatched"])


def _tables(records: Records) -> dict[str, pd.DataFrame]:
    hens, nests, clutches, broods = records

    def after(frame: pd.DataFrame, days: pd.Series | int) -> pd.Series:
        return frame["found_date"] + pd.to_timedelta(days, unit="D")

    birds = hens[["bird_id", "subpopulation", "age_at_capture", "capture_date", "last_alive_date"]].assign(
        sex="female",
        transmitter="VHF",
        end_date=hens["death_date"].fillna(hens["last_alive_date"]),
        fate=np.where(hens["death_date"].notna(), "dead", "censored"),
    )
    return {
        "birds": birds,
        "nests": nests[["nest_id", "bird_id", "year", "attempt", "found_date"]].assign(
            last_active_date=after(nests, nests["days"]),
            fate_date=after(nests, nests["days"] + nests["gap"]),
            fate=np.where(nests["gap"] > 0, "depredated", "hatched"),
            renested=nests["renested"].map({True: "yes", False: "no"}),
        ),
        "clutches": clutches[["nest_id", "clutch_size", "eggs_hatched"]].assign(count_reliable="yes"),
        "broods": broods[["nest_id", "chicks_at_hatch", "chicks_alive"]].assign(
            brood_id="B" + broods["nest_id"].str[1:],
            hatch_date=after(broods, 27),
            count_date=after(broods, 27 + broods["days"]),
            final_count="yes",
        ),
    }
