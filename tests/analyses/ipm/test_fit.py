"""Fits of small studies. All those of one form have the same shapes, so that each form is compiled once."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro.infer.util import log_density
from scipy import stats
from scipy.special import expit

from benchmarks.ipm import coverage
from lekdb.analyses.ipm.example import simulate
from lekdb.analyses.ipm.method import model
from lekdb.analyses.ipm.method import posterior as fitting
from lekdb.analyses.ipm.method.field import field_data, months_at_risk
from lekdb.analyses.ipm.method.rates import sub_models
from lekdb.analyses.ipm.options import Settings
from lekdb.analyses.ipm.run import EXAMPLE
from tests.helpers import cli, deliver, write

SHORT = "[sampling]\nchains = 2\nwarmup = 80\ndraws = 100\nextensions = 0\n"


def data_of(study, additions=None):
    counts = fitting.count_data(study.counts, study.site, len(study.subpopulations), additions)
    return counts, field_data(study.records, study.subpopulations, study.years)


def longhand(study, values, posterior, additions):
    """The log likelihood and state process from SciPy's distributions, with the predictors written out."""
    v, (hens, nests, clutches, broods), first = values, study.records, study.years[0]
    birds, site = posterior.birds[0, 0].astype(float), study.site
    males, age = birds.sum(axis=0), np.array([-0.5, 0.5])[:, None, None]

    def nested(n):
        shared = v[f"{n}_site_sd"] * v[f"{n}_site"][:, None] + v[f"{n}_year_sd"] * v[f"{n}_year"]
        return v[f"{n}_level"] + v[f"{n}_age"] * age + shared + v[f"{n}_site_year_sd"] * v[f"{n}_site_year"]

    def cell(frame):
        return frame["adult"].to_numpy(int), frame["site"].to_numpy(), frame["year"].to_numpy() - first

    sums = np.log1p(pd.DataFrame(males).groupby(site).sum().to_numpy()) - posterior.counts.density_centre[:, None]
    lagged = sums[:, [0, *range(len(study.years) - 1)]]
    cs = expit(v["cs_level"] + v["cs_age"] * age + v["cs_site_sd"] * v["cs_site"][:, None] + v["cs_density"] * lagged)
    hazard, h, np2 = np.exp(nested("s")), expit(nested("h")), expit(nested("np2"))
    daily = np.exp([v[f"ns{k}_level"] + v["ns_age"] * age + 0 * h for k in (1, 2)])
    eggs = np.exp([v[f"c{k}_level"] + v["c_age"] * age + v["c_year_sd"] * v["c_year"] + 0 * h for k in (1, 2)])
    ns, s = np.exp(-38 * daily), np.exp(-12 * hazard)[:, site, :-1]
    f = 0.5 * (v["np1"][:, None, None] * eggs[0] * ns[0] + (1 - ns[0]) * np2 * eggs[1] * ns[1]) * h * cs * v["js"]

    before, recruits = birds[..., :-1], (f[:, site, :-1] * birds[..., :-1]).sum(axis=0)
    mean = np.stack([recruits, (s * before).sum(axis=0) + additions[:, 1:]]) + model.FLOOR
    s2 = np.log1p((np.stack([recruits, (s * (1 - s) * before).sum(axis=0)]) + model.FLOOR) / mean**2)
    total = stats.lognorm.logpdf(birds[..., 1:], np.sqrt(s2), scale=mean * np.exp(-s2 / 2)).sum()
    start = np.array([row[np.isfinite(row)][0] for row in study.counts])
    total += (stats.lognorm.logpdf(males[:, 0], 1, scale=start + 1) - np.log(males[:, 0])).sum()
    total += stats.beta.logpdf(birds[0, :, 0] / males[:, 0], 7, 13).sum()
    total += np.log(2 * birds * expit(v["state"]) / np.logaddexp(v["state"], 0)).sum()
    total += np.nansum(stats.norm.logpdf(study.counts, males, v["count_sd"][site, None]))

    survived, fatal = months_at_risk(hens, study.years)
    own = hazard[(study.years > hens[["yearling_year"]].to_numpy()) * 1, hens[["site"]], range(len(study.years))]
    total += -(own * survived).sum() + stats.expon.logcdf((own * fatal).sum(axis=1)[hens["death_date"].notna()]).sum()
    frailty = np.exp(v["ns_hen_sd"] * v["ns_hen"][pd.factorize(nests["bird_id"], sort=True)[0]])
    own = daily[nests["attempt"] - 1, *cell(nests)] * frailty
    total += -(own * nests["days"]).sum() + stats.expon.logcdf((own * nests["gap"])[nests["gap"] > 0]).sum()
    total += stats.poisson.logpmf(clutches["clutch_size"], eggs[clutches["attempt"] - 1, *cell(clutches)]).sum()
    hatches, failed = clutches.dropna(subset="eggs_hatched"), nests.dropna(subset="renested")
    total += stats.binom.logpmf(hatches["eggs_hatched"].astype(int), hatches["clutch_size"], h[cell(hatches)]).sum()
    total += stats.bernoulli.logpmf(failed["renested"].astype(int), np2[cell(failed)]).sum()
    chance = cs[cell(broods)] ** (broods["days"] / 35)
    total += stats.binom.logpmf(broods["chicks_alive"], broods["chicks_at_hatch"].astype(int), chance).sum()

    for name, value in v.items():
        weak = {"s": (-3.5, 1), "ns": (-3.5, 1), "c": (2, 0.5)}.get(name.split("_")[0].rstrip("12"), (0, 1.5))
        if name.endswith(("_level", "_age", "_density")):
            total += stats.norm.logpdf(value, weak[0] * name.endswith("_level"), weak[1])
        elif name.endswith(("_site", "_year", "_hen")):
            total += stats.norm.logpdf(value).sum()
        elif name.endswith("_sd") and name != "count_sd":
            total += stats.halfnorm.logpdf(value, scale=0.25 if name == "c_year_sd" else 1)
    return total + stats.beta.logpdf(v["np1"], [90, 97], [12, 5]).sum() + stats.beta.logpdf(v["js"], 100, 34).sum()


