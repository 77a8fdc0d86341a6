"""Lek ids that last from release to release.

The register lists every site that has ever been part of a lek: its `key` (`STATE:id`), the `lek_id` it last
had, whether it was the `main` site, the number of the release that first `issued` that id, and its position.
"""

import pandas as pd

from lekdb.geo.distance import close_pairs
from lekdb.model.frames import is_in, squeeze, typed

REGISTER_TYPES = {
    "key": "str",
    "lek_id": "str",
    "main": "bool",
    "issued": "int64",
    "longitude": "float64",
    "latitude": "float64",
}
EMPTY_REGISTER = typed(pd.DataFrame(), REGISTER_TYPES)


def extended(register: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """`register`, with the leks that a `later` one, made under other merge rules, was the first to name.

    How the later one grouped the sites that `register` knows is ignored, so that merging them there costs no id here.
    """
    is_new = ~later["key"].isin(register["key"]) & ~later["lek_id"].isin(register["lek_id"])
    return pd.concat([register, later[is_new]], ignore_index=True)


def _pair_off(claims: pd.DataFrame) -> dict[int, str]:
    """Grant claims (lek, lek_id) from the top down, each lek and each id once."""
    granted: dict[int, str] = {}
    taken: set[str] = set()
    for lek, lek_id in zip(claims["lek"].tolist(), claims["lek_id"].tolist(), strict=True):
        if lek not in granted and lek_id not in taken:
            granted[lek] = lek_id
            taken.add(lek_id)
    return granted


def _by_position(nameless: pd.DataFrame, vanished: pd.DataFrame, limit_m: float) -> dict[int, str]:
    both = pd.concat([nameless, vanished], ignore_index=True)
    first, second, metres = close_pairs(both["longitude"], both["latitude"], limit_m)
    across = (first < len(nameless)) & (second >= len(nameless))
    claims = pd.DataFrame(
        {
            "lek": nameless["lek"].to_numpy()[first[across]],
            "lek_id": vanished["lek_id"].to_numpy()[second[across] - len(nameless)],
            "metres": metres[across],
        }
    )
    return _pair_off(claims.sort_values(["metres", "lek_id", "lek"]))


def assign_ids(
    members: pd.DataFrame, counted: pd.Series, register: pd.DataFrame, limit_m: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By lek: its `lek_id`, `former_ids` and whether it was matched `by_position`; and the new register.

    `members` are the sites of this release's leks (key, lek, main, rank, longitude, latitude), `counted` the
    keys of all sites that have counts. Merged leks keep the oldest id. Of a split lek, the part with the
    site that gave the id keeps it, or else that with the last main site.
    A new lek within `limit_m` of one whose sites have all gone is that lek renamed.
    """
    members = members.assign(key=squeeze(members["key"]), own_id=members["key"])
    claims = members[["key", "lek", "rank"]].merge(register, on="key")
    claims["namesake"] = claims["key"] == squeeze(claims["lek_id"])
    order = {"issued": True, "namesake": False, "main": False, "rank": True, "lek_id": True}
    claims = claims.sort_values(list(order), ascending=list(order.values()))
    ids = _pair_off(claims)

    mains = members[members["main"]]
    still_here = register.loc[is_in(register["key"], pd.concat([squeeze(counted), members["key"]])), "lek_id"]
    vanished = register[~is_in(register["lek_id"], still_here)]
    inherited = _by_position(members[~members["lek"].isin(list(ids))], vanished, limit_m)
    ids |= inherited

    # An id that ever stood for other sites is not given again.
    elsewhere = register[~is_in(register["key"], members["key"])]
    taken = {*ids.values(), *elsewhere["lek_id"]}
    for lek, own_id in zip(mains["lek"].tolist(), mains["own_id"].tolist(), strict=True):
        if lek not in ids:
            lek_id, number = own_id, 1
            while lek_id in taken:
                number += 1
                lek_id = f"{own_id}#{number}"
            ids[lek] = lek_id
            taken.add(lek_id)

    leks = pd.DataFrame({"lek_id": pd.Series(ids, dtype="str")}).sort_index()
    retired = claims[~is_in(claims["lek_id"], leks["lek_id"])].drop_duplicates(["lek", "lek_id"])
    leks["former_ids"] = retired.groupby("lek")["lek_id"].agg("; ".join).reindex(leks.index).astype("str")
    leks["by_position"] = leks.index.isin(list(inherited))

    entries = members.assign(lek_id=members["lek"].map(leks["lek_id"]))
    issued = entries["lek_id"].map(register.groupby("lek_id")["issued"].min())
    entries["issued"] = issued.fillna(register["issued"].max() + 1 if len(register) else 1)
    absent = elsewhere[~elsewhere["lek_id"].isin(list(inherited.values()))]
    return leks, pd.concat([typed(entries, REGISTER_TYPES), absent], ignore_index=True)
