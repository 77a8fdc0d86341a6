"""The parameter file of a population viability analysis. No rate, period or density has a default."""

import datetime
from typing import Annotated, Any, Final, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from lekdb.model.base import Model

BASELINE: Final = "A"
SENSITIVITIES: Final = {
    "S1": "Every hen nests",
    "S2": "Brood counts corrected for missed chicks",
    "S3": "The best rates reported",
    "S4": "The most favourable weather",
    "S5": "The change in one rate that gives the lower target",
    "S6": "The change in one rate that gives the higher target",
}
VITAL_RATES: Final = ("Pn1", "Pn2", "Sn", "Sb", "Sj", "Sw", "Ss")
FITTED_RATES: Final = {"nest": "Sn", "brood": "Sb", "summer": "Ss"}
MOST_BIRDS: Final = 10**12
"""Where a population with no ceiling is held, so that its count cannot overflow."""
_MOST_REPLICATE_YEARS = 10_000_000

Probability = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=10**9)]
Positive = Annotated[float, Field(gt=0, le=10**9)]
Spread = Annotated[float, Field(ge=0, le=100)]
Days = Annotated[float, Field(ge=1, le=366)]
Year = Annotated[int, Field(ge=1900, le=2500)]
Name = Annotated[str, Field(min_length=1)]


class _Section(Model):
    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        is_switch = cls.model_fields[info.field_name or ""].annotation is bool
        if not is_switch and any(isinstance(item, bool) for item in (value if isinstance(value, list) else [value])):
            raise ValueError("true and false have no meaning here")
        return value

    def _either(self, *ways: tuple[str, ...], allowed: str) -> None:
        given = {name for way in ways for name in way if getattr(self, name) is not None}
        if given not in map(set, ways):
            raise ValueError(f"give {allowed}")

    def _ascending(self, *names: str) -> None:
        values = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if list(values.values()) != sorted(values.values()):
            found = ", ".join(f"{value:g}" for value in values.values())
            raise ValueError(f"it must hold that {' <= '.join(values)} (found {found})")


class Estimate(_Section):
    """A probability with its standard error."""

    mean: Probability
    se: Annotated[float, Field(ge=0, le=0.5)]

    @model_validator(mode="after")
    def _has_a_logit(self) -> Self:
        if self.se and self.mean in (0, 1):
            raise ValueError("mean must be above 0 and below 1 unless se is 0")
        return self


class Study(Estimate):
    study: str = ""
    n: Annotated[int, Field(ge=1, le=10**9, description="Sample size: the study's weight.")]
    use: bool = True


class SurvivalStudy(Study):
    period_days: Days


class Coefficient(_Section):
    """On the logit scale."""

    estimate: Annotated[float, Field(ge=-100, le=100)]
    sd: Spread


class Intercept(Coefficient):
    ml_se: Annotated[Spread, Field(description="Its standard error in a fit without year effects.")]
    years: Annotated[int, Field(ge=1, le=1000, description="The years of data behind the fit.")]


class Sigma(_Section):
    """The posterior of the year effects' SD. All three are 0 for a rate that does not vary."""

    estimate: Spread
    lower95: Spread
    upper95: Spread

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        self._ascending("lower95", "estimate", "upper95")
        if self.upper95 and not self.lower95:
            raise ValueError("lower95 must be above 0 and at most the estimate, unless all three are 0")
        return self


