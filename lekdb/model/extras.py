"""Heavy libraries are optional. A missing or broken one is answered with its remedy."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from lekdb.model.errors import UsageError


def require(extra: str, *modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise UsageError(
            f"This needs {' and '.join(missing)}. Install lekdb again with [{extra}] after the name of its folder or "
            f'wheel. In its folder, that is: python -m pip install ".[{extra}]"'
        )
    if "rasterio" in modules:
        _use_own_projections()


def missing_runtime(error: BaseException | None) -> str | None:
    """The remedy, if this fault or its cause is Windows' failure to load numba's or jax's C++ library."""
    while error is not None:
        if isinstance(error, ImportError | OSError) and re.search(
            r"DLL load failed|msvcp140|llvmlite\.dll", str(error)
        ):
            return (
                "A library needs msvcp140.dll, which this computer lacks. Install the Microsoft Visual C++ "
                "Redistributable (x64) from Microsoft, and try again."
            )
        error = error.__cause__ or error.__context__
    return None


def _use_own_projections() -> None:
    """Other GIS software leaves these set to its own database, which rasterio's wheel would take and then reject."""
    spec = find_spec("rasterio")
    if spec and spec.origin and Path(spec.origin).with_name("proj_data").is_dir():
        for name in ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA"):
            os.environ.pop(name, None)
