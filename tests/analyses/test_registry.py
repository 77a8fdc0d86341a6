"""What every analysis gets from its declaration."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

import lekdb
from lekdb.analyses.registry import ANALYSES, register
from lekdb.analyses.runner import load_options
from lekdb.schema_files import schema_files
from tests.helpers import ROOT, cli, deliver, write

each_analysis = pytest.mark.parametrize("analysis", list(ANALYSES.values()), ids=list(ANALYSES))
OF_ANOTHER_METHOD = {"ipm": {"expand"}}


@pytest.fixture
def tally(db):
    deliver(db)
    db.release("r")
    register("tests.analyses.tally")
    yield
    del ANALYSES["tally"]


@pytest.mark.usefixtures("tally")
def test_a_registered_analysis_is_a_command_whose_result_is_written_and_stored(db):
    assert "Count each year's large leks." in cli("--help").out
    assert "--fewest-males N A large lek has this many. Default: 10." in " ".join(cli("tally", "-h").out.split())
    write("without.csv", "lek,note\nC,près du pont\n", "cp1252")
    write("mine.toml", "fewest_males = 99")
    arguments = "--years 2012:2014 --without without.csv --settings mine.toml --fewest-males 14 --by ann --json"
    told = cli("tally", "-o", "out", *arguments.split()).json
    assert Path("out/large_leks.csv").read_text("utf-8-sig").split() == ["year,leks", "2012,1", "2013,1", "2014,2"]
    assert (told["id"], told["release"], told["summary"]) == ("tally-1", "r", {"most": 2})
    assert (told["settings"]["fewest_males"], told["settings"]["without"]["file"]) == (14, "without.csv")
    assert [line.partition(":")[0] for line in told["cautions"]] == ["without.csv"]
    assert db.result("tally-1").headlines == ["At most 2 in a year."]
    assert cli("tally", "-o", "trial", "--no-store", "--json").json["id"] is None
    assert db.analyse("tally", settings={"fewest_males": 30}).summary == {"most": 1}


def test_the_manual_shows_the_analysis_that_is_tested():
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    for name in ("__init__.py", "options.py", "run.py"):
        source = (ROOT / "tests/analyses/tally" / name).read_text(encoding="utf-8")
        assert f"`{name}`\n\n```python\n{source}```" in manual


@pytest.mark.usefixtures("tally")
def test_the_schema_tells_a_form_what_it_needs():
    schema = json.loads(schema_files()["tally.options.schema.json"])
    fewest, without = (schema["properties"][name] for name in ("fewest_males", "without"))
    assert (fewest["description"], fewest["x-option"]["common"]) == ("A large lek has this many.", True)
    assert (without["anyOf"][0]["format"], "common" in without["x-option"]) == ("path", False)
    jsonschema.validate({"years": "2012:2014", "without": "a.csv"}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"fewest_males": 0}, schema)


@pytest.mark.usefixtures("tally")
@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("taly", {}, "no analysis 'taly'"),
        ("tally", {"fewest_male": 3}, "no option 'fewest_male'.*fewest_males"),
        ("tally", {"fewest_males": 0}, "fewest_males: .* 1"),
        ("tally", {"without": 3}, "without: give the path"),
        ("tally", {"years": "soon"}, "not a range of years"),
        ("tally", {"settings": {"without": "a.csv"}}, "without: there is no such setting"),
        ("trend", {"seed": -1}, "The seed must be"),
        ("trend", {"seed": True}, "The seed must be"),
    ],
)
@pytest.mark.sampled(2)
def test_wrong_options_are_refused_before_anything_is_written(db, name, given, message):
    with pytest.raises(lekdb.UsageError, match=message):
        db.analyse(name, "out", **given)
    assert not Path("out").exists()


@each_analysis
def test_the_database_method_has_the_declared_options(analysis):
    parameters = dict(inspect.signature(getattr(lekdb.Database, analysis.name)).parameters)
    around = {"self", "output", "store", "by", *(n for n in ("settings", "coordinates") if getattr(analysis, n))}
    offers = set(analysis.options.offers()) - OF_ANOTHER_METHOD.get(analysis.name, set())
    assert set(parameters) == around | offers
    assert bool(analysis.settings) == bool(analysis.options.setting_names())
    for name in offers:
        default, field = parameters[name].default, analysis.options.model_fields[name]
        # Any other default of a setting would overrule the user's settings file.
        allowed = [None] if name in analysis.options.setting_names() else [None, field.default, inspect.Parameter.empty]
        assert default in allowed, name


@each_analysis
def test_the_database_method_hands_every_argument_on(analysis, db, monkeypatch):
    method = getattr(db, analysis.name)
    given = {name: object() for name in inspect.signature(method).parameters}
    monkeypatch.setattr(db, "analyse", lambda name, **arguments: (name, arguments))
    assert method(**given) == (analysis.name, given)


def test_the_expansion_is_an_option_of_ipm(db, monkeypatch):
    given = {name: object() for name in inspect.signature(db.expand_males).parameters}
    monkeypatch.setattr(db, "analyse", lambda name, **arguments: (name, arguments))
    assert db.expand_males(**given) == ("ipm", {"expand": given.pop("source"), **given})


@each_analysis
def test_every_option_has_help_and_all_that_is_no_setting_is_an_option(analysis):
    fields, offers = analysis.options.model_fields, analysis.options.offers()
    assert set(fields) - analysis.options.setting_names() <= set(offers)
    assert [name for name in offers if not fields[name].description] == []


def test_a_result_records_the_settings_and_no_path():
    options = load_options(ANALYSES["trend"], {"groups": "/home/ann/groups.csv", "draws": 200}, {"warmup": 50})
    assert (options.settings()["draws"], options.settings()["warmup"]) == (200, 50)
    assert "ann" not in json.dumps(options.settings())


@pytest.mark.parametrize(("words", "absent"), [(["-h"], "pydantic"), *(([name, "-h"], "pandas") for name in ANALYSES)])
def test_help_waits_for_no_heavy_library(words, absent):
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "lekdb", *words], capture_output=True, text=True)
    assert (run.returncode, "typer" in run.stderr, absent in run.stderr) == (0, True, False)
