"""The report's sets of models, ranked by AICc, and a test of the best on broods that it has not seen.

The variables are d (metres to the nearest meadow's edge, negative inside), t (day of the year), G at each radius, M,
U, and the pasture's greenness.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from lekdb.analyses.brood.method.additive import Additive, fit, log_likelihoods
from lekdb.analyses.brood.method.splines import FEWEST_KNOTS, Term
from lekdb.analyses.information import ranked

NULL, BY_SEASON = "null", " by season"
GREENNESS = {
    "E": "edge_ndvi",
    "P": "pasture_ndvi",
    "E_green": "edge_share",
    "P_green": "pasture_share",
    "U": "upland_ndvi",
}
_STRUCTURES = (
    *("s(G)", "s(d)", "s(d)+s(G)", "te(d,G)", "te(d,M)", "te(d,U)", "te(G,t)", "s(d)+te(G,t)"),
    *("te(d,t)", "te(d,t)+s(G)", "te(d,t)+te(G,t)"),
)
_FOLDS = 5


def terms_of(model: str) -> list[Term]:
    parts = [] if model == NULL else model.removesuffix(BY_SEASON).split("+")
    seasons = (False, True) if model.endswith(BY_SEASON) else (None,)
    return [Term(tuple(part[part.index("(") + 1 : -1].split(",")), late) for part in parts for late in seasons]


@dataclass
class Contest:
    data: pd.DataFrame
    most_correlation: float

    def __post_init__(self) -> None:
        self.fits: dict[str, Additive] = {}
        self.skipped: dict[str, str] = {}
        self.tables: list[pd.DataFrame] = []

    def obstacle(self, terms: list[Term]) -> str | None:
        for term in terms:
            if blank := [name for name in term.variables if self.data[name].isna().any()]:
                return f"{blank[0]} lacks data at some points"
            own = self.data if term.late is None else self.data[self.data["late"] == term.late]
            if flat := [name for name in term.variables if own[name].nunique() < FEWEST_KNOTS]:
                return f"{flat[0]} takes too few values"
        pairs = combinations(dict.fromkeys(name for term in terms for name in term.variables), 2)
        clash = next(((a, b) for a, b in pairs if abs(self.data[a].corr(self.data[b])) > self.most_correlation), None)
        return clash and f"{clash[0]} and {clash[1]} are correlated"

    def step(self, name: str, models: Sequence[str]) -> list[str]:
        """The models that could be fitted, best first. The null is always among them."""
        for model in {NULL, *models} - {*self.fits}:
            if obstacle := self.obstacle(terms_of(model)):
                self.skipped[model] = obstacle
            else:
                self.fits[model] = fit(terms_of(model), self.data, ["year", "bird"])
        fitted = [model for model in dict.fromkeys([NULL, *models]) if model in self.fits]
        rows = [(name, model, self.fits[model].df, self.fits[model].log_likelihood) for model in fitted]
        self.tables.append(ranked(pd.DataFrame(rows, columns=["step", "model", "k", "log_likelihood"]), len(self.data)))
        return self.tables[-1]["model"].tolist()

    @property
    def best(self) -> str:
        return pd.concat(self.tables).sort_values("aicc", kind="stable")["model"].iloc[0]


def all_meadows(contest: Contest, scales: Sequence[str]) -> None:
    first = contest.step("1: scale", [f"s({scale})" for scale in scales])
    scale = next((model[2:-1] for model in first if model != NULL), scales[0])
    second = contest.step("2: structure", [structure.replace("G", scale) for structure in _STRUCTURES])
    with_greenness = [model for model in second if scale in model][:2]
    contest.step("3: both", [model.replace(scale, other) for model in with_greenness for other in scales])


def pasture(contest: Contest) -> None:
    structures = ["s(d)", *(f"te(d,{name})" for name in GREENNESS)]
    contest.step("pasture", [structure + season for structure in structures for season in ("", BY_SEASON)])


def gain_on_new_birds(model: str, rival: str, data: pd.DataFrame, rng: np.random.Generator) -> float:
    """How much better than `rival` the model foretells birds that were held out, in standard errors over the birds.

    AICc takes each location as a new choice, so it finds selection wherever broods merely stay put.
    """
    birds = pd.factorize(data["bird"], sort=True)[0]
    fold, gains = rng.permutation(birds.max() + 1)[birds] % _FOLDS, np.zeros(len(data))
    for number in np.unique(fold):
        known, new = data[fold != number], data[fold == number]
        for name, sign in ((model, 1), (rival, -1)):
            if Contest(known, 1).obstacle(terms_of(name)):
                return 0.0
            gains[fold == number] += sign * log_likelihoods(fit(terms_of(name), known).predictor(new), new)
    each = np.bincount(birds, gains)
    return float(each.mean() / max(each.std(ddof=1), 1e-9) * np.sqrt(len(each)))
