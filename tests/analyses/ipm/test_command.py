"""What `lekdb ipm` does short of fitting."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from lekdb.analyses.ipm.field_tables import LAYOUTS
from lekdb.analyses.registry import ANALYSES
from lekdb.analyses.runner import load_options
from lekdb.model import extras
from tests.analyses.ipm.test_fieldwork import CLEAN
from tests.helpers import cli, counts_text, deliver, write

EXACT = "[expansion]\nattendance = 0.8\nsightability = [5e8, 5e8]\n"
EXACT += "hens_per_male_sd = 0\nhens_per_male = 2\nleks_known = 1\n"


@pytest.fixture
def released(db):
    """Leks A, B and C have 15, 25 and 35 males in 2015, but B was not counted then."""
    deliver(db, counts_text().replace("B,2015-04-15,06:30,ground count,25\n", ""))
    db.release("r1", as_of=2015)
    write("groups.csv", "lek,subpopulation,unit\nA,North,All of it\nB,North,All of it\nC,<b>$x^$,All of it\n")
    return db


def field_options(**changed):
    return [
        part for name, text in (CLEAN | changed).items() if text for part in (f"--{name}", write(f"{name}.csv", text))
    ]


def test_counts_are_expanded_and_stored(released):
    run = cli("ipm", "--expand", "counts", "--groups", "groups.csv", "--settings", write("s.toml", EXACT), "-o", "out")
    assert "stored as expansion-1" in run.out, run.err
    last = released.result("expansion-1").tables["abundance"].query("year == 2015").set_index("unit")
    assert last["apparent_males"].to_dict() == {"all": 65, "All of it": 65, "<b>$x^$": 35, "North": 30}
    assert last.loc["all", ["males", "hens", "birds"]].tolist() == pytest.approx([162.5, 325, 487.5], rel=1e-3)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "raw peak counts" in page
    assert "&lt;b&gt;$x^$" in page
    assert "-108.5" not in page


def test_an_uncounted_subpopulation_is_blank_not_zero(released):
    write("groups.csv", "lek,subpopulation\nA,North\nB,South\nC,North\n")
    result = released.expand_males(groups="groups.csv")
    last = result.tables["abundance"].query("year == 2015").set_index("unit")["birds"]
    assert last.isna().to_dict() == {"all": True, "North": False, "South": True}
    assert "cannot be totalled" in result.headlines[0]


def test_trend_results_are_expanded(released):
    from lekdb.analyses.results import Result, store_result

    assert "Run `lekdb trend` first" in cli("ipm", "--expand", "trend", "-o", "out").err
    medians = released.dataset("trend")[["lek_id", "year"]].assign(median=40.0, count=30)
    stored = Result("trend", "t", "r1", {}, 1, {"converged": False}, [], [], {"lek_abundance": medians}, {})
    store_result(released._store, released._ledger(), stored, "test")
    result = released.expand_males("trend", settings=write("s.toml", EXACT))
    assert result.summary["abundance"]["birds"] == pytest.approx(3 * 40 * 7.5, rel=1e-3)
    assert "trend-1 did not converge" in " ".join(result.cautions)


@pytest.mark.slow
def test_the_expansion_needs_no_numpyro_and_the_example_no_store():
    loaded = "print('Loaded:', {'jax', 'numpyro'} & set(sys.modules))"
    script = f"import atexit, sys, lekdb.cli; atexit.register(lambda: {loaded}); lekdb.cli.main(sys.argv[1:])"
    command = [sys.executable, "-c", script, "ipm", "--example", "--expand", "counts", "-o", "out"]
    run = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
    assert "Synthetic. All birds in 2018" in run.stdout, run.stderr
    assert "Loaded: set()" in run.stdout
    assert [path.name for path in Path().iterdir()] == ["out"]


def test_a_missing_extra_gives_its_install_line(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    run = cli("ipm", "--example", "-o", "out")
    assert (run.code, '".[ipm]"' in run.err) == (2, True)


def test_templates_are_blank_and_replace_nothing():
    assert cli("ipm", "--templates", "forms").code == 0
    for name, layout in LAYOUTS.items():
        assert Path(f"forms/{name}.csv").read_text(encoding="utf-8") == ",".join(layout) + "\n"
    write("forms/birds.csv", "mine")
    assert cli("ipm", "--templates", "forms").code == 2
    assert Path("forms/birds.csv").read_text(encoding="utf-8") == "mine"


def test_impossible_records_stop_the_run_and_are_all_listed(released):
    bad = {"clutches": CLEAN["clutches"].replace("6,yes,5", "6,yes,9"), "birds": CLEAN["birds"].replace("GPS", "radar")}
    run = cli("ipm", "--groups", "groups.csv", *field_options(**bad), "-o", "out")
    assert run.code == 1
    assert "birds.csv, row 4, column 'transmitter', value 'radar'" in run.err
    assert "clutches.csv, row 3, column 'eggs_hatched', value '9': More eggs hatched than were laid." in run.err
    assert pd.read_csv("out/refused_records.csv").query("severity == 'error'")["row"].tolist() == [3, 4]
    assert released.results().empty


@pytest.mark.slow
def test_inputs_that_cannot_be_fitted_are_refused_with_the_remedy(released):
    def refusal(*options, **tables):
        run = cli("ipm", *field_options(**tables), *options, "-o", "out")
        assert run.code in (1, 2)
        return run.err

    assert "Use the same names" in refusal()
    assert "chick survival (cs). Give the records, or give each a prior" in refusal("--groups", "groups.csv", broods="")
    assert "--nests needs --birds" in refusal(birds="")
    assert "counted from 2010 to 2015" in refusal("--years", "1990:2011")
    assert "no such setting" in refusal("--settings", write("s.toml", "[priors]\njuvenile = 1"))
    assert "2018 or 2014" in refusal("--form", "2016")
    assert "its own leks" in refusal("--example")
    assert "fits no model" in refusal("--expand", "counts")
    assert "which is an input" in refusal("--groups", write("out/membership.csv", "lek,group\nA,North\n"))
    added = write("added.csv", "lek,year,males\nZ,2012,5\n")
    assert "row 2, column 'lek'" in refusal("--groups", "groups.csv", "--additions", added)


def test_the_settings_of_a_fit_serve_the_expansion_too():
    expand = ("ipm", "--example", "--expand", "counts", "-o", "out")
    assert cli(*expand, "--settings", write("s.toml", "form = 2014\ndensity = false")).code == 0
    assert "fits no model" in cli(*expand, "--form", "2014").err


def test_draws_replace_only_that_setting_of_the_sampler():
    options = load_options(ANALYSES["ipm"], {"example": True, "draws": 30}, {"sampling": {"draws": 99, "chains": 2}})
    recorded = options.settings()
    assert (recorded["sampling"]["draws"], recorded["sampling"]["chains"], "draws" in recorded) == (30, 2, False)
