import json
import re
from pathlib import Path

import pandas as pd

from tests.helpers import SITES, cli, counts_text, deliver

PLACES = SITES.replace("-108.5,43.1", "-108.51234,43.15678") + "D,107.98765,42.43210\nA,-106.24680,44.13579\n"
DIGITS = ("51234", "15678", "98765", "4321", "2468", "13579")


def text_of(name):
    return Path(name).read_text(encoding="utf-8")


def test_verdict_first_then_findings_with_rows_and_remedies(db):
    deliver(db, counts_text() + "<b>x</b>,2016-04-15,06:30,ground count,=1+1\n", report="r.html")
    page = text_of("r.html")
    order = [
        "Look first: 1 error",
        "Counts that are not numbers",
        "Enter one whole number",
        'id="effort"',
        'id="rules"',
        'id="map"',
    ]
    assert sorted(order, key=page.index) == order
    assert "<b>x</b>" not in page
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    [finding] = json.loads(text_of("r.findings.json"))
    assert (finding["row"], finding["value"]) == (20, "=1+1")
    assert pd.read_csv("r.findings.csv")["value"].tolist() == ["'=1+1"]


def test_positions_appear_only_on_request(db):
    delivery = deliver(db, sites=PLACES, report="r.html").delivery
    db.release("r")
    db.report("r", "release.html")
    printed = cli("ingest", "WY", "counts.csv", "sites.csv").out
    shown = printed + "".join(text_of(path) for path in Path().glob("r*.*"))
    shown = re.sub(r"base64,[^\"]*", "", shown)
    assert "a sign is wrong" in shown
    assert not [digits for digits in DIGITS if f".{digits}" in shown]
    assert "Map of" not in shown
    assert cli("report", delivery.id, "-o", "open.html", "--coordinates").code == 0
    assert "107.98765" in text_of("open.html")
    assert "Map of 3 leks" in text_of("open.html")


def test_status_changes_and_review_history(db):
    deliver(db)
    db.release("one")
    later = deliver(db, counts_text() + "A,2030-04-15,,,0\n".replace("2030", "2024"), accept=False).delivery.id
    assert cli("comment", later, "Was A really empty?").code == 0
    db.accept(later, by="reviewer", reason="Steward confirmed.")
    db.release("two")
    for subject in (later, "two"):
        db.report(subject, "r.html")
        assert re.search(r'<td>active</td><td>inactive</td><td class="n">3</td>', text_of("r.html"))
    db.report(later, "r.html")
    assert all(said in text_of("r.html") for said in ("Was A really empty?", "Steward confirmed."))
