"""A Darwin Core archive with an Event core and an Occurrence extension (https://dwc.tdwg.org/text/)."""

import hashlib
import re
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import pandas as pd

from lekdb.exports.models.bundle import Table, Text
from lekdb.geo.grid import CELL_DEGREES, cell_radius_m
from lekdb.geo.outlines import state_names
from lekdb.model.documents import Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import flags, site_keys
from lekdb.model.vocabulary import NO_METHOD

SCIENTIFIC_NAMES = {
    "greater sage-grouse": "Centrocercus urophasianus",
    "gunnison sage-grouse": "Centrocercus minimus",
    "greater prairie-chicken": "Tympanuchus cupido",
    "lesser prairie-chicken": "Tympanuchus pallidicinctus",
    "sharp-tailed grouse": "Tympanuchus phasianellus",
    "black grouse": "Lyrurus tetrix",
    "capercaillie": "Tetrao urogallus",
    "western capercaillie": "Tetrao urogallus",
}
_TERMS = "http://rs.tdwg.org/dwc/terms/"
_GENERALIZED = f"Coordinates are the centre of the {CELL_DEGREES}-degree grid cell that holds the lek."
_EVENT = {
    "eventID": "The site, the date or year, and the record's number within it.",
    "eventDate": "The date of the visit, or its year alone.",
    "eventTime": "Local clock time.",
    "year": "Calendar year.",
    "samplingProtocol": "The survey method, in lekdb's vocabulary.",
    "sampleSizeValue": "Always 1.",
    "sampleSizeUnit": "An event covers one display site. A lek may have several.",
    "locationID": "The lek's id; without exact coordinates, a code for it.",
    "countryCode": "US, for a state of the United States.",
    "stateProvince": "The state that delivered the record.",
    "decimalLatitude": "Of the site; or, where dataGeneralizations says so, of the centre of the lek's grid cell.",
    "decimalLongitude": "As decimalLatitude.",
    "geodeticDatum": "EPSG:4326.",
    "coordinateUncertaintyInMeters": "From a cell's centre to its farthest corner. Not known for exact coordinates.",
    "dataGeneralizations": "How the coordinates were made coarser, if they were.",
    "informationWithheld": "What the source has and the archive leaves out.",
}
_OCCURRENCE = {
    "eventID": "The visit.",
    "occurrenceID": "The visit and the sex.",
    "basisOfRecord": "HumanObservation.",
    "scientificName": "The species counted.",
    "vernacularName": "Its name in lekdb.",
    "kingdom": "Animalia.",
    "taxonRank": "species.",
    "sex": "male, female or indeterminate. In an absence, male if only males were counted, and otherwise empty.",
    "individualCount": "Birds of that sex. 0 is a count.",
    "occurrenceStatus": "present; or absent, once for a visit at which no bird was seen.",
}


LICENCES = {
    "CC0": ("Public Domain (CC0 1.0)", "publicdomain/zero/1.0"),
    "CC-BY": ("Creative Commons Attribution (CC-BY) 4.0 License", "licenses/by/4.0"),
    "CC-BY-NC": ("Creative Commons Attribution Non Commercial (CC-BY-NC) 4.0 License", "licenses/by-nc/4.0"),
}
"""Those that GBIF takes."""


class Publisher(NamedTuple):
    name: str | None = None
    contact: str | None = None
    licence: str | None = None


def _codes(ids: pd.Series) -> pd.Series:
    """Many ids are the names of places."""
    return ids.map({name: hashlib.sha256(name.encode()).hexdigest()[:16] for name in ids.unique()}).astype("str")


def _events(records: pd.DataFrame) -> pd.DataFrame:
    exact, sites = records["exact"], site_keys(records)
    when = records["date"].dt.strftime("%Y-%m-%d").astype("str").fillna(records["year"].astype("str"))
    # By its code even where the id is shown, so that an event has one id in every archive.
    day = _codes(sites) + ":" + when
    latitude = records["latitude"].where(exact, records["cell_latitude"])
    generalized = ~exact & latitude.notna()
    state = records["state"].map(state_names()).astype("str")
    withheld = {True: "Observers and comments.", False: "Exact coordinates, lek names, observers and comments."}
    return pd.DataFrame(
        {
            "eventID": day + ":" + (day.groupby(day).cumcount() + 1).astype("str"),
            "eventDate": when,
            "eventTime": records["time"],
            "year": records["year"],
            "samplingProtocol": "lek visit: " + records["method"].replace(NO_METHOD, "method not recorded"),
            "sampleSizeValue": 1,
            "sampleSizeUnit": "display site",
            "locationID": records["lek_id"].where(exact, _codes(records["lek_id"])),
            "countryCode": _text("US", state.notna()),
            "stateProvince": state.fillna(records["state"]),
            "decimalLatitude": latitude,
            "decimalLongitude": records["longitude"].where(exact, records["cell_longitude"]),
            "geodeticDatum": _text("EPSG:4326", latitude.notna()),
            "coordinateUncertaintyInMeters": cell_radius_m(latitude.where(generalized)),
            "dataGeneralizations": _text(_GENERALIZED, generalized),
            "informationWithheld": exact.map(withheld).astype("str"),
        }
    )


def _text(text: str, where: pd.Series) -> pd.Series:
    return pd.Series(text, where.index, "str").where(where)


