"""Appended files that overlap what is held."""

import numpy as np
import pandas as pd
import pytest

import lekdb
from tests.deliveries.test_questions import SITES, TRUE, WITHDRAWN, peaks
from tests.helpers import cases, deliver, write


def append(db, frame, **options):
    return db.ingest("WY", write("more.csv", frame.to_csv(index=False)), append=True, **{"accept": True} | options)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6])
@pytest.mark.sampled(6)
def test_appending_any_of_the_held_visits_changes_no_peak(db, seed):
    rng = np.random.default_rng(seed)
    held = pd.concat([TRUE, *(TRUE.sample(30, random_state=rng).assign(Time=t) for t in ("07:05", "11:30"))])
    held = held.assign(
        Males=rng.integers(2, 60, len(held)),
        Method=rng.choice(["ground count", "aerial survey"], len(held), p=[0.8, 0.2]),
    )
    held["Date"] = held["Date"].mask(rng.random(len(held)) < 0.1, held["Date"].str.replace("-04-", "-06-"))
    # L0 and L1 are one lek, whose sites' counts add up.
    deliver(db, held.to_csv(index=False), SITES.replace("-107.8,", "-108.001,"))
    fixed, dropped = rng.choice(len(held), 2, replace=False).tolist()
    db.correct("fix", f"WY:{held['Lek'].iloc[fixed]}", record={"row": fixed + 2}, changes={"males": 1}, reason="slip")
    db.correct("leave_out", f"WY:{held['Lek'].iloc[dropped]}", record={"row": dropped + 2}, reason="twice")
    before = peaks(db, allow_loss=True)
    for lacking in ([], ["Time"], ["Time", "Method"], ["Date", "Time", "Method"]):
        some = held.sample(frac=rng.uniform(0.1, 1), random_state=rng).drop(columns=lacking)
        result = append(db, some)
        assert len(cases(result, "counts_repeated", "row")) == len(some)
    assert peaks(db) == before != {}
    assert "stale_correction" not in set(db.findings("r1")["kind"])


def test_the_held_visit_wins_and_new_years_are_added(db):
    deliver(db, TRUE.query("Year < 2019").to_csv(index=False), SITES)
    more = TRUE.drop(columns="Time").assign(Males=TRUE["Males"].mask(TRUE.index == 0, 77))
    result = append(db, more)
    assert result.delivery.effects.model_dump() == {
        "lek_years_added": 7,
        "lek_years_lost": 0,
        "peaks_changed": 0,
        "statuses_changed": 0,
    }
    assert cases(result, "conflicting_counts", "value") == ["77"]
    assert peaks(db) == TRUE.set_index(["Lek", "Year"])["Males"].to_dict()
    assert not append(db, more).is_new


@pytest.mark.parametrize(("choice", "peak"), [("new-years", TRUE["Males"][0]), ("as-written", 77)])
@pytest.mark.sampled(2)
def test_an_overlapping_file_changes_a_past_peak_only_by_choice(db, choice, peak):
    deliver(db, TRUE.to_csv(index=False), SITES)
    with pytest.raises(lekdb.OpenQuestions, match="overlap") as stop:
        append(db, pd.concat([TRUE, TRUE[:1].assign(Date="2011-05-02", Males=77)]))
    db.answer(stop.value.delivery, {"held-years": choice}, accept=True)
    assert peaks(db)["L0", 2011] == peak


def test_late_counts_alone_are_added_and_the_verdict_says_so(db):
    deliver(db, TRUE.to_csv(index=False), SITES)
    assert append(db, TRUE[:1].assign(Date="2011-05-02", Males=50)).delivery.effects.peaks_changed == 1


def test_a_copy_does_not_bring_back_a_withdrawn_row(db):
    deliver(db, WITHDRAWN.to_csv(index=False), SITES, answers={"qa": "leave-out"})
    before = peaks(db)
    append(db, WITHDRAWN.drop(columns=["QA", "Time"]))
    assert peaks(db) == before


def test_a_correction_follows_its_count_into_a_later_delivery_without_times(db):
    deliver(db, TRUE.to_csv(index=False), SITES)
    db.correct("fix", "WY:L0", record={"year": 2011}, changes={"males": 3}, reason="slip")
    deliver(db, TRUE.drop(columns="Time").to_csv(index=False), SITES)
    assert peaks(db)["L0", 2011] == 3


def test_a_count_that_was_left_out_can_be_sent_anew(db):
    deliver(db, TRUE.to_csv(index=False), SITES)
    db.correct("leave_out", "WY:L0", record={"year": 2011}, reason="wrong form")
    append(db, TRUE[:1].assign(Males=5))
    assert peaks(db)["L0", 2011] == 5
