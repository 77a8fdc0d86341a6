"""Each part's tables, and what it found in words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.answer import Section
from lekdb.analyses.brood import report
from lekdb.analyses.brood.inputs import RAIN, RESPONSES
from lekdb.analyses.brood.method import selection, water
from lekdb.analyses.brood.method.additive import Additive
from lekdb.analyses.brood.method.selection import BY_SEASON, NULL, Contest

CLEAR = 2
"""Standard errors by which a model must beat its rival on held-out birds."""
_FEW_YEARS = 15


@dataclass
class Findings:
    answers: list[str] = field(default_factory=list)
    grounds: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)


def of_water(found: Findings, years: pd.DataFrame, ditches: list[str], green: float, rng: np.random.Generator) -> None:
    total, drivers = years[ditches].sum(axis=1), years[[*ditches, *(name for name in RAIN if name in years)]]
    responses = [name for name in RESPONSES if name in years]
    bends = {name: water.bend(total.to_numpy(), years[name].to_numpy(), rng) for name in responses}
    ranks = {
        name: pd.DataFrame({"importance": water.importance(drivers, years[name].to_numpy(), rng)}, drivers.columns)
        .assign(correlation_with_total=drivers.corrwith(total))
        .sort_values("importance", ascending=False)
        for name in responses
    }
    rows = [
        (name, quantity, *getattr(bend, part), bend.is_plateau, bend.aicc_gain)
        for name, bend in bends.items()
        for quantity, part in (
            ("knee", "knee"),
            ("slope below", "below"),
            ("slope above", "above"),
            ("straight slope", "straight"),
        )
    ]
    found.tables |= {
        "water_response": pd.DataFrame(
            rows, columns=["response", "quantity", "estimate", "lower", "upper", "plateau", "aicc_gain"]
        ),
        "importance": pd.concat(ranks, names=["response", "driver"]).reset_index(),
        "water": years.assign(total_acre_feet=total).reset_index(),
    }
    main = bends[responses[0]]
    found.summary |= {"plateau": main.is_plateau, "enough_acre_feet": main.knee[0] if main.is_plateau else None}
    if main.is_plateau:
        enough, low, high = main.knee.round(-1)
        answer = f"About {enough:,.0f} acre-feet a season keeps the edge at its greenest"
        answer += f" (95% interval {low:,.0f} to {high:,.0f})"
    elif main.straight[1] > 0:
        answer = f"More water made the edge greener, with no clear plateau up to {total.max():,.0f} acre-feet"
    else:
        answer = "More water did not clearly make the edge greener"
    found.answers.append(answer)
    (found.doubts if len(years) < _FEW_YEARS else found.grounds).append(f"The water part rests on {len(years)} years.")
    found.sections += report.water(total, years, bends, found.tables["importance"], green)


def _peak(model: Additive, points: pd.DataFrame, **fixed: Any) -> float:
    along = report.along(points["d"], 400)
    return float(along[model.predictor(report.typical(points, d=along, **fixed)).argmax()])


def _place(metres: float) -> str:
    return f"{abs(round(metres, -1)):,.0f} m {'inside' if metres < 0 else 'outside'}"


def _tested(found: Findings, name: str, contest: Contest, model: str, rival: str, rng: np.random.Generator) -> bool:
    gain = 0.0 if model == rival else selection.gain_on_new_birds(model, rival, contest.data, rng)
    found.summary[name] = {
        "best": contest.best,
        "tested": model,
        "gain_on_new_birds": round(gain, 2),
        "clear": gain > CLEAR,
    }
    table = pd.concat(contest.tables).assign(converged=lambda rows: [contest.fits[m].converged for m in rows["model"]])
    skipped = pd.DataFrame(sorted(contest.skipped.items()), columns=["model", "not_fitted"], dtype="str")
    found.tables[f"{name}_models"] = pd.concat([table.astype({"converged": "boolean"}), skipped], ignore_index=True)
    if not contest.fits[contest.best].converged:
        found.doubts.append(f"The smoothing of {contest.best} did not settle.")
    return gain > CLEAR


def of_meadows(found: Findings, contest: Contest, scales: list[str], green: float, rng: np.random.Generator) -> None:
    selection.all_meadows(contest, scales)
    points, best = contest.data, contest.best
    is_clear = _tested(found, "meadow", contest, best, NULL, rng)
    if not is_clear:
        found.answers.append("broods show no clear choice of meadow edge or greenness")
    elif "(d" in best:
        early, late = (_place(_peak(contest.fits[best], points, t=day)) for day in points["t"].quantile([0.1, 0.75]))
        found.answers.append(
            f"broods most select ground {early} a meadow's edge at first, and {late} it late in summer"
        )
    else:
        found.answers.append("broods select by greenness, and not by a meadow's edge")
    birds = points["bird"].nunique()
    found.grounds.append(f"Selection was tested on held-out birds, of {birds:,} in all.")
    found.sections.append(report.meadows(contest, found.tables["meadow_models"], green, is_clear))


def of_pasture(found: Findings, contest: Contest, green: float, rng: np.random.Generator) -> None:
    selection.pasture(contest)
    model = next((name for name in (f"te(d,E){BY_SEASON}", "te(d,E)") if name in contest.fits), NULL)
    rival = model.replace("te(d,E)", "s(d)")
    points, is_clear = contest.data, _tested(found, "pasture", contest, model, rival, rng)
    if model == NULL:
        found.doubts.append("Too few years have both broods and a measured edge to relate the two.")
    else:
        levels = points.drop_duplicates("year")["E"].quantile(np.linspace(0.1, 0.9, 9))
        peaks = [_peak(contest.fits[model], points, E=level, late=True) for level in levels]
        found.tables["late_peaks"] = pd.DataFrame({"edge_ndvi": levels.to_numpy(), "metres_from_edge": peaks})
        dry, lush = _place(peaks[0]), _place(peaks[-1])
        shift = f"late broods centre {dry} the pasture's edge when it is dry, and {lush} when it is green"
        found.answers.insert(0, shift if is_clear else "the edge's greenness does not clearly move broods")
    found.sections.append(report.pasture(contest, model, found.tables["pasture_models"], green))
