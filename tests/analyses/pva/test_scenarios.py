"""Scenarios and the tables that they need, on a synthetic population whose answers are known."""

import pandas as pd
import pytest
from scipy.special import expit

from lekdb import DataError, UsageError
from tests.analyses.pva.support import POPULATION, RECRUITMENT, SURVIVAL, cautions, logit, rate, saved
from tests.helpers import rows, write

pytestmark = pytest.mark.usefixtures("no_figures")

RAIN = {"daily": "precip_cm", "statistic": "total", "window": ["12-31", "01-02"]}
WEATHER = {
    "covariates.Rain": RAIN,
    "WY.nest.slopes.Rain": {"estimate": 0.5, "sd": 0},
    "WY.summer.slopes.Rain": {"estimate": -0.25, "sd": 0},
    "WY.weather.Rain": {"centre": 10, "scale": 2, "lowest": 8, "highest": 14},
    "weather.climate": ["climate.csv"],
    "scenarios.wet": {"climate": "RCP4.5"},
}
HABITAT = {
    "WY.habitat": {"density": 10, "density_unit": "birds/km2", "area_km2": 100, "future_km2": {"loss": [20, 60]}},
    "habitat_change": {"steady_until": 2016, "target_year": 2018},
    "scenarios.lost": {"habitat": "loss"},
}
BOOM = {"WY.brood_size": {"observed": [30]}}


def climate(runs, years=range(2015, 2020), extra=""):
    lines = [f"WY,4.5,{run},{year},{rain}\n" for run, rain in runs.items() for year in years]
    write("climate.csv", "Population,RCP,Run,Year,Rain\n" + "".join(lines) + extra)


def test_baseline_and_sensitivities(db):
    best = {name: {"mean": 0.9, "se": 0} for name in ("Pn1", "Pn2", "Sn", "Sb", "Sj", "Sw", "Ss")}
    result = db.pva(saved({"sensitivity.brood_detection": 0.8, "WY.best_rates": best}))
    growth = dict(rows(result.tables["outcomes"], "scenario", "lambda_median"))
    more, top = RECRUITMENT / 0.8 + SURVIVAL, 0.9**4 * 1.09 * 2.5 + 0.81
    assert growth == pytest.approx({"A": 1, "S1": more, "S2": more, "S3": top, "S4": 1})
    second = result.tables["abundance"].query("year == 2016").set_index("scenario")["median"]
    assert (second / 1000).to_dict() == pytest.approx(growth, rel=0.02)
    solved = result.tables["required_rates"].query("quantity == 'B'")
    assert rows(solved, "scenario", "required") == [("S5", 3.75), ("S6", 5)]


def test_rounding_each_brood_and_juveniles_of_their_own(db):
    young = [{"mean": 0.3, "se": 0, "n": 5, "period_days": 200}]
    changes = {"sensitivity.brood_detection": 0.72, "readings.round_chicks": "brood", "WY.juvenile": young}
    result = db.pva(saved(changes), scenarios="s2")
    assert [rate(result, name, "S2") for name in ("B", "Sj", "Sw")] == [7, 0.3, 0.8]


def test_stated_medians_that_are_out_of_date_are_pointed_out(db):
    stated = {"Pn1": 0.4, "Pn2": 0.5, "Sn": 0.5, "Sb": 0.5, "Sj": 0.64, "Sw": 0.8, "Ss": 0.75}
    result = db.pva(saved({"WY.median_rates": stated}), scenarios="S6")
    assert rows(result.tables["required_rates"].query("quantity == 'B'"), "required") == [10]
    assert "(Pn1 0.40 against 0.80)" in cautions(result)


def test_favourable_weather_follows_each_slope(db):
    result = db.pva(saved(WEATHER), scenarios="A,S4")
    assert rate(result, "Sn") == 0.5
    assert rate(result, "Sn", "S4") == pytest.approx(expit(0.5 * 2))
    assert rate(result, "Ss", "S4") == pytest.approx(expit(logit(0.75) + 0.25))


def test_a_replicate_keeps_its_climate_run_for_all_years_and_rates(db):
    climate({"dry": 8, "wet": 12})
    result = db.pva(saved(WEATHER, {"readings.growth": "geometric"}), scenarios="wet")

    def growth(x):
        nest = expit(0.5 * x)
        return 0.64 * nest * (1 + (1 - nest) / 2) + 0.8 * expit(logit(0.75) - 0.25 * x)

    assert [rate(result, "lambda", "wet", p) for p in ("q025", "q975")] == pytest.approx([growth(-1), growth(1)])
    weighted = db.pva(
        saved(WEATHER, {"pathways.rcp45": {"runs": ["Wet", "dry"], "weights": [999, 1]}}), scenarios="wet"
    )
    assert rate(weighted, "Sn", "wet", "q025") == pytest.approx(expit(0.5))


