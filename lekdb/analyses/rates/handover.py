"""The parameter file for `lekdb pva`: the user's own, or an example, with the fitted rates put in."""

import os
from collections.abc import Mapping
from typing import Any

import tomli_w

from lekdb.analyses.context import Context
from lekdb.analyses.pva.parameter_file import load_parameters
from lekdb.analyses.rates.fitted import Fitted
from lekdb.files.settings import PathLike
from lekdb.model.errors import UsageError

NAME = "pva.toml"
_PERIODS = {"nest_days": 28, "brood_days": 30, "summer_steps": 14}


class Handover:
    def __init__(self, given: PathLike | None, population: str | None, context: Context) -> None:
        self.values: dict[str, Any] = {"populations": {population or "mine": {}}, "periods": dict(_PERIODS)}
        self.is_whole = given is not None
        if given is not None:
            file = load_parameters(given)
            context.sources["parameters"] = file.source
            self.values = file.parameters.model_dump(mode="json", exclude_unset=True, exclude_none=True)
            if context.output and not context.only_within:
                self._point(lambda name: _seen_from(context.output, file.table(name)))
        names = list(self.values["populations"])
        if population not in names and (population or len(names) > 1):
            raise UsageError(f"Say with --population which the birds belong to: {', '.join(names)}.")
        self.population: dict[str, Any] = self.values["populations"][population or names[0]]

    def _point(self, moved: Any) -> None:
        """The new file lies in another folder, from which it must still find the old one's tables."""
        weather = self.values.get("weather", {})
        weather |= {kind: [*map(moved, weather[kind])] for kind in ("climate", "station") if kind in weather}
        for population in self.values["populations"].values():
            for rate in (population[name] for name in ("nest", "brood", "summer") if "draws" in population[name]):
                rate["draws"] = moved(rate["draws"])

    def steps(self, rate: str) -> float:
        return self.values["periods"][f"{rate}_steps" if rate == "summer" else f"{rate}_days"]

    def file(self, fits: Mapping[str, Fitted]) -> bytes:
        covariates = self.values.setdefault("covariates", {})
        # They were worked out from the rates that are now replaced.
        self.population.pop("median_rates", None)
        for rate, fitted in fits.items():
            self.population[rate] = {"draws": f"{rate}_draws.csv"}
            for name, covariate in fitted.covariates.items():
                defined = covariate.model_dump(mode="json", exclude_defaults=True)
                if covariates.get(name, defined) | {"about": ""} != defined | {"about": ""}:
                    raise UsageError(f"--parameters defines {name} otherwise than it was fitted. Rename it there.")
                covariates[name], x = defined, fitted.scales[name]
                scaling = {"centre": x.mean(), "scale": x.std(), "lowest": x.min(), "highest": x.max()}
                self.population.setdefault("weather", {})[name] = {part: float(v) for part, v in scaling.items()}
        return tomli_w.dumps(self.values).encode()


def _seen_from(folder: Any, path: PathLike) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on another Windows drive
        return os.path.abspath(path)  # noqa: PTH100
