"""The analyses, in the order of `lekdb --help`."""

from importlib import import_module

from lekdb.analyses.declaration import Declaration

ANALYSES: dict[str, Declaration] = {}


def register(package: str) -> None:
    declaration = import_module(package).ANALYSIS
    ANALYSES[declaration.name] = declaration


register("lekdb.analyses.cluster")
register("lekdb.analyses.trend")
register("lekdb.analyses.warnings")
register("lekdb.analyses.nmixture")
register("lekdb.analyses.reconstruct")
register("lekdb.analyses.rates")
register("lekdb.analyses.pva")
register("lekdb.analyses.ipm")
register("lekdb.analyses.distribution")
register("lekdb.analyses.habitat")
register("lekdb.analyses.brood")

ROUTINE = ("cluster", "trend", "warnings")
"""What every published release should have, in the order in which they build on each other."""
