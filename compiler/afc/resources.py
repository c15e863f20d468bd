"""Where the templates, the C runtime and the built-in targets are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; a checkout keeps them at its top.
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent.parent

TEMPLATES = _ROOT / "templates"
RUNTIME_C = _ROOT / "runtime_c"
TARGETS = _ROOT / "targets"
LICENSE = _ROOT / "LICENSE"
COSTS = _PACKAGE / "costs.json"
"""The costs of the default build, as `make matrix` last measured them."""
SHIPPED_MODEL = _PACKAGE / "model" / "shipped"


def runtime(*folders: str) -> tuple[Path, ...]:
    """The C sources and headers in these folders of runtime_c."""
    return tuple(path for name in folders for path in sorted((RUNTIME_C / name).glob("*.[ch]")))
