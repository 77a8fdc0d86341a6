"""What a delivery, an answer or a finding does to the peaks and statuses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lekdb.deliveries.derivation import derive, extra_methods
from lekdb.deliveries.holdings import Holdings, combined, load
from lekdb.model.documents import Correction, Delivery, Effects
from lekdb.model.frames import flags, site_keys, site_numbers, squeeze
from lekdb.model.rules import RuleSet, StatusRules
from lekdb.model.vocabulary import LeftOut, Method
from lekdb.standard.identity import EMPTY_REGISTER
from lekdb.standard.pipeline import Standard
from lekdb.standard.status import period_of, status_of
from lekdb.store.journal import Ledger

_LEK_YEAR = ["lek_id", "year"]
_ORIGIN = ["file", "sheet", "row"]
# Every year of the site hangs on these; every count of the table on the next; and nothing on the last.
_OF_SITES = {
    *("no_site", "counted_twice", "similar_ids", "id_at_two_places", "unknown_main_site", "placeholder_id"),
    *("position_sign", "position_swapped", "position_wrong_zone", "unreadable_position", "far_outside_state"),
    *("outside_state", "listed_by_two_states", "lek_gone", "lek_moved", "lek_renamed", "wide_lek", "stale_correction"),
}
_OF_TABLES = {"column_guessed", "column_ignored"}
_HARMLESS = {"duplicate_record", "not_a_record", "formula_id", "long_id"}


@dataclass(frozen=True)
class Preview:
    """A state's numbers with a delivery and without, under the latest release's rules, unlocated sites kept."""

    ledger: Ledger
    state: str
    species: str
    earlier: Sequence[Delivery]
    append: bool
    methods: list[Method]

    @cached_property
    def held(self) -> Holdings | None:
        return load(self.ledger, self.earlier) if self.earlier else None

    @cached_property
    def rules(self) -> RuleSet:
        latest = self.ledger.latest_release(self.species)
        rules = latest.rules if latest else RuleSet()
        return rules.model_copy(update={"merge": rules.merge.model_copy(update={"keep_unlocated": True})})

    @cached_property
    def corrections(self) -> list[Correction]:
        return [c for c in self.ledger.corrections_in_force(self.species) if c.state == self.state]

    @cached_property
    def before(self) -> Standard | None:
        return (
            derive(self.held, extra_methods(self.earlier), self.corrections, self.rules, None)[0] if self.held else None
        )

    def together(self, holdings: Holdings) -> Holdings:
        return combined([self.held, holdings]) if self.held and self.append else holdings

    def after(self, holdings: Holdings, *, every_site: bool = False) -> tuple[Standard, int]:
        """With `every_site`, a site needs no active years to be a lek, so that a first year has peaks too."""
        exceptions = {self.state: self.methods} | (extra_methods(self.earlier) if self.append else {})
        lax = StatusRules.model_construct(active_males=0, active_years=1)
        rules = self.rules.model_copy(update={"status": lax}) if every_site else self.rules
        register = self.before.register if self.before else EMPTY_REGISTER
        return derive(self.together(holdings), exceptions, self.corrections, rules, None, register)


def effects(old_years: pd.DataFrame, old_leks: pd.DataFrame, years: pd.DataFrame, leks: pd.DataFrame) -> Effects:
    """From the `lek_years` and `leks` of two standard databases."""
    both = old_years.merge(years, on=_LEK_YEAR, how="outer", suffixes=("_old", ""))
    was, now = both["males_old"], both["males"]
    status = old_leks["lek_id"].map(leks.set_index("lek_id")["status"])
    return Effects(
        lek_years_added=int((was.isna() & now.notna()).sum()),
        lek_years_lost=int((was.notna() & now.isna()).sum()),
        peaks_changed=int(flags(was != now).sum()),
        statuses_changed=int((status != old_leks["status"]).sum()),
    )


def effects_of(before: Standard | None, after: Standard) -> Effects:
    old = (before.lek_years, before.leks) if before else (after.lek_years[:0], after.leks[:0])
    return effects(*old, after.lek_years, after.leks)


def peaks_differing(one: Standard, other: Standard) -> int:
    """Lek-years whose peak, or whose highest count of any kind, is not the same in both."""
    sides = [side.lek_years[[*_LEK_YEAR, "males", "status_peak"]] for side in (one, other)]
    return len(pd.concat(sides).drop_duplicates(keep=False).drop_duplicates(_LEK_YEAR))


def weighed(found: pd.DataFrame, standard: Standard, rules: StatusRules, as_of: int, name: str | None) -> pd.DataFrame:
    """The findings, with the peaks and statuses that hang on each. Their rows are those of the delivery `name`."""
    cases = found[found["severity"].isin(["error", "warning"]) & ~found["kind"].isin(_HARMLESS)]
    if cases.empty:
        return found
    cases = cases[["kind", "state", "source_id", "year", *_ORIGIN]].rename_axis("case").reset_index()
    keys = squeeze(site_keys(standard.sites))
    sites = standard.sites.set_index(keys)["group"]
    sites = sites[~sites.index.duplicated()]
    group = keys.map(sites).to_numpy()[site_numbers(standard.records, standard.sites)]
    records = standard.records[[*_ORIGIN, "delivery", "year", "males", "left_out", "failed_rule"]]
    records = records.assign(group=group).dropna(subset="year")
    counts = records[records["left_out"].isna() | records["left_out"].isin([LeftOut.NOT_A_LEK, LeftOut.UNLOCATED])]
    years = counts.assign(
        passed=counts["males"].where(counts["failed_rule"].isna()), active=counts["males"] >= rules.active_males
    )
    years = years.groupby(["group", "year"]).agg(peak=("passed", "max"), active=("active", "sum")).reset_index()

    of_sites, of_tables = cases["kind"].isin(_OF_SITES), cases["kind"].isin(_OF_TABLES)
    cases = cases.assign(group=squeeze(site_keys(cases)).map(sites))
    whole = cases[of_sites].dropna(subset="group").drop(columns="year").merge(years, on="group")
    own = records.loc[records["delivery"] == name, [*_ORIGIN, "group", "year", "males", "left_out"]]
    by_table = cases.loc[of_tables, ["case", "kind", "file", "sheet"]].merge(own[own["males"].notna()])
    # A case of an earlier delivery, such as a count that is gone, has no row in this one.
    in_rows = cases[~of_sites & ~of_tables & cases["row"].notna()].rename(columns={"year": "named", "group": "site"})
    gone = in_rows[in_rows["kind"] == "counts_gone"].rename(columns={"named": "year", "site": "group"})
    in_rows = in_rows[in_rows["kind"] != "counts_gone"].merge(own, on=_ORIGIN)
    in_rows = in_rows[in_rows["named"].isna() | flags(in_rows["named"] == in_rows["year"])]
    gone = gone.assign(males=pd.to_numeric(found["value"][gone["case"]].to_numpy(), errors="coerce"))
    touched = pd.concat([by_table, in_rows, gone]).merge(years, on=["group", "year"], how="left")
    lower = flags(touched["males"] < touched["peak"]) & ~touched["kind"].isin(["conflicting_counts", "counts_changed"])
    touched = touched[~lower]

    # A status hangs on a count if it would differ with that year's activity the other way round.
    active = years[years["active"] > 0]
    tallies = pd.crosstab(active["group"], period_of(active["year"], as_of, rules)).reindex(columns=range(3))
    tallies = tallies.reindex(touched["group"]).fillna(0).to_numpy(int)
    alone = flags((touched["active"] == 1) & (touched["males"] >= rules.active_males))
    change = np.select([touched["active"].fillna(0).to_numpy(int) == 0, alone], [1, -1], 0)
    turned = tallies + change[:, None] * np.eye(3, dtype=int)[period_of(touched["year"].fillna(0), as_of, rules)]
    touched = touched.assign(status=status_of(tallies, rules) != status_of(turned, rules))

    both = pd.concat([whole.assign(status=whole["active"] > 0), touched]).sort_values("case")
    weights = {
        "peaks": both.drop_duplicates(["kind", "group", "year"]),
        "statuses": both[both["status"].astype(bool)].drop_duplicates(["kind", "group"]),
    }
    return found.assign(
        **{
            name: found[name] + rows["case"].value_counts().reindex(found.index, fill_value=0)
            for name, rows in weights.items()
        }
    )
