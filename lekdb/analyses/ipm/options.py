"""The integrated model's files, a setting for each gap in the reports, and the constants that they borrow."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from lekdb.analyses.options import File, SeededOptions, Words, Years, option
from lekdb.model.base import Model
from lekdb.model.errors import UsageError

Term = Literal["age", "site", "year", "site_year", "hen", "density", "ricker"]
CountError = Literal["normal", "poisson", "negative-binomial"]
FittedRate = Literal["s", "ns1", "ns2", "c1", "c2", "h", "np2", "cs"]
Part = Literal["s", "ns", "c", "h", "np2", "cs"]
Share = Annotated[float, Field(gt=0, le=1)]
BetaShapes = tuple[PositiveFloat, PositiveFloat]
Draws = Annotated[int, Field(ge=20)]
_FIELD_TABLES = ("birds", "nests", "clutches", "broods")


class Belief(Model):
    """What is known of a rate from elsewhere, as studies print it."""

    median: PositiveFloat
    lower95: PositiveFloat
    upper95: PositiveFloat

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.lower95 < self.median < self.upper95:
            raise ValueError("the median must lie between lower95 and upper95")
        return self


class Priors(Model):
    np1_yearling: BetaShapes = (90, 12)
    np1_adult: BetaShapes = (97, 5)
    js: BetaShapes = (100, 34)
    rates: dict[FittedRate, Belief] = Field(default_factory=dict)
    fixed_effect_sd: PositiveFloat | None = None
    """If given, Normal(0, this) replaces the weak priors. The 2018 report's is 10."""
    effect_sd: PositiveFloat = 1
    clutch_effect_sd: PositiveFloat = 0.25
    count_error: Literal["sd", "variance"] = "sd"
    """Which of the two is uniform up to `count_error_max`."""
    count_error_max: float = Field(100, ge=4)
    count_sd_min: float = Field(0.3, ge=0, le=1.5)
    """About the error of rounding. Without it a run of zeros has a likelihood without bound."""
    initial_log_sd: PositiveFloat = 1
    initial_yearling_share: BetaShapes = (7, 13)

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        for rate, belief in self.rates.items():
            if not rate.startswith(("c1", "c2")) and belief.upper95 >= 1:
                raise ValueError(f"{rate} is a probability, so its limits must be under 1")
        return self


class Counts(Model):
    source: Literal["all", "rules"] = "all"
    """Peaks from every count, aerial ones too, or only from those that pass the release's survey rules."""
    active_males: int = Field(2, ge=1)
    active_years: int = Field(2, ge=1)
    active_span: int = Field(5, ge=1)
    fill_inactive: bool = True
    inactive_zeros: int = Field(2, ge=1)
    """A lek has gone inactive when this many of its last counts are zero."""
    gap_tolerance: NonNegativeFloat = 0.05
    small_subpopulation: int = Field(5, ge=0)
    small_counted_years: int = Field(4, ge=2)
    max_lek_years: int = Field(10_000, ge=1)


class Telemetry(Model):
    gps_survival: bool | None = None
    """Whether hens with GPS transmitters count for survival. By default they do in the 2014 form only."""
    translocated: bool = True
    nest_days: PositiveFloat = 38
    brood_days: PositiveFloat = 35


class Expansion(Model):
    attendance: Share = 0.848
    sightability: BetaShapes = (61.29, 9.97)
    hens_per_male: PositiveFloat = 2.04
    hens_per_male_sd: NonNegativeFloat = 0.30
    leks_known: Share = 0.95
    pending_leks: list[str] = Field(default_factory=list)
    """Subpopulations in which one count of `active_males` makes a lek active."""


class Sampling(Model):
    chains: int = Field(4, ge=2, le=16)
    warmup: int = Field(250, ge=50)
    draws: Draws = 1000
    """For each chain."""
    extensions: int = Field(3, ge=0)
    """How often `draws` more are taken while the chains have not converged."""
    target_acceptance: float = Field(0.8, ge=0.5, lt=1)


