"""The demo, and the manual's examples run on what it leaves."""

import re
import shlex
from pathlib import Path

import pytest

import lekdb
from lekdb.deliveries.adapters import AdapterFile, load_adapter
from lekdb.model.adapter import FIELDS, Adapter, Layout
from lekdb.model.kinds import KINDS
from tests.helpers import ROOT, cli, write
from tests.manual.reference import commands, pages

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text):
    return re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```", text, re.S | re.M)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("LEKDB_URL", str(write("mine.sqlite", "someone's store")))
        return folder, cli("demo", "--json").json


def test_the_demo_finds_every_fault_and_the_truth(demo):
    folder, result = demo
    assert (result["states"], len(result["releases"])) == (11, 2)
    assert result["fault_kinds"] >= 20
    assert result["faults_found"] == result["faults_planted"]
    assert result["peaks_right"] == result["peaks_checked"] > 3000
    assert all("Synthetic data" in (folder / report).read_text(encoding="utf-8") for report in result["reports"])


def test_the_demo_ends_with_a_stored_trend_and_warnings(demo):
    folder, result = demo
    with lekdb.Database(folder / result["store"]) as db:
        assert [db.result(name).summary["converged"] for name in ("trend-1", "warnings-1")] == [True, True]
        # The true troughs are 1994, 2005, 2013 and 2023. Under a third of the leks were counted in the 1990s, and
        # another run of the chains can put the first in 1995 or 1996, so only its presence is checked.
        _, *later = db.result("trend-1").summary["nadirs"]
        assert later == pytest.approx([2005, 2013, 2023], abs=1)
        assert db.verify().problems == []


def test_the_demo_touches_nothing_of_the_users(demo):
    folder, _ = demo
    assert (folder / "mine.sqlite").read_bytes() == b"someone's store"
    with pytest.raises(lekdb.UsageError, match="not empty"):
        lekdb.run_demo(folder)


def test_the_guides_run_as_written(demo, monkeypatch):
    monkeypatch.chdir(demo[0])
    ran = 0
    for name in ("steward.md", "reviewer.md", "analyst.md", "storage.md", "python-api.md"):
        for language, file, text in blocks(page(name)):
            if language == "toml":
                write(file, text)
            elif language == "python":
                exec(text, {})
            for line in text.splitlines() if language == "sh" else []:
                _, command, *words = shlex.split(line)
                if command != "ingest" and words[:1] == ["ID"]:
                    words[0] = cli("deliveries", "--json").json[-1]["id"]
                run = cli(
                    command, *(found for word in words for found in (Path().glob(word) if "*" in word else [word]))
                )
                assert run.code == 0, f"{name}: {line}\n{run.err}"
                ran += 1
    assert ran > 20


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_commands_options_and_links_on_each_page_exist(path):
    text, known = path.read_text(encoding="utf-8"), dict(commands())
    examples = [line for _, _, code in blocks(text) for line in code.replace("\\\n", " ").splitlines()]
    for line in [line.partition(" #")[0] for line in examples if line.startswith("lekdb ")]:
        [name] = [name for name in known if f"{line} ".startswith(f"{name} ")]
        options = {spelt for option in known[name].params for spelt in (*option.opts, *option.secondary_opts)}
        assert set(re.findall(r"(?<= )--?[a-z][a-z-]*", line)) <= options, line
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (path.parent / target).exists(), target


def test_every_command_and_public_name_is_documented():
    for path, text in pages():
        assert path.read_text(encoding="utf-8") == text, "run: python -m tests.manual.reference"
    guides = "".join(path.read_text(encoding="utf-8") for path in PAGES if path.name != "commands.md")
    assert [name for name, _ in commands() if name.removeprefix("lekdb ") not in guides] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [path.name for path in PAGES[1:] if f"(docs/{path.name})" not in readme] == []


def test_every_setting_and_finding_is_documented():
    text = page("adapters.md")
    assert [name for name in (*Adapter.model_fields, *Layout.model_fields, *FIELDS) if f"`{name}" not in text] == []
    [example] = [code for _, name, code in blocks(text) if name == "adapter"]
    assert len(load_adapter("XX", AdapterFile("example", example)).layouts) == 2
    assert [kind for kind in KINDS if f"`{kind}`" not in page("validation.md")] == []
