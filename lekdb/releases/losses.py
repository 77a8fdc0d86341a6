"""What a release keeps of each state's counted lek-years, and how it differs from the one before."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lekdb.deliveries.consequences import effects
from lekdb.deliveries.verdict import effects_in_words
from lekdb.model.documents import Effects, Release
from lekdb.model.frames import as_dicts, findings, flags, gathered, is_in, site_numbers
from lekdb.model.rules import RuleSet
from lekdb.model.vocabulary import LeftOut
from lekdb.releases.datasets import YEARLY, Dataset, table
from lekdb.store.journal import Ledger

LEAST_KEPT, _MUCH_LOST = 0.1, 0.2
LOST_TO = {
    "no_position": "no position",
    "not_a_lek": "not a lek",
    "rule1": "rule 1 (season)",
    "rule2": "rule 2 (sunrise)",
    "rule3": "rule 3 (method)",
    "rule4": "rule 4 (visits)",
    "rule5": "rule 5 (first year)",
    "rule6": "rule 6 (active years)",
}
_AVOIDABLE = ("no_position", "rule1", "rule2", "rule3", "rule4")
_RECORDS = ["state", "source_id", "year", "left_out", "failed_rule", "lek_id"]


def losses(records: pd.DataFrame, sites: pd.DataFrame, lek_years: pd.DataFrame, rules: RuleSet) -> pd.DataFrame:
    """By state: its `counted` lek-years, how many each step lost, how many are `kept` for trends, and if it is `young`.

    A lek-year is lost at the last step that any of its counts reached. A site that is no lek counts as one here.
    """
    is_count = records["left_out"].isna() | records["left_out"].isin([LeftOut.UNLOCATED, LeftOut.NOT_A_LEK])
    counts = records.loc[is_count, _RECORDS].merge(lek_years[["lek_id", "year", "trend"]], how="left")
    step = np.select(
        [
            counts["left_out"] == LeftOut.UNLOCATED,
            counts["left_out"] == LeftOut.NOT_A_LEK,
            counts["failed_rule"].notna(),
            flags(counts["year"] < rules.trend.first_year),
            ~flags(counts["trend"].astype("boolean")),
        ],
        [0, 1, counts["failed_rule"].fillna(0).to_numpy(int) + 1, 6, 7],
        len(LOST_TO),
    )
    group = sites["group"].to_numpy()[site_numbers(counts, sites)]
    reached = counts.assign(step=step, group=group).groupby(["state", "group", "year"])["step"].max()
    lost = reached.groupby("state").value_counts().unstack(fill_value=0)
    lost = lost.reindex(columns=range(len(LOST_TO) + 1), fill_value=0).set_axis([*LOST_TO, "kept"], axis="columns")
    longest = reached.groupby(["state", "group"]).size().groupby("state").max()
    lost.insert(0, "counted", lost.sum(axis=1))
    return lost.assign(young=longest < rules.trend.active_years).reset_index()


def _share(part: int, whole: int) -> str:
    return (
        "under 1%" if 0 < part < whole / 100 else "over 99%" if 0.99 * whole < part < whole else f"{part / whole:.0%}"
    )


def _in_words(state: dict[str, int]) -> str:
    steps = sorted((step for step in LOST_TO if state[step]), key=lambda step: -state[step])
    lost = ", ".join(f"{_share(state[step], state['counted'])} to {LOST_TO[step]}" for step in steps)
    return (
        f"{state['state']} keeps {state['kept']:,} of its {state['counted']:,} counted lek-years for trends "
        f"({_share(state['kept'], state['counted'])})." + f" Lost: {lost}." * bool(lost)
    )


def loss_findings(lost: pd.DataFrame) -> pd.DataFrame:
    """A state that keeps almost nothing is `state_lost`, unless it only lacks years."""
    parts = []
    for state in as_dicts(lost):
        least, worst = LEAST_KEPT * state["counted"], max(_AVOIDABLE, key=state.__getitem__)
        is_much = state[worst] > _MUCH_LOST * state["counted"]
        waits = state["young"] and state["not_a_lek"] + state["rule6"] >= least
        kind = ("state_young" if waits else "state_lost") if state["kept"] < least else "much_lost" * is_much
        remedy = " Deliver the sites' coordinates, or add --keep-unlocated." * (is_much and worst == "no_position")
        parts += [findings(kind, state=state["state"], message=_in_words(state) + remedy)] if kind else []
    return gathered(parts)


@dataclass(frozen=True)
class Balance:
    """What `Database.balance` found."""

    release: str
    previous: str | None
    """The last release of the species that was cut before it and is published."""
    states: pd.DataFrame = field(repr=False)
    """By state: `counted` lek-years, those lost at each step, those `kept`, and the changes since `previous`."""
    effects: Effects
    lines: list[str]
    """The same in words, a line for each state."""


def balance(ledger: Ledger, release: Release) -> Balance:
    names = list(ledger.releases)
    earlier = (ledger.releases[name] for name in reversed(names[: names.index(release.name)]))
    previous = next(
        (r for r in earlier if r.species == release.species and ledger.standing[r.name] == "published"), None
    )
    now = table(ledger, release, "lek_years"), table(ledger, release, "leks")
    then = (
        (table(ledger, previous, "lek_years"), table(ledger, previous, "leks"))
        if previous
        else (now[0][:0], now[1][:0])
    )
    lost = losses(table(ledger, release, "records", _RECORDS), table(ledger, release, "sites"), now[0], release.rules)

    def of_state(state: str) -> Effects:
        own = pd.concat([leks.loc[leks["state"] == state, "lek_id"] for _, leks in (then, now)])
        return effects(*(frame[is_in(frame["lek_id"], own)] for frame in (*then, *now)))

    changes = [of_state(state) for state in lost["state"]]
    lines = [
        _in_words(state) + (f" Since {previous.name}: {effects_in_words(change)}" if previous else "")
        for state, change in zip(as_dicts(lost), changes, strict=True)
    ]
    lines += [
        f"{state} was in {previous.name}, and is not in this release."
        for state in sorted(set(then[1]["state"]) - set(lost["state"]))
        if previous
    ]
    states = lost.join(pd.DataFrame([change.model_dump() for change in changes], columns=list(Effects.model_fields)))
    return Balance(release.name, previous.name if previous else None, states, effects(*then, *now), lines)


def why_empty(ledger: Ledger, dataset: Dataset) -> list[str]:
    """Nothing, unless the dataset has no row."""
    if len(dataset.frame):
        return []
    asked = ", ".join(dataset.filters)
    lines = [f"It is empty: no row passes the choice of {asked}."] * bool(dataset.unfiltered)
    if (release := dataset.release) is None:
        return lines or ["It is empty: the deliveries hold no record."]
    rule = release.rules.warning if dataset.name == "warning" else release.rules.trend
    needs = f"{rule.active_years} active years since {rule.first_year}" if dataset.name in YEARLY else "a status"
    kept = balance(ledger, release)
    states = kept.states["state"].isin(dataset.filters.get("state", kept.states["state"]))
    lines = lines or [f"It is empty: no site of the release has {needs}."]
    return lines + [_in_words(state) for state in as_dicts(kept.states[states])]