class Settings(Model):
    form: Literal[2018, 2014] = option(2018, "2018|2014", "By lek, or by subpopulation mean.")
    density: bool = option(True, "", "Chick survival ignores last year's males.")
    density_form: Literal["gompertz", "ricker"] = option("gompertz", "gompertz|ricker", "By log males, or by males.")
    count_error: CountError = option("normal", "NAME", "normal, poisson or negative-binomial.")
    compare: bool = option(False, "", "Choose each rate's terms by WAIC, and the count error by its fit.")
    slopes: Words = option((), "RATE=COLUMN", "A covariate's effect on a rate, as in cs=rain.", flag="slope", many=True)
    effects: dict[Part, list[Term]] = Field(default_factory=dict)
    """In place of the form's own terms for a rate."""
    renesting_needs_first_nest: bool = False
    stable_within: float = Field(0.01, ge=0, lt=1)
    horizon: int = Field(10, ge=1, le=100)
    priors: Priors = Priors()
    counts: Counts = Counts()
    telemetry: Telemetry = Telemetry()
    expansion: Expansion = Expansion()
    sampling: Sampling = Sampling()

    @model_validator(mode="after")
    def _terms_fit(self) -> Self:
        for part, terms in self.effects.items():
            if "hen" in terms and part != "ns":
                raise ValueError(f"effects.{part}: only nest survival (ns) can have a hen effect")
        for slope in self.slopes:
            rate, _, column = slope.partition("=")
            if rate not in get_args(Part) or not column:
                raise ValueError(
                    f"write a slope as RATE=COLUMN, with one of {', '.join(get_args(Part))} (found {slope!r})"
                )
        if self.form == 2014 and (self.compare or self.count_error != "normal"):
            raise ValueError("the 2014 form fits mean counts, with a normal error and fixed terms; use the 2018 form")
        return self

    @property
    def covariate_names(self) -> list[str]:
        """In a model, the first is the term `x0`, and so on."""
        return list(dict.fromkeys(slope.partition("=")[2] for slope in self.slopes))


class Options(Settings, SeededOptions):
    groups: File | None = option(None, "FILE", "Each lek's subpopulation. Default: its state.", common=True)
    years: Years = option(None, "A:B", "From one trough to another. Default: the last 11.", common=True)
    birds: File | None = option(None, "FILE", "Marked birds, one row for each transmitter.", common=True)
    nests: File | None = option(None, "FILE", "Their nests, one row for each attempt.", common=True)
    clutches: File | None = option(None, "FILE", "Eggs laid and hatched, if not columns of the nests.", common=True)
    broods: File | None = option(None, "FILE", "Counts of chicks.", common=True)
    additions: File | None = option(None, "FILE", "Males brought in: lek, year and males.")
    covariates: File | None = option(None, "FILE", "For --slope: year, perhaps subpopulation, and the covariates.")
    beside: File | None = option(None, "FILE", "Another region's trajectory.csv, to show beside this one.")
    draws: Draws | None = option(None, "N", "Draws in each of 4 chains. Default: 1000, and more if needed.")
    skip_impossible: bool = option(False, "", "Leave impossible field records out, and go on.")
    expand: str | None = option(
        None, "SOURCE", "Fit nothing: give all birds from counts, trend or a trend result's id."
    )
    example: bool = option(False, "", "Run on a synthetic study, with no store or input.")

    @property
    def field_tables(self) -> dict[str, File]:
        return {name: path for name in _FIELD_TABLES if (path := getattr(self, name)) is not None}

    @classmethod
    def check_given(cls, given: Mapping[str, Any]) -> None:
        # One settings file serves both the fit and the expansion.
        fitting = {*_FIELD_TABLES, "additions", "form", "density", "draws", "covariates", "slopes", "beside"} & set(
            given
        )
        if "expand" in given and (fitting or given.get("skip_impossible")):
            raise UsageError("--expand fits no model. Leave out the field tables and the model's options, or --expand.")

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.expand is not None:
            if self.example and (self.release or self.groups or self.expand != "counts"):
                raise UsageError("The example has only its own counts. Use --expand counts, with no release or groups.")
            return self
        if self.example and (self.field_tables or self.release or self.groups or self.additions):
            raise UsageError("The example has its own leks and birds. Leave out --example, or your release and files.")
        if not (self.example or self.field_tables or self.priors.rates):
            raise UsageError(
                "Give the field tables: --birds, --nests, --clutches and --broods. `lekdb ipm --templates DIR` writes "
                "blank ones, `--example` runs on synthetic ones, and `--expand counts` needs none."
            )
        if self.additions is not None and self.form != 2018:
            raise UsageError("--additions are to leks, which only the 2018 form has. Leave out one or the other.")
        if self.beside is not None and self.form != 2018:
            raise UsageError("--beside needs a projection, which only the 2018 form has. Leave out one or the other.")
        if bool(self.slopes) != (self.covariates is not None):
            raise UsageError("Give both --covariates and, for each effect, a --slope such as cs=rain; or neither.")
        sampling = self.sampling.model_copy(update={"draws": self.draws or self.sampling.draws})
        return self.model_copy(update={"sampling": sampling})