class FittedRate(_Section):
    """Survival over one step (a day or a fortnight), as a summary of its posterior or a table of draws."""

    intercept: Intercept | None = None
    sigma: Sigma | None = None
    slopes: dict[str, Coefficient] = Field(default_factory=dict)
    draws: Name | None = Field(None, description="A table with columns intercept, sigma and one for each slope.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        allowed = "intercept (estimate, sd, ml_se, years) and sigma (estimate, lower95, upper95), or draws alone"
        self._either(("intercept", "sigma"), ("draws",), allowed=allowed)
        if self.draws and self.slopes:
            raise ValueError("with draws, the slopes are columns of that table; delete slopes")
        return self


class BroodSize(_Section):
    """Chicks of both sexes in a successful brood."""

    mean: Annotated[float, Field(ge=1, le=30)] | None = None
    largest: Annotated[int, Field(ge=1, le=30)] | None = None
    observed: Annotated[list[Annotated[int, Field(ge=1, le=30)]], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._either(("mean", "largest"), ("observed",), allowed="mean and largest, or observed (each from 1 to 30)")
        self._ascending("mean", "largest")
        return self


class Start(_Section):
    """Birds of both sexes in the first year."""

    estimate: Positive
    lower90: Amount | None = None
    upper90: Amount | None = None
    se: Amount | None = None
    seen: Annotated[Amount, Field(description="Birds actually seen: no draw is lower.")] = 2

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        allowed = "lower90 (from 0 to the estimate) and upper90 (the estimate or more), or se (0 or more)"
        self._either(("lower90", "upper90"), ("se",), allowed=allowed)
        self._ascending("lower90", "estimate", "upper90")
        self._ascending("seen", "estimate")
        return self


class Expansion(_Section):
    """What turns males counted on leks into birds."""

    attendance: Share
    detection: Share
    coverage: Annotated[Share, Field(description="The share of all leks, known or not, that were counted.")]
    cv: Annotated[float, Field(ge=0, le=2)]


class Survey(_Section):
    year: Year
    estimate: Positive
    lower95: Amount
    upper95: Amount

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        self._ascending("lower95", "estimate", "upper95")
        return self


class ObservedGrowth(_Section):
    mean: Annotated[float, Field(gt=0, le=10)]
    se: Annotated[float, Field(ge=0, le=10)]
    years: str = ""


class Habitat(_Section):
    density: Positive
    density_unit: Literal["birds/km2", "birds/mi2", "females/km2", "females/mi2"]
    area_km2: Positive | None = None
    future_km2: dict[str, Annotated[list[Amount], Field(min_length=1)]] = Field(
        default_factory=dict, description="For each habitat future, its landscapes' areas in the target year."
    )


class Scaling(_Section):
    """A covariate in the years of the fit, in its own units."""

    centre: float | None = None
    scale: Positive | None = None
    lowest: float | None = None
    highest: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        self._ascending("lowest", "centre", "highest")
        return self


class BestRates(_Section):
    """Each over its whole period."""

    Pn1: Estimate
    Pn2: Estimate
    Sn: Estimate
    Sb: Estimate
    Sj: Estimate
    Sw: Estimate
    Ss: Estimate


class MedianRates(_Section):
    Pn1: Probability
    Pn2: Probability
    Sn: Probability
    Sb: Probability
    Sj: Probability
    Sw: Probability
    Ss: Probability


class Population(_Section):
    name: str = ""
    leks: Annotated[list[Name], Field(min_length=1, description="Its states, or its groups, in a release.")] | None = (
        None
    )
    start: Start | None = None
    start_from_leks: Expansion | None = None
    nesting: list[Study]
    renesting: list[Study]
    winter: list[SurvivalStudy]
    juvenile: list[SurvivalStudy] | None = Field(None, description="By default, the hens' winter draw is rescaled.")
    nest: FittedRate
    brood: FittedRate
    summer: FittedRate
    brood_size: BroodSize
    habitat: Habitat | None = None
    weather: dict[str, Scaling] = Field(default_factory=dict)
    best_rates: BestRates | None = None
    median_rates: MedianRates | None = Field(None, description="For S5 and S6. By default, those of scenario A.")
    observed_growth: dict[str, ObservedGrowth] = Field(default_factory=dict)
    surveys: Annotated[list[Survey], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        allowed = (
            "either start (estimate above 0, with lower90 and upper90 or with se) or start_from_leks "
            "(attendance, detection and coverage, each above 0 and at most 1, and cv from 0 to 2)"
        )
        self._either(("start",), ("start_from_leks",), allowed=allowed)
        for rate in ("nesting", "renesting", "winter", "juvenile"):
            if (studies := getattr(self, rate)) is not None and not any(study.use for study in studies):
                raise ValueError(f"{rate} needs at least one study with use = true")
        if self.surveys and self.surveys[0].year == self.surveys[1].year:
            raise ValueError("the two surveys must be of different years")
        return self


class Periods(_Section):
    nest_days: Days
    brood_days: Days
    summer_steps: Annotated[Days, Field(description="How many steps of the fitted summer rate make a summer.")]
    winter_days: Days
    juvenile_days: Days


class Covariate(_Section):
    """How a yearly value comes from daily weather. A window that ends before it starts begins in the year before."""

    about: str = ""
    daily: Literal["tmax_c", "tmin_c", "precip_cm", "snow_cm"] | None = None
    statistic: Literal["mean", "total", "days >=", "days >", "days <=", "days <"] | None = None
    threshold: float | None = None
    window: tuple[str, str] | None = Field(None, description="First and last day, as MM-DD.")
    years_before: Annotated[int, Field(ge=0, le=5, description="How much earlier than the season it lies.")] = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._either(("daily", "statistic", "window"), (), allowed="all of daily, statistic and window, or none")
        if (self.statistic or "").startswith("days") != (self.threshold is not None):
            raise ValueError("a count of days needs a threshold, and no other statistic takes one")
        for day in self.window or ():
            try:
                datetime.date.fromisoformat(f"2001-{day}")
            except ValueError:
                raise ValueError(f"window takes days from 01-01 to 12-31, but not 02-29 (found {day!r})") from None
        return self


class Weather(_Section):
    climate: list[Name] = Field(default_factory=list, description="Tables of climate runs, yearly or daily.")
    station: list[Name] = Field(default_factory=list, description="Tables of observed weather, yearly or daily.")
    station_years: tuple[Year, Year] | None = Field(None, description="The first and last year of the fits.")
    missing_first_year: Literal["refuse", "station", "zero"] = "refuse"
    warn_beyond: Annotated[float, Field(gt=0, le=100, description="In scales from the centre.")] = 3
    clip_at: Annotated[float, Field(gt=0, le=100)] | None = None

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if self.station and not (self.station_years and self.station_years[0] < self.station_years[1]):
            raise ValueError("station needs station_years = [first, last], ascending and from 1900 to 2500")
        return self


class Pathway(_Section):
    runs: Annotated[list[Name], Field(min_length=1)]
    weights: list[Positive] | None = None

    @model_validator(mode="after")
    def _matched(self) -> Self:
        if len(set(self.runs)) < len(self.runs) or (self.weights is not None and len(self.weights) != len(self.runs)):
            raise ValueError("name each run once, with one weight for each or with none")
        return self


class HabitatChange(_Section):
    steady_until: Year
    target_year: Year
    afterwards: Literal["constant", "continue"] = "constant"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.target_year <= self.steady_until:
            raise ValueError(f"target_year must be from {self.steady_until + 1} to 2500")
        return self


class Scenario(_Section):
    about: str = ""
    habitat: Name | None = Field(None, description="A key of each population's habitat.future_km2.")
    climate: Name | None = Field(None, description="A pathway of the climate tables.")


class Sensitivity(_Section):
    brood_detection: Annotated[float, Field(ge=0.05, le=1)] | None = None
    lower_target: Annotated[float, Field(gt=0, le=10)] = 0.9
    higher_target: Annotated[float, Field(gt=0, le=10)] = 1.0


class Readings(_Section):
    """Where the published method can be read in more than one way."""

    sigma_is: Literal["sd", "variance"] = "sd"
    largest_sigma: Annotated[float, Field(gt=0, le=100)] = 10
    coefficients: Literal["tied to sigma", "independent"] = "tied to sigma"
    ses_in_90_interval: Annotated[float, Field(ge=1, le=10)] = 3.29
    round_chicks: Literal["total", "brood"] = "total"
    growth: Literal["pooled", "realised", "geometric"] = "pooled"
    survey_pairs: Annotated[int, Field(ge=100, le=1_000_000)] = 1000


class LekCounts(_Section):
    counts: Literal["standard", "all"] = Field("standard", description="Those that pass the survey rules, or all.")
    growth_years: tuple[Year, Year] | None = Field(None, description="Default: the last ten intervals.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.growth_years and self.growth_years[0] >= self.growth_years[1]:
            raise ValueError("growth_years must be [first, last], with last after first")
        return self


class Viability(_Section):
    """The parameters of `lekdb pva`."""

    species: Name
    source: str = ""
    cautions: list[str] = Field(default_factory=list, description="Repeated in every result.")
    first_year: Year | None = Field(None, description="With start_from_leks, by default the last year of counts.")
    last_year: Year
    replicates: Annotated[int, Field(ge=10, le=100_000)] = 10_000
    female_share: Annotated[float, Field(ge=0.05, le=0.95)]
    thresholds: list[Annotated[int, Field(ge=0, le=10**9)]] = Field(default_factory=lambda: [50, 500])
    periods: Periods
    populations: Annotated[dict[Name, Population], Field(min_length=1)]
    covariates: dict[Name, Covariate] = Field(default_factory=dict)
    weather: Weather = Field(default_factory=Weather)
    pathways: dict[Name, Pathway] = Field(default_factory=dict)
    habitat_change: HabitatChange | None = None
    scenarios: dict[Name, Scenario] = Field(default_factory=dict)
    sensitivity: Sensitivity = Field(default_factory=Sensitivity)
    readings: Readings = Field(default_factory=Readings)
    lek_counts: LekCounts = Field(default_factory=LekCounts)

    @property
    def years(self) -> range:
        """The years of the censuses."""
        if self.first_year is None:
            raise ValueError("The first year is not settled until the lek counts are read.")
        return range(self.first_year, self.last_year + 1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.first_year is None:
            if any(population.start for population in self.populations.values()):
                raise ValueError("first_year is missing; give the year of the start estimates, from 1900 to 2500")
        elif self.last_year <= self.first_year:
            raise ValueError(f"last_year must be from {self.first_year + 1} to 2500 (found {self.last_year})")
        elif self.replicates > (most := _MOST_REPLICATE_YEARS // len(self.years)):
            raise ValueError(f"over {len(self.years)} years, replicates must be from 10 to {most:,}")
        names = [name.casefold() for name in (BASELINE, *SENSITIVITIES, *self.scenarios)]
        if len(set(names)) < len(names) or any("," in name for name in names):
            raise ValueError("scenarios need names of their own, without commas; A and S1 to S6 are built in")
        for key, population in self.populations.items():
            used = {f"{rate}.slopes": getattr(population, rate).slopes for rate in FITTED_RATES}
            for section, covariates in (used | {"weather": population.weather}).items():
                if unknown := [name for name in covariates if name not in self.covariates]:
                    known = ", ".join(self.covariates) or "none"
                    raise ValueError(f"populations.{key}.{section}.{unknown[0]} is not under [covariates] ({known})")
        return self