def test_the_density_is_the_one_written_longhand():
    study, settings, rng = simulate(2, EXAMPLE), Settings(), np.random.default_rng(1)
    additions = rng.poisson(0.3, study.counts.shape).astype(float)
    models, (counts, field) = sub_models(settings), data_of(study, additions)
    priors = model.priors(models, settings, counts, field)
    density = jax.jit(lambda values: log_density(model.model, (models, settings, counts, field), {}, values)[0])
    gaps, totals = [], []
    for _ in range(3):
        values = {name: rng.normal(0, 0.4, prior.shape()) for name, prior in priors.items()}
        values |= {name: np.abs(value) for name, value in values.items() if name.endswith("_sd")}
        values |= {name: values[name] + priors[name].loc for name in values if name.endswith("_level")}
        values |= {name: expit(1 + values[name]) for name in ("np1", "js")} | {"count_sd": 5 + values["count_sd"]}
        values["state"] += model.state_of(model.USUAL_AGES * (study.males + 0.5))
        draws = {name: np.asarray(value)[None, None] for name, value in values.items()}
        totals.append(
            longhand(study, values, fitting.Posterior(settings, models, counts, draws, None, None), additions)
        )
        gaps.append(totals[-1] - float(density(values)))
    assert np.ptp(totals) > 100
    assert np.ptp(gaps) < 0.02


@pytest.mark.slow
def test_true_rates_are_recovered():
    found = []
    for seed in (2, 3, 4):
        study = simulate(seed, EXAMPLE)
        settings = Settings(sampling={"chains": 2, "warmup": 100, "draws": 200, "extensions": 0})
        posterior = fitting.fit(*data_of(study), settings, seed)
        found.append(coverage(study, posterior))
        # Intervals as wide as the priors would cover the truth too.
        assert posterior.typical_rates["s"].std(axis=(0, 1)).max() < 0.12
        assert np.corrcoef(np.median(posterior.males, axis=(0, 1)).ravel(), study.males.ravel())[0, 1] > 0.95
    covered = pd.DataFrame(found).mean()
    assert covered[["typical, all but np1", "yearly s", "yearly f", "males by lek, where any"]].min() >= 0.85


@pytest.mark.slow
def test_the_example_is_labelled_repeatable_and_never_stored(db):
    deliver(db)
    options = ["ipm", "--example", "--settings", write("short.toml", SHORT), "--json", "-o"]
    result = cli(*options, "out").json
    assert (result["id"], len(db.results())) == (None, 0)
    assert result["headlines"][0].startswith("NOT CONVERGED. Synthetic.")
    page = Path("out/report.html").read_text(encoding="utf-8")
    for words in ("Synthetic data", "state equations are our reconstruction", "Not converged", "both sexes"):
        assert words in page
    assert cli(*options, "again").json["summary"] == result["summary"]


