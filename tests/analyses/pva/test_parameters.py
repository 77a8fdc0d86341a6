import json
import tomllib

import jsonschema
import pytest

from lekdb import UsageError
from lekdb.analyses.pva.parameter_file import examples, load_parameters, validated
from lekdb.schema_files import schema_files
from tests.analyses.pva.support import PLAIN, changed
from tests.helpers import ROOT, write

EXAMPLE = examples()["lepc-2017"].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"female_share": None}, "female_share is missing: give a number from 0.05 to 0.95"),
        ({"female_share": 50}, "female_share must be a number from 0.05 to 0.95 (found 50)"),
        ({"replicates": 0}, "replicates must be a whole number from 10 to 100,000 (found 0)"),
        ({"replicates": 100_000, "last_year": 2214}, "over 200 years, replicates must be from 10 to 50,000"),
        ({"last_year": 2015}, "last_year must be from 2016 to 2500 (found 2015)"),
        ({"first_year": None}, "first_year is missing; give the year of the start estimates, from 1900 to 2500"),
        ({"periods": None}, "periods is missing: give a table with nest_days (a number from 1 to 366)"),
        ({"WY.nesting": [{"mean": 80, "se": 0, "n": 1}]}, "WY.nesting[1].mean must be a number from 0 to 1 (found 80)"),
        ({"WY.nesting": [{"mean": True, "se": 0, "n": 1}]}, "mean must be a number from 0 to 1 (found true)"),
        ({"WY.nesting": [{"mean": 1, "se": 0.1, "n": 1}]}, "mean must be above 0 and below 1 unless se is 0"),
        ({"WY.nesting": []}, "nesting needs at least one study"),
        ({"WY.winter": [{"mean": 1, "se": 0, "n": 1}]}, "period_days is missing: give a number from 1 to 366"),
        ({"WY.start.estimate": float("nan")}, "estimate must be a number above 0 and at most 1,000,000,000"),
        ({"WY.start": {"estimate": 5, "lower90": 6, "upper90": 9}}, "lower90 <= estimate <= upper90 (found 6, 5, 9)"),
        ({"WY.start.se": None}, "populations.WY.start: give lower90 (from 0 to the estimate)"),
        ({"WY.start": None}, "populations.WY: give either start"),
        ({"WY.brood_size": {"mean": 9, "largest": 4}}, "mean <= largest"),
        ({"WY.nest.sigma.upper95": 1}, "nest.sigma: lower95 must be above 0"),
        ({"WY.nest.slopes.Rian": {"estimate": 1, "sd": 1}}, "nest.slopes.Rian is not under [covariates]"),
        ({"WY.habitat": {"density": 3}}, 'density_unit is missing: give one of "birds/km2", "birds/mi2"'),
        ({"replicats": 20}, "replicats is not a parameter (did you mean 'replicates'?)"),
        ({"scenarios.s1": {}}, "A and S1 to S6 are built in"),
        ({"weather.station_years": [2000]}, "station_years[2] is missing: give a whole number from 1900 to 2500"),
        ({"covariates.T": {"daily": "tmax_c", "statistic": "mean", "window": ["5/1", "06-29"]}}, "(found '5/1')"),
    ],
)
def test_what_is_wrong_is_named_with_what_is_allowed(changes, message):
    with pytest.raises(UsageError) as refused:
        validated(changed(changes), "my.toml")
    assert message in str(refused.value)


def paths(values, above=()):
    for name, value in values.items():
        yield ".".join((*above, name))
        yield from paths(value, (*above, name)) if isinstance(value, dict) else ()


@pytest.mark.parametrize("wrong", [[{}], True])
def test_a_value_of_the_wrong_kind_is_named_wherever_it_is(wrong):
    example = tomllib.loads(EXAMPLE)
    example |= {"populations": {"SGPE": example["populations"]["SGPE"]}, "scenarios": {"B": example["scenarios"]["B"]}}
    example["pathways"] = {"low": example["pathways"]["RCP4.5"]}
    for base in (PLAIN, example):
        for path in paths(base):
            with pytest.raises(UsageError, match=path):
                validated(changed({path: wrong}, base=base), "my.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_as_notepad_saves_it(encoding):
    file = write("my.toml", f"# Édité\n{EXAMPLE}".replace("\n", "\r\n"), encoding)
    assert load_parameters(file).parameters == load_parameters("lepc-2017").parameters


def test_the_shipped_schema_is_current_and_admits_the_example():
    text = (ROOT / "schemas/viability.schema.json").read_text(encoding="utf-8")
    assert text == schema_files()["viability.schema.json"]
    jsonschema.validate(tomllib.loads(EXAMPLE), json.loads(text))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(changed({"female_share": 2}), json.loads(text))