def _occurrences(records: pd.DataFrame, event_id: pd.Series, release: Release) -> pd.DataFrame:
    birds = {"male": records["males"], "female": records["females"]}
    # Under other rules these birds may be among the males already.
    if release.rules.counts.unknown_sex == "separate":
        birds["indeterminate"] = records["unknown_sex"]
    parts = [
        pd.DataFrame({"eventID": event_id, "sex": sex, "individualCount": n})[flags(n > 0)] for sex, n in birds.items()
    ]
    # GBIF's users read an absence as the species', so a visit at which any bird was seen has none.
    empty = ~flags(records[["males", "females", "unknown_sex"]].max(axis=1) > 0)
    sex = _text("male", records["females"].isna())
    parts.append(pd.DataFrame({"eventID": event_id, "sex": sex, "individualCount": 0})[empty])
    seen = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True).astype({"sex": "str"})
    return seen.assign(
        occurrenceID=seen["eventID"] + ":" + seen["sex"].fillna("any"),
        basisOfRecord="HumanObservation",
        scientificName=pd.Series(SCIENTIFIC_NAMES.get(release.species), seen.index, "str"),
        vernacularName=release.species,
        kingdom="Animalia",
        taxonRank="species",
        occurrenceStatus=_text("present", flags(seen["individualCount"] > 0)).fillna("absent"),
    )[list(_OCCURRENCE)]


def _meta() -> str:
    def part(tag: str, row_type: str, key: str, terms: dict[str, str]) -> list[str]:
        return [
            f'  <{tag} rowType="{_TERMS}{row_type}" encoding="UTF-8" fieldsTerminatedBy=","',
            '      linesTerminatedBy="\\n" fieldsEnclosedBy="&quot;" ignoreHeaderLines="1">',
            f"    <files><location>{row_type.lower()}.csv</location></files>",
            f'    <{key} index="0"/>',
            *(f'    <field index="{index}" term="{_TERMS}{term}"/>' for index, term in enumerate(terms)),
            f"  </{tag}>",
        ]

    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<archive xmlns="http://rs.tdwg.org/dwc/text/" metadata="eml.xml">',
        *part("core", "Event", "id", _EVENT),
        *part("extension", "Occurrence", "coreid", _OCCURRENCE),
        "</archive>",
    ]
    return "\n".join(lines) + "\n"


def _rights(licence: str | None) -> str:
    if licence is None:
        return ""
    if licence.upper() not in LICENCES:
        raise UsageError(f"GBIF does not take the licence {licence!r}. Choose from {', '.join(LICENCES)}.")
    title, path = LICENCES[licence.upper()]
    link = f'<ulink url="https://creativecommons.org/{path}/legalcode"><citetitle>{title}</citetitle></ulink>'
    return f"\n    <intellectualRights><para>This work is licensed under {link}.</para></intellectualRights>"


def _eml(events: pd.DataFrame, release: Release, publisher: Publisher, cut_on: str) -> str:
    states, years = ", ".join(sorted(events["stateProvince"].unique())), events["year"]
    name = publisher.name or f"The agencies that delivered the counts of {states}"
    source = f"<organizationName>{escape(name)}</organizationName>"
    if publisher.contact and not re.fullmatch(r"[^@\s]+@[^@\s]+", publisher.contact):
        raise UsageError(f"The contact {publisher.contact!r} is no e-mail address. Give one, such as data@example.org.")
    address = f"<electronicMailAddress>{escape(publisher.contact)}</electronicMailAddress>" if publisher.contact else ""
    abstract = (
        f"Visits to leks of {release.species}, from release {release.name} of a lekdb database (rule set "
        f"{release.rules.name}). It has every record of the standard database, whatever its season, hour or method. "
        "Counts are an index of attendance, not a population size, and visits to one lek count the same birds."
    )
    if events["dataGeneralizations"].notna().any():
        abstract += " Where an event has dataGeneralizations, its coordinates are those of a grid cell."
    return f"""\
<?xml version="1.0" encoding="UTF-8"?>
<eml:eml xmlns:eml="https://eml.ecoinformatics.org/eml-2.2.0"
    packageId={quoteattr(f"lekdb-{release.name}")} system="lekdb" scope="system" xml:lang="en">
  <dataset>
    <title>{escape(f"Lek counts of {release.species}: {states}, {years.min()}-{years.max()}")}</title>
    <creator>{source}</creator>
    <pubDate>{cut_on}</pubDate>
    <language>en</language>
    <abstract><para>{escape(abstract)}</para></abstract>{_rights(publisher.licence)}
    <contact>{source}{address}</contact>
  </dataset>
</eml:eml>
"""


def archive(records: pd.DataFrame, release: Release, publisher: Publisher, cut_on: str) -> dict[str, Table | Text]:
    """`records` are observations with their lek's grid cell, and `exact` where the site's position may be shown."""
    events = _events(records)
    # The order of the rows must not tell what the codes hide.
    events = events.sort_values(["locationID", "eventID"]) if not records["exact"].all() else events
    records, events = records.loc[events.index].reset_index(drop=True), events.reset_index(drop=True)
    seen = _occurrences(records, events["eventID"], release)
    return {
        "meta.xml": Text("Maps the columns to Darwin Core terms.", _meta()),
        "eml.xml": Text("Metadata, in GBIF's profile of EML.", _eml(events, release, publisher, cut_on)),
        "event.csv": Table("One row is a visit to a site.", events, _EVENT, ("eventID",)),
        "occurrence.csv": Table("One row is the birds of one sex on a visit.", seen, _OCCURRENCE, ("occurrenceID",)),
    }
