"""The weight of each lek in each year."""

import numpy as np
import pandas as pd


def filled(
    own: pd.DataFrame, subpopulation: pd.Series, active: pd.Series, fill: str = "median"
) -> tuple[np.ndarray, np.ndarray]:
    """Lek x year weights, and the basis of each, from counts or estimates that are NaN where there is none.

    An active lek without its `own` takes the median (or mean) of that year in its `subpopulation`, or, if no lek
    there has one, in the `region`. Any other stays NaN, with the basis `none`.
    """
    weights = own.to_numpy(float, copy=True)
    basis = np.where(np.isnan(weights), "none", "own").astype(object)
    if fill != "none":
        stand_ins = {"subpopulation": own.groupby(subpopulation).transform(fill), "region": own.agg(fill)}
        for name, stand_in in stand_ins.items():
            values = np.broadcast_to(stand_in.to_numpy(float), weights.shape)
            taken = np.isnan(weights) & active.to_numpy(bool)[:, None] & ~np.isnan(values)
            weights[taken], basis[taken] = values[taken], name
    return weights, basis


def mean_weights(weights: np.ndarray) -> np.ndarray:
    """Each lek's mean over the years, in which a year without a weight adds nothing, as on that year's map."""
    return np.nansum(weights, axis=1) / weights.shape[1]
