import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from lekdb import LekdbError
from lekdb.analyses.nmixture.example import simulate
from lekdb.analyses.nmixture.method.fit import fit
from lekdb.analyses.nmixture.method.likelihood import LARGEST_SD, Likelihood, Visits, parts
from tests.analyses.trend import jags
from tests.helpers import cli, deliver, write

JAGS = """
model {
  s_e ~ dunif(0, 3)
  s_d ~ dunif(0, 5)
  for (l in 1:leks) { e[l] ~ dnorm(0, pow(s_e, -2)) }
  for (t in 1:years) {
    a[t] ~ dunif(-5, 5)
    p0[t] ~ dunif(0, 1)
    for (l in 1:leks) { N[l, t] ~ dpois(exp(a[t] + e[l])) }
    total[t] <- sum(N[, t])
  }
  for (v in 1:visits) {
    d[v] ~ dnorm(logit(p0[year[v]]), pow(s_d, -2))
    y[v] ~ dbin(ilogit(d[v]), N[lek[v], year[v]])
  }
}
"""


def arranged(visits, covariates=0):
    lek, year = (pd.factorize(visits[name], sort=True)[0] for name in ("lek", "year"))
    return Visits(
        lek, year, visits["males"].to_numpy(), np.random.default_rng(0).integers(-1, 2, (len(lek), covariates))
    )


def run(db, visits, **options):
    return db.nmixture(visits=write("visits.csv", visits.to_csv(index=False)), **options)


def test_the_likelihood_is_that_of_the_model_written_out_and_its_slope_is_its_own():
    visits = Visits(
        np.array([0, 0, 0, 1]), np.array([0, 0, 1, 1]), np.array([3, 7, 5, 0]), np.array([[0], [1], [-1], [0.0]])
    )
    at = np.array([2, 1.6, 0.3, -0.4, 0.5, *logit([0.7, 0.9] / LARGEST_SD)])
    given, (z, w), n = parts(at, 2), np.polynomial.hermite_e.hermegauss(80), np.arange(120)
    w, by_lek = w / w.sum(), np.ones((2, 80))
    for (lek, year), rows in pd.DataFrame({"l": visits.lek, "t": visits.year}).groupby(["l", "t"]).indices.items():
        p = expit((given.b[year] + visits.covariates[rows] @ given.slopes)[:, None] + given.sd[1] * z)
        seen = (stats.binom.pmf(visits.males[rows, None, None], n[:, None], p[:, None]) @ w).prod(axis=0)
        by_lek[lek] *= seen @ stats.poisson.pmf(n[:, None], np.exp(given.a[year] + given.sd[0] * z))
    model = Likelihood(visits, 119)
    assert model(at).log_likelihood == pytest.approx(np.log(by_lek @ w).sum(), abs=0.005)
    slopes = [(model(at + step).log_likelihood - model(at - step).log_likelihood) / 0.02 for step in 0.01 * np.eye(7)]
    np.testing.assert_allclose(model(at).scores.sum(axis=0), slopes, atol=0.002)


def test_falling_detection_is_no_decline(db):
    visits, males = simulate(2, 120, 5, detection=(0.8, 0.45))
    result = run(db, visits)
    own, peaks = (row for _, row in result.tables["growth"].iterrows())
    assert peaks["median"] < own["lower"] < 1 < own["upper"]
    assert "no clear change" in result.headlines[0]
    assert result.headlines[1].startswith("The model fits")
    abundance = result.tables["abundance"]
    assert ((abundance["lower"] < males) & (males < abundance["upper"])).sum() >= 4


@pytest.mark.slow
def test_a_true_decline_is_found_and_leks_that_jump_about_fail_the_check(db):
    result = run(db, simulate(3, 80, 4, growth=0.85, detection=(0.6, 0.6))[0], day=True)
    assert result.summary["growth"]["lower"] < 0.85 < result.summary["growth"]["upper"] < 1
    assert run(db, simulate(3, 60, 4, lek_year_sd=0.5)[0]).summary["chi_square_p"] < 0.05


@pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")
@pytest.mark.slow
def test_a_small_case_agrees_with_jags():
    table = simulate(4, 40, 3, detection=(0.8, 0.7), visit_sd=0.8)[0]
    visits = arranged(table)
    data = {
        "leks": 40,
        "years": 3,
        "visits": len(table),
        "lek": visits.lek + 1,
        "year": visits.year + 1,
        "y": visits.males,
    }
    start = {"N": np.tile(table.groupby("lek")["males"].max().to_numpy()[:, None] + 2, 3), "a": np.full(3, 3.0)}
    data = {name: np.asarray(value) for name, value in data.items()}
    jags.run("jags", JAGS, data, start, ["total"], chains=2, warmup=1000, iterations=6000, thin=10)
    theirs = np.log(np.column_stack([draws.ravel() for draws in jags.draws("jags", 2).values()]))
    ours = np.log(fit(visits, np.random.default_rng(0)).totals)
    assert (np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0)) < 0.5 * theirs.std(axis=0)).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.35)


def test_a_release_is_fitted_beside_its_trend(db):
    visits = simulate(5, 20, 8, detection=(0.7, 0.7))[0].assign(time="06:30", method="ground count")
    visits["date"] = visits["date"].clip(lower=pd.to_datetime(visits["year"].astype("str") + "-03-25"))
    deliver(db, visits[["lek", "date", "time", "method", "males"]].to_csv(index=False), None)
    db.release("r", keep_unlocated=True)
    groups = write("groups.csv", "lek,cluster\n" + "".join(f"{lek},all\n" for lek in visits["lek"].unique()))
    db.trend(groups=groups, draws=100, settings={"compare": False})
    assert cli("nmixture", "-o", "out").code == 0
    assert pd.read_csv("out/growth.csv")["source"].iloc[-1] == "lekdb trend (trend-1)"
    assert list(pd.read_csv("out/abundance.csv"))[:4] == ["year", "median", "lower", "upper"]
    assert "<img" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda v: v.drop_duplicates(["lek", "year"]), "needs repeat visits"),
        (lambda v: v.assign(males=v["males"].astype(object).mask(v.index == 3, "lots")), "row 5, column 'males'"),
        (lambda v: v.assign(year=v["year"].mask(v.index == 0, 1999)), "not in the row's year"),
        (lambda v: pd.concat([v, v[:1]]), "another count that day"),
        (lambda v: v.assign(males=v["males"].mask(v.index == 0, 999)), "over 600 males"),
        (lambda v: v.drop(columns=["year", "date"]), "year or date"),
    ],
)
def test_bad_visits_are_refused(db, change, words):
    with pytest.raises(LekdbError, match=words):
        run(db, change(simulate(1, 12, 3)[0]))
