"""The published results of Cummings and others (2017), from one run of the shipped example."""

import csv
import re

import pytest

import lekdb
from tests.helpers import ROOT

pytestmark = pytest.mark.reference

with (ROOT / "tests/reference/lepc_2017_targets.csv").open(encoding="utf-8-sig", newline="") as file:
    CASES = list(csv.DictReader(file))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    with lekdb.Database(tmp_path_factory.mktemp("pva") / "none.sqlite") as database:
        return database.pva("lepc-2017").tables


def computed(tables, case):
    """The result's figure for a row of the reference file."""
    quantity, point = case["quantity"], case["statistic"]
    own = {"scenario": case["analysis"], "population": case["ecoregion"]}

    def cell(table, column, **where):
        frame = tables[table]
        (value,) = frame.loc[frame[list(where)].eq(list(where.values())).all(axis=1), column]
        return float(value)

    if case["analysis"] == "rangewide":
        source = re.fullmatch(r"lambda_from_(lek|aerial)_rates", quantity)
        return cell("rangewide", "lambda", source=source[1] if source else "A")
    if case["ecoregion"] == "all":
        return cell("rangewide", quantity, source=case["analysis"])
    if match := re.fullmatch(r"persistence_(\d{4})", quantity):
        return cell("persistence", "persistence", **own, threshold=0, year=int(match[1]))
    if match := re.fullmatch(r"required_(.+)", quantity):
        return cell("required_rates", "required", **own, quantity=match[1])
    if match := re.fullmatch(r"lambda_with_(.+)_at_1", quantity):
        return cell("required_rates", "lambda_at_1", **own, quantity=match[1])
    if quantity in tables["outcomes"]:
        return cell("outcomes", quantity, **own)
    return cell("rates", point, **own, quantity=quantity)


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(list(case.values())[:4]))
def test_published_value(tables, case):
    assert computed(tables, case) == pytest.approx(float(case["published"]), abs=float(case["tolerance"]))


def test_no_ecoregion_is_likely_to_last_to_2037(tables):
    shares = tables["persistence"].query("scenario == 'A' and year == 2037 and threshold == 0")["persistence"]
    assert len(shares) == 4
    assert shares.max() <= 0.25


def test_the_rates_that_their_authors_doubt_agree_with_no_count(tables):
    verdicts = tables["observed"].set_index(["population", "source"])["verdict"]
    assert (verdicts["SSOPE"] == "differs").all()
    assert "agrees" not in set(verdicts)
