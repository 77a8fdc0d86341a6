"""Finding and loading a rule set."""

import os
from pathlib import Path

from lekdb.files.settings import (
    PathLike,
    parse_toml,
    read_settings,
)
from lekdb.model.base import checked
from lekdb.model.rules import RuleSet
from lekdb.resources import shipped


def load_rules(given: PathLike | RuleSet | None, keep_unlocated: bool = False) -> RuleSet:
    """A shipped rule set by name, or a file of changes to `usgs-2021`."""
    known = {path.stem: path for path in (shipped("schemas") / "rules").glob("*.toml")}

    def read(path: Path) -> RuleSet:
        return checked(RuleSet, {"name": path.stem} | parse_toml(read_settings(path), str(path)), str(path))

    if isinstance(given, RuleSet):
        rules = given
    else:
        rules = read(known.get(os.fspath(given or "usgs-2021")) or Path(given or ""))
    standard = read(known.get(rules.name, known["usgs-2021"]))
    as_published = standard.model_copy(update={"merge": standard.merge.model_copy(update={"keep_unlocated": True})})
    if rules.name == standard.name and rules not in (standard, as_published):
        rules = rules.model_copy(update={"name": f"{standard.name} (modified)"})
    if keep_unlocated:
        rules = rules.model_copy(update={"merge": rules.merge.model_copy(update={"keep_unlocated": True})})
    return rules
