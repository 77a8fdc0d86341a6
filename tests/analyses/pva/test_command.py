import base64
import re
from pathlib import Path

import pandas as pd
import pytest

from tests.analyses.pva.support import POPULATION, saved
from tests.helpers import ROOT, cli, write

WARNING = "too low to believe"
QUICK = ("--replicates", 50, "--scenario", "A")


def test_the_example_needs_nothing_else():
    run = cli("pva", "lepc-2017", "-o", "out", "--replicates", 50)
    assert run.code == 0, run.err
    assert [path.name for path in Path().iterdir()] == ["out"]
    for text in (run.out, *(Path("out", name).read_text(encoding="utf-8") for name in ("report.html", "result.json"))):
        assert WARNING in text
        assert "Not run, for lack of inputs: B, C, D4.5, D8.5, E, F, S4" in text
    assert Path("out/report.html").read_text(encoding="utf-8").count("<img") == 4
    assert len(pd.read_csv("out/abundance.csv")) == 4 * 4 * 84


@pytest.mark.usefixtures("no_figures")
def test_a_copy_is_a_starting_point_that_keeps_the_warning():
    assert cli("pva", "lepc-2017", "--copy-to", "my.toml").code == 0
    text = Path("my.toml").read_text(encoding="utf-8")
    assert text.startswith("# Lesser prairie-chickens")
    edited = re.sub(r"(?s)cautions = \[.*?\n\]", "", text).replace('"lesser prairie-chicken"', '"greater sage-grouse"')
    write("my.toml", edited)
    assert "exists already" in cli("pva", "lepc-2017", "--copy-to", "my.toml").err
    own, example = (cli("pva", name, "-o", "out", *QUICK, "--json").json for name in ("my.toml", "lepc-2017"))
    assert own["summary"]["outcomes"] == example["summary"]["outcomes"]
    assert WARNING in own["cautions"][0]
    assert "name greater sage-grouse, but still hold rates of the lepc-2017 example" in own["cautions"][2]


@pytest.mark.usefixtures("no_figures")
def test_the_published_density_is_doubted_once_it_matters():
    cli("pva", "lepc-2017", "--copy-to", "my.toml")
    assert "6.7 times" not in cli("pva", "my.toml", "-o", "out", *QUICK).out
    write("my.toml", Path("my.toml").read_text(encoding="utf-8").replace("# area_km2 = ...", "area_km2 = 9000"))
    assert (
        "The density of SGPE is the published one, which may be 6.7 times"
        in cli("pva", "my.toml", "-o", "out", *QUICK).out
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "out"], "lek counts give no vital rates"),
        (["lepc-2017"], "Give either -o DIR"),
        (["lepc", "-o", "out"], "neither a file nor an example (lepc-2017, sage-grouse, synthetic-scenarios)"),
        (["lepc-2017", "-o", "out", "--scenario", "G"], "Choose from A, B, C, D4.5"),
        (["lepc-2017", "-o", "out", "--scenario", "F"], "scenario F cannot be run. Give weather.climate"),
        (["lepc-2017", "-o", "out", "--replicates", "5"], "from 10 to 100,000 (found 5)"),
        (["lepc-2017", "-o", "out", "--release", "r"], "has no release 'r'"),
    ],
)
def test_wrong_usage(arguments, message):
    run = cli("pva", *arguments)
    assert run.code == 2
    assert message in run.err


def test_no_input_is_replaced():
    draws = write("rates.csv", "intercept,sigma\n1,0\n")
    assert "which is an input" in cli("pva", saved({"WY.nest": {"draws": "rates.csv"}}), "-o", ".").err
    assert draws.read_text(encoding="utf-8") == "intercept,sigma\n1,0\n"


def test_names_stay_text_and_a_hopeless_population_is_drawn():
    doomed = POPULATION | {"start": {"estimate": 0.5, "se": 0, "seen": 0}}
    file = saved({"populations": {"<b>=A1": doomed}, "scenarios": {"_$x^$": {}}, "readings.growth": "realised"})
    run = cli("pva", file, "-o", "out")
    assert run.code == 0, run.err
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;=A1" in page
    assert "<b>=A1" not in page
    assert WARNING not in page
    assert base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).decode().count("_$x^$</text>") == 2


def test_the_manual_names_every_option_and_parameter():
    from lekdb.analyses.pva.parameters import Viability

    manual, schema = (ROOT / "docs/pva.md").read_text(encoding="utf-8"), Viability.model_json_schema()
    names = {name for section in (schema, *schema["$defs"].values()) for name in section["properties"]}
    names |= set(re.findall(r"--[a-z-]+", cli("pva", "--help").out)) - {"--help"}
    assert {name for name in names if not re.search(rf"(?<!\w){name}(?!\w)", manual)} == set()


def test_a_table_that_this_run_does_not_read_is_not_replaced_either():
    station = write("observed.csv", "population,year\n")
    run = cli(
        "pva", saved({"weather": {"station": ["observed.csv"], "station_years": [2000, 2010]}}), "-o", ".", *QUICK
    )
    assert "observed.csv, which is an input" in run.err
    assert station.read_text(encoding="utf-8") == "population,year\n"
