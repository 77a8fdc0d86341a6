"""The kinds of finding that lekdb's own checks raise. Validation suites add theirs."""

from typing import NamedTuple

from lekdb.model.vocabulary import Severity


class Kind(NamedTuple):
    severity: Severity
    title: str
    remedy: str


_RESEND = "Correct the cell and send the file again."

_ANSWER = "Choose an answer with `lekdb answer`, or mend the file and send it again."
_QUESTIONS = {
    "rows_of_one_visit": "A column tells apart the rows of one visit",
    "kinds_of_rows": "A column parts the rows into kinds",
    "one_name_two_leks": "One id may stand for two leks",
    "zeros_not_visits": "Zeros that may not be visits",
    "sum_of_rows": "Rows that are the sum of others",
    "sum_of_columns": "A count that is the sum of other columns",
    "no_count_code": "A number that may be a code for 'no count'",
    "blanks_became_zeros": "Empty cells may have become zeros",
    "shifted_copies": "Copies with dates 1,462 days apart",
    "year_of_table": "Dates of another year than their sheet or file",
    "day_month_swapped": "Day and month may be swapped",
    "ids_became_dates": "Ids that a spreadsheet may have made into dates",
    "times_off_sunrise": "Times that lie hours from sunrise",
    "extra_cell": "Rows with one cell too many",
    "held_years_changed": "An appended file would change years already held",
}

