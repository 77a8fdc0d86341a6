"""The columns of each dataset, and what they mean."""

POSITION = ("longitude", "latitude")

_RECORD = [
    *("state", "source_id", "year", "date", "time", "males", "females", "unknown_sex", "method"),
    *(
        "reported_status",
        "visit",
        *POSITION,
        "delivery",
        "file",
        "sheet",
        "row",
        "column",
        "left_out",
        "correction",
    ),
]
_LEK_YEAR = ["lek_id", "state", "source_id", "status", "year", "males", "date", "counts", *POSITION]

COLUMNS: dict[str, list[str]] = {
    "records": _RECORD,
    "leks": [
        *("lek_id", "state", "source_id", "name", "status", *POSITION, "sites", "span_m", "first_year"),
        *("last_year", "active_years_recent", "active_years_middle", "active_years_old", "former_ids"),
    ],
    "observations": ["lek_id", *_RECORD, "minutes_after_sunrise", "failed_rule", "in_trend", "in_warning"],
    "trend": _LEK_YEAR,
    "warning": _LEK_YEAR,
}

_MEANINGS = {
    "lek_id": "The lek's id, kept from release to release.",
    "state": "The state that delivered it; for a lek, that of its main site.",
    "source_id": "The state's own id of the site; for a lek, of its main site.",
    "name": "The main site's name, if the state gives one beside the id.",
    "status": "active, inactive, historic, pending_new or pending_old, in the release's as-of year.",
    "year": "Calendar year.",
    "date": "Date of the visit.",
    "time": "Local clock time of the visit, HH:MM.",
    "males": "Males counted. Empty is 'not counted'; 0 is a count.",
    "females": "Females counted.",
    "unknown_sex": "Birds of unknown sex.",
    "method": "Survey method, in the shared vocabulary.",
    "reported_status": "What the state called the site that year: active, inactive or unknown.",
    "visit": "The visit's number, where the file numbers them.",
    "longitude": "Degrees east (EPSG:4326). Sensitive.",
    "latitude": "Degrees north (EPSG:4326). Sensitive.",
    "cell_longitude": "Centre of the quarter-degree grid cell that holds the site, in degrees east. Not the site.",
    "cell_latitude": "Centre of that cell, in degrees north.",
    "delivery": "The delivery that holds the original file.",
    "file": "The source file.",
    "sheet": "Its sheet, layer or table.",
    "row": "Its row, as a spreadsheet numbers it.",
    "column": "The count's column, where a row holds several counts.",
    "left_out": "Why the record is not used; empty if it is kept.",
    "correction": "Ids of the corrections that apply to the record.",
    "minutes_after_sunrise": "Minutes from local sunrise to the visit; negative before it.",
    "failed_rule": "The first survey rule failed: 1 season, 2 sunrise, 3 method, 4 too few visits. Empty if none.",
    "in_trend": "Whether the record competed for a peak that is in the trend dataset (rules 4, 5a and 6a).",
    "in_warning": "Whether the record competed for a peak that is in the warning dataset (rules 4, 5b and 6b).",
    "counts": "Records that passed rules 1 to 3, from which the peak was taken.",
    "sites": "Sites merged into the lek.",
    "span_m": "Greatest distance between two of its sites, in metres.",
    "first_year": "First year with a count.",
    "last_year": "Last year with a count, up to the as-of year.",
    "active_years_recent": "Active years in the recent period (by default the last 10 years).",
    "active_years_middle": "Active years in the period before that (by default 10 years).",
    "active_years_old": "Earlier active years.",
    "former_ids": "Ids of earlier leks that this release merged into it.",
}
_OF_A_PEAK = {
    "males": "Peak male count of the year: an index of attendance, not a population size.",
    "date": "Date of the peak; empty if it came from undated records.",
}


def meaning(dataset: str, column: str) -> str:
    if column.isdigit():
        return f"Peak male count of {column}. Empty is 'not counted'; 0 is a count."
    return (_MEANINGS | _OF_A_PEAK if COLUMNS[dataset] is _LEK_YEAR else _MEANINGS)[column]
