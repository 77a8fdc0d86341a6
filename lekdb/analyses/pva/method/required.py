"""Sensitivity analyses S5 and S6: what one rate must be, with the others held, for a given growth."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from lekdb.analyses.pva.method.rates import Rates, adult_survival, growth, recruitment
from lekdb.analyses.pva.parameters import VITAL_RATES

_UNBOUNDED = ("B", "recruitment")


def required_rates(rates: Rates, female_share: float, target: float) -> pd.DataFrame:
    """A row for each rate, for recruitment and for adult survival: `current`, `required` and `lambda_at_1`.

    `outcome` is "achievable"; "unachievable", when even a probability of 1 falls short; or "met at zero".
    """
    parts = {"recruitment": recruitment(rates, female_share), "adult_survival": adult_survival(rates)}

    def growth_with(value: float, name: str) -> float:
        if name in parts:
            return float(sum((parts | {name: value}).values()))
        return float(growth({**rates, name: value}, female_share))

    rows = []
    for name in (*VITAL_RATES, "B", *parts):
        at_0, at_1 = growth_with(0, name), growth_with(1, name)
        outcome, required = "unachievable", np.nan
        if at_0 >= target:
            outcome, required = "met at zero", 0.0
        elif name in _UNBOUNDED and at_1 > at_0:
            outcome, required = "achievable", (target - at_0) / (at_1 - at_0)
        elif at_1 >= target:
            outcome, required = "achievable", brentq(lambda value, n: growth_with(value, n) - target, 0, 1, (name,))
        rows.append((name, {**rates, **parts}[name], required, outcome, np.nan if name in _UNBOUNDED else at_1))
    return pd.DataFrame(rows, columns=["quantity", "current", "required", "outcome", "lambda_at_1"])
