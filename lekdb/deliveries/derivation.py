"""From deliveries and corrections to the standard database."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from lekdb.deliveries.holdings import Holdings
from lekdb.model.documents import Correction, Delivery
from lekdb.model.frames import gathered, squeeze
from lekdb.model.rules import RuleSet
from lekdb.model.vocabulary import Method
from lekdb.standard.corrections import Aliases, apply_corrections
from lekdb.standard.identity import EMPTY_REGISTER
from lekdb.standard.pipeline import Standard, standardize
from lekdb.standard.screen import screened


def extra_methods(deliveries: Sequence[Delivery]) -> dict[str, list[Method]]:
    """Each state's exceptions to rule 3. A state's full delivery decides, not what was appended to it."""
    return {d.state: d.extra_methods for d in reversed(deliveries)}


def derive(
    holdings: Holdings,
    exceptions: dict[str, list[Method]],
    corrections: Sequence[Correction],
    rules: RuleSet,
    as_of: int | None,
    register: pd.DataFrame = EMPTY_REGISTER,
) -> tuple[Standard, int]:
    """The standard database, and its as-of year: by default the last year with a count."""
    corrected = apply_corrections(holdings.records, holdings.sites, corrections)
    if as_of is None:
        years = corrected.records.loc[screened(corrected.records).isna(), "year"]
        as_of = int(years.max()) if len(years) else 0
    standard = standardize(
        corrected.records,
        corrected.sites,
        rules,
        as_of,
        extra_methods=exceptions,
        together=corrected.together,
        apart=corrected.apart,
        register=register.assign(key=squeeze(Aliases(corrections).keys(register["key"]))),
    )
    return replace(standard, findings=gathered([standard.findings, corrected.findings])), as_of