KINDS: dict[str, Kind] = {
    **{kind: Kind("question", title, _ANSWER) for kind, title in _QUESTIONS.items()},
    "doubt_settled": Kind(
        "info",
        "Doubts that were settled, and how",
        "If that is wrong, choose another answer with `lekdb answer`.",
    ),
    "part_missing": Kind(
        "warning",
        "Visits that are added up, with a part that has no count",
        "The other parts are added, unless this one cannot be read. Enter its count, or 0.",
    ),
    "rows_filtered": Kind(
        "info", "Rows that the adapter leaves out or adds up", "Nothing, if the column still means what it did."
    ),
    # Cells and rows
    "malformed_row": Kind(
        "error",
        "Rows whose cells do not line up with the header",
        "The row is left out. Put quotes round any cell that holds the separator, and send the file again.",
    ),
    "missing_id": Kind("error", "Rows with no site id", f"The row is left out. {_RESEND}"),
    "not_a_record": Kind(
        "warning",
        "Repeated headings and totals",
        "The row is left out. If it is a real site, give it another id.",
    ),
    "placeholder_id": Kind(
        "warning",
        "Ids that may mean 'no id'",
        "They are taken as real ids. If they are not, enter the site's id.",
    ),
    "merged_count": Kind(
        "warning",
        "Counts in a cell merged over several rows",
        "Each of the rows gets the count. If it is a total for them all, unmerge the cell and enter each count.",
    ),
    "missing_year": Kind("error", "Counts with no year", f"The record is left out. {_RESEND}"),
    "unreadable_count": Kind(
        "error", "Counts that are not numbers", "The cell counts as blank. Enter one whole number."
    ),
    "negative_count": Kind(
        "error",
        "Negative counts",
        "The cell counts as blank. Enter the count; if the value is a code for 'not counted', "
        "list it under `missing` in the adapter.",
    ),
    "fractional_count": Kind(
        "error", "Counts that are not whole numbers", "The cell counts as blank. Enter one whole number."
    ),
    "impossible_date": Kind(
        "error",
        "Impossible dates",
        f"The count stays, undated, if its year is known; otherwise it is left out. {_RESEND}",
    ),
    "future_date": Kind("error", "Dates in the future", f"The record is left out. {_RESEND}"),
    "year_mismatch": Kind(
        "error",
        "Dates that disagree with the year column",
        "The count stays, undated, in the year of the year column. Correct one of the two; if the dates "
        "carry a dummy year, map that column as `month_day` in the adapter.",
    ),
    "month_only": Kind(
        "warning",
        "Months outside the season, with no day",
        "The count is undated, and so passes rule 1. Enter the day, or use `lekdb correct leave-out`.",
    ),
    "unreadable_time": Kind(
        "warning", "Times that cannot be read", "The count stays, with no time. Enter the time as HH:MM."
    ),
    "unknown_code": Kind(
        "warning",
        "Unknown codes",
        "Correct the cell, or add the code under `codes` in the adapter. Rule 3 drops the method 'other'.",
    ),
    "unreadable_position": Kind(
        "error", "Coordinates that cannot be read", f"The row gives its site no position. {_RESEND}"
    ),
    # Files and columns
    "table_skipped": Kind(
        "warning",
        "Sheets or files that were not read",
        "Nothing is needed for a legend or summary. If it holds counts or sites, map it in the adapter.",
    ),
    "column_missing": Kind(
        "warning",
        "Expected columns that are absent",
        "Records pass any rule that needs the absent value. If the column has a new name, put that in the adapter.",
    ),
    "column_guessed": Kind(
        "warning",
        "Columns recognised by a vague name",
        "Check the reading. Name the column in an adapter (`lekdb adapter draft`) to settle it.",
    ),
    "column_ignored": Kind(
        "warning",
        "Columns that seem to matter, but were not read",
        "If it does, name it in an adapter (`lekdb adapter draft`), or give it a plainer header.",
    ),
    "column_unused": Kind(
        "info",
        "Columns kept but not used",
        "If one holds a date, time, method or count, map it in the adapter.",
    ),
    "datum_assumed": Kind(
        "warning",
        "Coordinates with no datum",
        'Set datum = "NAD83" or "NAD27" in the adapter, or pass --crs NAD83.',
    ),
    "reading_note": Kind("info", "How the files were read", "Check that this is what you meant."),
    "rule_exception": Kind(
        "warning",
        "Rule exceptions that differ from the state's usual ones",
        "They change which counts pass rule 3. Accept only if the technical team agreed to them.",
    ),
    # Across records
    "duplicate_record": Kind("warning", "Exact duplicates", "Only one copy is used. Delete the others at the source."),
    "conflicting_counts": Kind(
        "warning",
        "Different counts for one site, date and time",
        "Within a delivery the highest is used; an accepted count outranks an appended one. Check the field forms. "
        "To replace an accepted count, use `lekdb correct fix`.",
    ),
    "count_outlier": Kind(
        "warning",
        "Counts far outside the site's history",
        "The count is used. Check the field form; mend a typing slip at the source or with `lekdb correct`.",
    ),
    "no_site": Kind(
        "warning",
        "Counted sites with no position",
        "A release leaves these out unless it is cut with --keep-unlocated. Add them to the locations file.",
    ),
    "counted_twice": Kind(
        "warning",
        "Neighbouring sites with the same counts",
        "A release adds them up. If they are one site under two ids, use `lekdb correct alias`.",
    ),
    "similar_ids": Kind(
        "warning",
        "Ids that differ only in case, punctuation or leading zeros",
        "They are taken as different sites. If they are one, spell them alike or use `lekdb correct alias`.",
    ),
    "id_at_two_places": Kind(
        "error",
        "One id at two places",
        "The position given most often is used. Give each place its own id, or correct the wrong position.",
    ),
    "unknown_main_site": Kind(
        "warning",
        "Satellites of a site that is not listed",
        "The satellite is not merged. Correct the id of its main site.",
    ),
    "position_sign": Kind(
        "error",
        "Points outside the state: a sign is wrong",
        "The position is not used. Write western longitudes as negative numbers; if the whole file omits "
        "the sign, set `unsigned_west = true` in the adapter.",
    ),
    "position_swapped": Kind(
        "error",
        "Points outside the state: the axes are swapped",
        "The position is not used. Swap the two coordinates.",
    ),
    "position_wrong_zone": Kind(
        "error", "Points outside the state: wrong UTM zone", "The position is not used. Correct the zone."
    ),
    "outside_state": Kind(
        "warning",
        "Points outside the state",
        "The position is used, and sets the site's sunrise. Check it and the coordinate system (--crs).",
    ),
    "far_outside_state": Kind(
        "error",
        "Points far outside the state",
        "The position is used, and a wrong sunrise makes rule 2 drop good counts. Correct the coordinates, "
        "or name their coordinate system with --crs.",
    ),
    "other_time_zone": Kind(
        "info",
        "Sites in a time zone that the state does not use",
        "Their times are read in the site's own zone. Check that observers wrote them so.",
    ),
    "listed_by_two_states": Kind(
        "warning",
        "Leks listed by two states",
        "A release merges them and takes the higher state's count, not the sum. If they are separate leks, "
        "use `lekdb correct separate`.",
    ),
    # Against the last accepted delivery
    "history_lost": Kind(
        "error",
        "Much of the state's history is missing",
        "Send the whole database, or use --append to add to the last delivery. If the loss is intended, "
        "accept with --allow-loss.",
    ),
    "counts_added": Kind("info", "Counts added", "Nothing, if they are this season's or known late entries."),
    "counts_changed": Kind("warning", "Counts changed", "Confirm that the edits were intended."),
    "counts_gone": Kind("warning", "Counts gone", "Confirm that they were removed on purpose."),
    "counts_repeated": Kind(
        "info",
        "Counts that were delivered before",
        "The visit already held stands, with its corrections, and the copy is left out.",
    ),
    "peaks_repeated": Kind(
        "warning",
        "Undated counts for years that another table gives by visit",
        "Undated counts pass rules 1 and 2. If the table is only a summary, leave it out of the delivery.",
    ),
    "lek_new": Kind("info", "New sites", "Nothing, if they are newly found."),
    "lek_gone": Kind("warning", "Sites gone", "Confirm that they were removed on purpose."),
    "lek_moved": Kind("warning", "Sites moved", "Confirm the new position."),
    "lek_renamed": Kind(
        "warning",
        "Sites probably renamed",
        "If so, record it with `lekdb correct alias`, so that the lek's id and corrections follow it.",
    ),
    "columns_changed": Kind("warning", "Columns changed", "Check that the adapter still reads every column needed."),
    # In a release
    "state_lost": Kind(
        "error",
        "States of which almost nothing is left",
        "Mend the cause and cut the release again. If the loss is intended, add --allow-loss.",
    ),
    "much_lost": Kind(
        "warning",
        "States that lose over a fifth of their lek-years at one step",
        "The release's datasets records and observations show which were left out, and why.",
    ),
    "state_young": Kind(
        "warning", "States with too few years for a trend", "Nothing: their leks join once they have enough years."
    ),
    "wide_lek": Kind(
        "warning",
        "Merged leks that span a long way",
        "Check the chain of sites; part them with `lekdb correct separate` if they are different leks.",
    ),
    "candidate_lek": Kind(
        "info", "Candidate leks, with too few active years so far", "Count them again: they may qualify."
    ),
    "id_kept_by_position": Kind(
        "info",
        "Leks that kept their id by position",
        "The earlier sites are gone and a new one stands at the same place. Check that it is the same lek.",
    ),
    "stale_correction": Kind(
        "warning",
        "Corrections that no longer apply",
        "If the state has mended its file, withdraw the correction; otherwise record it anew.",
    ),
    "thin_final_year": Kind(
        "warning",
        "Few or no counts in the as-of year",
        "Statuses count back from the as-of year. Check --as-of and that every state has delivered.",
    ),
}
