"""Each model's points and fit, and the tables that describe them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lekdb.analyses.habitat.covariates import Covariates
from lekdb.analyses.habitat.locations import Records
from lekdb.analyses.habitat.method.covariates import Variable
from lekdb.analyses.habitat.method.index import CLASSES, agreement, curves
from lekdb.analyses.habitat.method.mixed import NoModel
from lekdb.analyses.habitat.method.points import ranges, used_by, with_available
from lekdb.analyses.habitat.method.selection import Selection, select
from lekdb.analyses.habitat.options import MODELS, Settings
from lekdb.analyses.notes import Notes
from lekdb.files.coordinates import WGS84
from lekdb.geo.plane import moved
from lekdb.model.errors import DataError
from lekdb.model.progress import Progress

_Z85, _Z95 = 1.439531, 1.959964


def fit_models(
    locations: pd.DataFrame, records: Records, covariates: Covariates, seed: int, notes: Notes, progress: Progress
) -> dict[str, Selection]:
    """The models that the locations support. The others are named in the cautions."""
    fitted: dict[str, Selection] = {}
    settings, failed = covariates.settings, []
    polygons = ranges(locations, settings)
    # Each model has its own stream, so that it is the same whichever others are run.
    streams = {model: np.random.default_rng([seed, n]) for n, model in enumerate(MODELS) if model in settings.models}
    points = {}
    for model, rng in streams.items():
        if len(used := used_by(model, locations, settings)):
            covariates.refuse_missing_years(model, used["year"].unique())
            points[model] = with_available(used, polygons, settings, rng)
        elif "models" in settings.model_fields_set:
            failed.append(f"No {label(model)} model: no location belongs to it.")
    wanted = list(dict.fromkeys(variable for model in points for variable in covariates.variables(model)))
    xy = np.concatenate([np.empty((0, 2)), *(some[["x", "y"]].to_numpy() for some in points.values())])
    years = np.concatenate([[], *(some["year"] for some in points.values())])
    values = covariates.at(wanted, xy, lambda doing, share: progress(doing, 0.3 * share), years)

    start = 0
    for number, (model, some) in enumerate(points.items()):
        progress(f"Screening and fitting: {label(model)}", 0.3 + 0.7 * number / len(points))
        own = {variable: values[variable][start : start + len(some)] for variable in covariates.variables(model)}
        start += len(some)
        try:
            keep = _usable(model, some, own, records, settings)
            fitted[model] = select(
                some[keep].reset_index(drop=True),
                {variable: column[keep] for variable, column in own.items()},
                settings.rounds * (2 if model == "nest" else 1),
                covariates.grid.cell_m,
                settings,
                streams[model],
            )
        except NoModel as why:
            failed.append(f"No {label(model)} model: {why}.")
    if not fitted:
        raise DataError(f"{records.where}: " + " ".join(failed))
    notes.cautions += failed
    return fitted


def label(model: str) -> str:
    return model.replace("_", " ")


def _usable(
    model: str, points: pd.DataFrame, values: Mapping[Variable, np.ndarray], records: Records, settings: Settings
) -> np.ndarray:
    """The points that have every covariate and whose bird has enough locations."""
    used, rows = points["used"].to_numpy(bool), points["row"].to_numpy()
    keep = np.ones(len(points), bool)
    for variable, column in values.items():
        missing = np.isnan(column)
        if missing[used].mean() > 0.5:
            raise NoModel(
                f"{variable.covariate} has no data at {missing[used].sum():,} of its {used.sum():,} locations. Check "
                "its extent, and that no-data does not stand for 0"
            )
        records.note(rows[used & keep & missing], f"{variable.name} lacks data here.", models=label(model))
        keep &= ~missing
    # A location that is left out takes its random points with it.
    served = np.isin(rows, rows[used & keep])
    if model != "nest":
        count = pd.Series(used & keep).groupby(points["individual"]).transform("sum").to_numpy()
        few = served & (count < settings.fewest_locations)
        problem = f"Its bird or brood has under {settings.fewest_locations} locations in this model."
        records.note(rows[used & few], problem, models=label(model))
        served &= ~few
    return keep & served


def _described(variable: Variable) -> dict[str, object]:
    return {"variable": variable.name, "covariate": variable.covariate, "radius_m": variable.radius_m}


def _tables_of(found: Selection, crs: str) -> dict[str, pd.DataFrame]:
    fit, points = found.fit, found.points
    used = points[points["used"]]
    terms = pd.DataFrame(
        {
            **_described(found.variables[name]),
            "power": power,
            **vars(found.scalings[name]),
            "influence": found.influence[name] if power == 1 else None,
        }
        for name, power in fit.terms
    ).astype(dict.fromkeys(["radius_m", "decay_m", "influence"], float))
    se = np.sqrt(np.diag(found.covariance))
    estimates = {"coefficient": fit.beta, "se": se}
    for level, z in ((85, _Z85), (95, _Z95)):
        estimates |= {f"lower_{level}": fit.beta - z * se, f"upper_{level}": fit.beta + z * se}
    ranked = pd.DataFrame(_described(found.variables[name]) for name in found.screening["variable"])
    tested = {"all": used, "held_out": used[used["held_out"]]}
    longitude, latitude = moved(points[["x", "y"]].to_numpy(), crs, WGS84).round(7).T
    overview = {
        "birds": used["bird"].nunique(),
        "used": len(used),
        "random": len(points) - len(used),
        "intercept": fit.intercept,
        "individual_sd": fit.group_sd.get("individual", np.nan),
        "site_year_sd": fit.group_sd.get("site_year", np.nan),
        "log_likelihood": fit.log_likelihood,
        **{f"{name}_from": limit for name, limit in zip(CLASSES[1:], found.limits, strict=True)},
        "weakest_seen": found.weakest_seen,
    }
    return {
        "models": pd.DataFrame([overview]),
        "coefficients": pd.concat([terms.iloc[:, :4], pd.DataFrame(estimates), terms.iloc[:, 4:]], axis=1),
        "curves": curves(fit, found.covariance, found.x, found.scalings),
        "screening": ranked.astype({"radius_m": float}).merge(found.screening),
        "validation": pd.DataFrame(
            {"tested_on": name, "birds": tested[name]["bird"].nunique(), "locations": len(tested[name])}
            | agreement(bins)
            for name, bins in found.bins.items()
        ),
        "validation_bins": pd.concat([bins.assign(tested_on=name) for name, bins in found.bins.items()]),
        "points": pd.concat(
            [
                points[["row", "bird", "individual", "site_year", "held_out", "hsi"]].assign(
                    used=points["used"].astype(int), longitude=longitude, latitude=latitude
                ),
                found.x[[variable.name for variable in found.chosen]],
            ],
            axis=1,
        ),
    }


def model_tables(fitted: Mapping[str, Selection], crs: str) -> dict[str, pd.DataFrame]:
    """Each table, with the rows of all models."""
    each = {model: _tables_of(found, crs) for model, found in fitted.items()}
    return {
        name: pd.concat({model: tables[name] for model, tables in each.items()}, names=["model"])
        .reset_index("model")
        .reset_index(drop=True)
        for name in next(iter(each.values()))
    }
