"""A contract for `lint-imports` that reads the registry, so that a new analysis is held to it without being listed."""

from importlinter import Contract, ContractCheck, output

from lekdb.analyses.registry import ANALYSES

# Every analysis falls back on the default clusters, and gets them here.
_SHARED = {"lekdb.analyses.groups": ("cluster",)}
_BOUND = ("lekdb.analyses.", "lekdb.cli", "lekdb.web")


def _analysis_of(module):
    return next((one for one in ANALYSES.values() if f"{module}.".startswith(f"{one.package}.")), None)


class DeclaredUses(Contract):
    def check(self, graph, verbose):
        undeclared = []
        for importer in sorted(module for module in graph.modules if module.startswith(_BOUND)):
            own = _analysis_of(importer)
            allowed = (own.name, *own.uses) if own else _SHARED.get(importer, ())
            for imported in sorted(graph.find_modules_directly_imported_by(importer)):
                if (other := _analysis_of(imported)) and other.name not in allowed:
                    undeclared.append(f"{importer} -> {imported}")
        return ContractCheck(kept=not undeclared, metadata={"undeclared": undeclared})

    def render_broken_contract(self, check):
        for line in check.metadata["undeclared"]:
            output.print_error(line)