@pytest.fixture
def study_files(db):
    study = simulate(1, EXAMPLE)
    rows = [
        f"L{lek:02d},{study.years[t]}-04-15,06:30,ground count,{study.counts[lek, t]:.0f}\n"
        for lek, t in np.argwhere(np.isfinite(study.counts))
    ]
    sites = "".join(f"L{lek:02d},{-108 + lek / 10},43\n" for lek in range(len(study.site)))
    deliver(db, "Lek ID,Date,Time,Method,Males\n" + "".join(rows), "Lek ID,Longitude,Latitude\n" + sites)
    db.release("r1", as_of=2018)
    groups = "".join(
        f"L{lek:02d},{study.subpopulations[site]},Unit {site // 2}\n" for lek, site in enumerate(study.site)
    )
    files = {name: write(f"{name}.csv", frame.to_csv(index=False)) for name, frame in study.tables.items()}
    return study, files | {"groups": write("groups.csv", "lek,subpopulation,unit\n" + groups)}


@pytest.mark.slow
def test_a_release_is_fitted_and_stored(db, study_files):
    study, files = study_files
    write("clutches.csv", files["clutches"].read_text(encoding="utf-8") + "N9999,7,7,yes\n")
    settings = write("short.toml", SHORT.replace("extensions = 0", "extensions = 1"))
    result = db.ipm("out", years="2011:2018", settings=settings, skip_impossible=True, **files)
    tables = db.result("ipm-1").tables
    assert result.summary["draws"] == 2 * 2 * 100
    assert tables["findings"].query("severity == 'error'")["value"].tolist() == ["N9999"]
    leks = tables["lek_males"].pivot(index="source_id", columns="year", values="males").to_numpy()
    assert np.abs(leks - study.males).mean() < np.nanmean(np.abs(study.counts - study.males))
    assert tables["lek_males"]["count"].isna().sum() == np.isnan(study.counts).sum()
    males = tables["males"].pivot(index="unit", columns="year", values="males")
    np.testing.assert_allclose(males.loc["Unit 0"], study.males[study.site < 2].sum(axis=0), rtol=0.15)
    assert result.summary["growth"]["lambda"] == pytest.approx(
        (study.males[:, -1].sum() / study.males[:, 0].sum()) ** (1 / 7), abs=0.02
    )
    assert result.summary["abundance"]["birds"] == pytest.approx(4.39 * males.loc["all", 2018], rel=0.05)
    risk = tables["extirpation"].query("year == 2028").set_index("unit")["probability"]
    assert risk["all"] <= risk["Unit 1"] == risk["Synthetic C"] <= tables["lek_growth"]["extirpation"].max()


@pytest.mark.slow
def test_the_2014_form_follows_the_mean_lek_and_a_prior_stands_in_for_data(db, study_files):
    study, files = study_files
    del files["broods"]
    prior = "[priors.rates]\ncs = { median = 0.38, lower95 = 0.36, upper95 = 0.40 }\n"
    result = db.ipm(form=2014, settings=write("short.toml", SHORT + prior), **files)
    assert not {"lek_males", "abundance", "extirpation"} & set(result.tables)
    means = result.tables["males"].query("unit == 'Synthetic A'")["males_per_lek"]
    np.testing.assert_allclose(means, np.nanmean(study.counts[study.site == 0], axis=0), rtol=0.2)
    chicks = result.tables["vital_rates"].query("rate == 'cs'")["estimate"]
    assert chicks.tolist() == pytest.approx([0.38] * len(chicks), abs=0.01)
    assert sum(result.summary["growth"][f"p_{name}"] for name in ("increase", "stable", "decrease")) == pytest.approx(1)


@pytest.mark.slow
def test_a_comparison_ranks_the_terms_and_keeps_the_count_error_that_fits_best(db, study_files):
    _, files = study_files
    result = db.ipm("out", years="2011:2018", compare=True, settings=write("short.toml", SHORT), **files)
    errors = result.tables["count_errors"].set_index("count_error")
    assert list(errors.index) == ["normal", "poisson", "negative-binomial"]
    worst = (errors.filter(regex="^p") - 0.5).abs().max(axis=1) + ~errors["converged"]
    assert errors.index[errors["chosen"]].tolist() == [result.summary["count_error"]] == [worst.idxmin()]
    assert result.tables["waic"].groupby("rate").size().tolist() == [15] * 6
    assert "WAIC" in Path("out/report.html").read_text(encoding="utf-8")