def test_weather_acts_in_its_own_year(db):
    climate({"a": 10}, [2015, 2016, 2018, 2019], "WY,4.5,a,2017,1000\n")
    result = db.pva(saved(WEATHER, {"WY.nest.slopes.Rain.estimate": -1}), scenarios="wet")
    assert (result.tables["abundance"]["median"] > 0).tolist() == [True, True, True, False, False, False]
    assert rows(result.tables["outcomes"], "year_median_zero") == [2018]


@pytest.mark.parametrize(("changes", "x"), [({}, 5), ({"weather.clip_at": 3}, 3)])
def test_extreme_weather_is_warned_of_and_clipped_only_on_request(db, changes, x):
    climate({"a": 20})
    result = db.pva(saved(WEATHER, changes), scenarios="wet")
    assert rate(result, "Sn", "wet") == pytest.approx(expit(x / 2))
    assert "WY Rain under RCP4.5 (100.0% of values, up to 5.0)" in cautions(result)


def test_daily_weather_and_the_station(db):
    days = [
        day for day in pd.date_range("2015-01-01", "2019-01-02") if day.strftime("%m%d") in ("1231", "0101", "0102")
    ]
    write("climate.csv", "population,pathway,run,date,precip_mm\n" + "".join(f"wy,RCP4.5,a,{d:%F},40\n" for d in days))
    write("station.csv", "population,year,Rain\nWY,2011,99\nWY,2012,\nWY,2013,10\nWY,2014,12\nWY,2015,8\n")
    station = {"weather.station": ["station.csv"], "weather.station_years": [2012, 2015], "WY.weather": None}
    with pytest.raises(DataError, match=r"run 'a' has no Rain for WY in 2015.*missing_first_year"):
        db.pva(saved(WEATHER, station))
    for fill, first in (("zero", 0), ("station", -1)):
        result = db.pva(saved(WEATHER, station, {"weather.missing_first_year": fill}), scenarios="wet,S4")
        assert [rate(result, "Sn", "wet", p) for p in ("q025", "q975")] == pytest.approx(expit([first / 2, 0.5]))
    assert rate(result, "Sn", "S4") == pytest.approx(expit(0.5))
    assert "only approximate" in cautions(result)
    assert "Of the station's 4 years, fewer are complete for WY Rain (3)" in cautions(result)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("WY,4.5,b,2015,9\nWY,4.5,b,2016,\n", "run 'b' has no Rain for WY in 2016"),
        ("WY,4.5,a,2016,9\n", "row 7, column 'Year'.*an earlier row"),
        ("WY,4.5,b,2016,-9999\n", "row 7, column 'Rain'.*cannot be under 0"),
        ("MT,4.5,b,2016,9\n", "row 7, column 'Population'.*no such population"),
    ],
)
def test_a_broken_climate_table_is_refused(db, extra, message):
    climate({"a": 10}, extra=extra)
    with pytest.raises(DataError, match=message):
        db.pva(saved(WEATHER))


@pytest.mark.parametrize(
    ("changes", "scenario", "lacks"),
    [
        ({"WY.weather.Rain.scale": None}, "wet", "populations.WY.weather.Rain.scale (above 0)"),
        ({"WY.weather.Rain.highest": None}, "S4", "populations.WY.weather.Rain.highest"),
        ({"scenarios.wet.climate": "RCP8.5"}, "wet", "the pathway RCP8.5"),
        ({"weather.climate": None}, "wet", "weather.climate"),
        ({"WY.habitat.area_km2": None}, "lost", "populations.WY.habitat.area_km2"),
        ({"WY.habitat.future_km2": None}, "lost", "populations.WY.habitat.future_km2.loss"),
        ({"habitat_change": None}, "lost", "habitat_change"),
        ({}, "S2", "sensitivity.brood_detection (from 0.05 to 1)"),
        ({}, "S3", "populations.WY.best_rates"),
    ],
)
def test_a_scenario_never_runs_without_its_inputs(db, changes, scenario, lacks):
    climate({"a": 10})
    file = saved(WEATHER, HABITAT, changes)
    with pytest.raises(UsageError) as refused:
        db.pva(file, scenarios=scenario)
    assert lacks in str(refused.value)


def test_habitat_caps_the_population(db):
    result = db.pva(saved(HABITAT, BOOM), scenarios="A,lost")
    birds = result.tables["abundance"].set_index("scenario")
    assert birds.loc["A", "q975"].tolist() == [1000] * 6
    assert birds.loc["lost", "q025"].tolist() == [1000, 1000, 600, 200, 200, 200]
    assert birds.loc["lost", "q975"].tolist() == [1000, 1000, 800, 600, 600, 600]
    assert rows(result.tables["outcomes"], "share_reaching_ceiling") == [1, 1]
    assert "no ceiling" not in cautions(result)
    small = db.pva(saved(HABITAT, {"WY.habitat.area_km2": 1.5}), scenarios="A")
    assert "above its ceiling of 14" in cautions(small)
    assert "a loss landscape has 20 km2" in cautions(small)


