"""What other analyses may take from a stored trend."""

import pandas as pd


def lek_medians(abundance: pd.DataFrame) -> pd.DataFrame:
    """`lek_id`, `year` and `median` of a trend's `lek_abundance`, from each lek's first count on.

    Before that the model draws a lek back to the middle of its prior, about 250 males, whatever its size.
    """
    first = abundance["year"].where(abundance["count"].notna()).groupby(abundance["lek_id"]).transform("min")
    return abundance.loc[abundance["year"] >= first, ["lek_id", "year", "median"]]
