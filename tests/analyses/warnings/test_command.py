"""`lekdb warnings` on synthetic counts with a known story."""

from pathlib import Path

from tests.analyses.trend.story import text_of
from tests.helpers import rows


def test_local_collapses_are_warned_of_and_a_shared_decline_is_not(store):
    result = store.warnings("out", groups="groups.csv")
    assert result.summary["converged"]
    warned = result.tables["attention"].query("event == 'warning'")
    assert set(warned["lek_id"].dropna()) == {f"WY:L{k}" for k in (0, 4, 5, 6, 7)}
    assert "n1" in set(warned["group"])
    for name in ("lek_signals", "neighborhood_signals"):
        assert set(result.tables[name].query("state == 'CO'")["warning"]) == {"none"}
    assert rows(warned.query("lek_id == 'WY:L0'"), "years_not_counted") == [1]
    page = text_of(Path("out/report.html").read_text("utf-8"))[0]
    assert page.index("WY:L0") < page.index("no count") < page.index("Earlier years")
    assert b"WY:L" not in result.files["report_CO.html"]


def test_the_bi_state_preset_has_its_own_model_years_and_thresholds(store):
    result = store.warnings(groups="groups.csv", preset="bi-state", state="WY", draws=400, max_iterations=400)
    assert result.title == "Annual warnings of r in WY"
    assert (result.summary["first_year"], list(result.summary["levels"])) == (1998, ["lek"])
    assert rows(result.tables["thresholds"], "lek_slow", "lek_fast") == [(0.004, 0.4557)]
    assert {"WY:L0", "WY:L5"} <= set(result.tables["attention"].query("event == 'warning'")["lek_id"])