def test_no_ceiling_is_said_and_never_overflows(db):
    result = db.pva(saved(BOOM, {"last_year": 2115}), scenarios="A")
    assert result.tables["abundance"]["q025"].iloc[-1] == 10**12
    assert rows(result.tables["outcomes"], "share_reaching_ceiling", "share_held_from_overflow") == [(None, 1)]
    assert "there is no ceiling" in cautions(result)


def test_posterior_draws_stay_in_their_rows(db):
    write("inputs/nest.csv", '"","intercept","Rain","sigma","deviance"\n"1",-2,1.5,0,9\n"2",3,-1,0,9\n')
    file = saved(WEATHER, {"WY.nest": {"draws": "..\\inputs\\nest.csv"}}, name="settings/my.toml")
    result = db.pva(file, scenarios="S4")
    assert [rate(result, "Sn", "S4", p) for p in ("q025", "q975")] == pytest.approx([expit(1)] * 2)
    assert "'deviance' not used" in cautions(result)
    assert [source["file"] for source in result.settings["files"]] == ["nest.csv"]
    assert b"inputs" not in result.files["resolved_parameters.toml"]


def test_rangewide_growth_is_weighted_by_start(db):
    other = POPULATION | {"start": {"estimate": 3000, "se": 0}, "brood_size": {"observed": [10]}}
    surveys = [{"year": y, "estimate": n, "lower95": n, "upper95": n} for y, n in ((2011, 100), (2015, 1600))]
    result = db.pva(saved({"populations.MT": other, "WY.surveys": surveys}), scenarios="A")
    assert rows(result.tables["rangewide"], "source", "lambda") == [("A", 1.3)]
    assert rows(result.tables["observed"], "source", "observed", "overlap") == [("surveys", 2, False)]
    assert "growth is 1.00 in scenario A, but 2.00 was observed (surveys)" in cautions(result)


def compared(db, mean, se, *changes, years="2005-2015", scenario="A"):
    observed = {"WY.observed_growth.counts": {"mean": mean, "se": se, "years": years}, "replicates": 2000}
    result = db.pva(saved(observed, *changes), scenarios=scenario)
    return result.tables["observed"].iloc[0], result


@pytest.mark.parametrize(
    ("mean", "se", "verdict", "words"),
    [(1.02, 0.02, "agrees", "agrees with"), (1.1, 0.02, "differs", "Do not use"), (1.4, 0.5, "unconfirmed", "neither")],
)
def test_only_growth_close_to_that_observed_agrees(db, mean, se, verdict, words):
    """The baseline's growth is 1, whichever scenario is run."""
    row, result = compared(db, mean, se, scenario="S1")
    assert (row["gap"], row["verdict"]) == (pytest.approx(1 - mean), verdict)
    assert row[["gap_lower95", "gap_upper95"]].tolist() == pytest.approx(
        [1 - mean - 1.96 * se, 1 - mean + 1.96 * se], abs=0.15 * se
    )
    assert result.headlines[0].startswith("In scenario S1, numbers grow by 10% in a typical year")
    assert words in result.headlines[1]
    assert ("the counted population" in cautions(result)) == (verdict != "agrees")


def test_good_and_bad_years_do_not_excuse_a_wrong_mean(db):
    swinging = {"WY.nest.sigma": {"estimate": 1.5, "lower95": 1.5, "upper95": 1.5}}
    decade, result = compared(db, 1.2, 0.01, swinging)
    assert rate(result, "lambda", point="q975") > decade["observed"]
    assert (decade["years_modelled"], decade["verdict"]) == (10, "differs")
    assert compared(db, 1.2, 0.01, swinging, years="2014-2015")[0]["verdict"] == "unconfirmed"


def test_a_population_with_nothing_observed_is_unconfirmed(db):
    assert db.pva(saved(), scenarios="A").headlines[1].startswith("Unconfirmed: no observed growth")
    assert compared(db, 1, 0.02, {"populations.MT": POPULATION})[1].headlines[1].endswith("the rates of 'MT'.")


def test_the_seed_alone_decides(db):
    def birds(file, **options):
        return db.pva(file, **options).tables["abundance"].query("scenario == 'S1' and population == 'WY'").to_numpy()

    alone = birds(saved(), scenarios="S1", seed=7)
    assert (alone == birds(saved({"populations": {"MT": POPULATION, "WY": POPULATION}}), seed=7)).all()
    assert (alone != birds(saved(), scenarios="S1", seed=8)).any()
