"""A synthetic population whose rates do not vary, so that every figure can be worked out by hand."""

import copy
import math

import tomli_w

from tests.helpers import write


def logit(p):
    return math.log(p / (1 - p))


def fixed(p):
    intercept = {"estimate": logit(p), "sd": 0, "ml_se": 0, "years": 5}
    return {"intercept": intercept, "sigma": {"estimate": 0, "lower95": 0, "upper95": 0}}


POPULATION = {
    "start": {"estimate": 1000, "se": 0},
    "nesting": [{"mean": 0.8, "se": 0, "n": 10}],
    "renesting": [{"mean": 0.5, "se": 0, "n": 10}],
    "winter": [{"mean": 0.8, "se": 0, "n": 10, "period_days": 100}],
    "nest": fixed(0.5),
    "brood": fixed(0.5),
    "summer": fixed(0.75),
    "brood_size": {"observed": [4, 6]},
}
RECRUITMENT = 0.8 * 0.5 * 1.25 * 0.5 * 5 * 0.5 * 0.64
SURVIVAL = 0.75 * 0.8
PLAIN = {
    "species": "greater sage-grouse",
    "first_year": 2015,
    "last_year": 2020,
    "replicates": 200,
    "female_share": 0.5,
    "periods": {"nest_days": 1, "brood_days": 1, "summer_steps": 1, "winter_days": 100, "juvenile_days": 200},
    "populations": {"WY": POPULATION},
}


def changed(*changes, base=PLAIN):
    """Changes are by dotted path, in which `WY` stands for `populations.WY`. None deletes."""
    values = copy.deepcopy(base)
    for path, value in (item for change in changes for item in change.items()):
        *sections, name = (f"populations.{path}" if path.startswith("WY.") else path).split(".")
        section = values
        for part in sections:
            section = section.setdefault(part, {})
        if value is None:
            del section[name]
        else:
            section[name] = copy.deepcopy(value)
    return values


def saved(*changes, name="my.toml", base=PLAIN):
    return write(name, tomli_w.dumps(changed(*changes, base=base)))


def rate(result, quantity, scenario="A", point="median"):
    return result.tables["rates"].set_index(["scenario", "quantity"]).loc[(scenario, quantity), point]


def cautions(result):
    return " ".join(result.cautions)
