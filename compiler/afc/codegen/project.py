"""The files around the sources: build systems, packages and the licence."""

from collections.abc import Collection
from dataclasses import dataclass

from afc.codegen.render import render, with_prefix
from afc.errors import unknown
from afc.plugins.target import FREESTANDING, OPTIMISE, Target
from afc.resources import LICENSE, TEMPLATES

_PACKAGES = TEMPLATES / "packages"


@dataclass(frozen=True)
class Layout:
    """What a build system has to know of an output folder."""

    prefix: str
    target: Target
    sources: Collection[str]
    """Paths under `src/` and `board/`."""
    linker_script: str | None
    summary: str
    """One sentence, for manifests."""
    example: str
    """The template of the C that a package's example shares: `begin()` and `take(value)`."""


def packages() -> list[str]:
    """The values of --package."""
    return sorted(folder.name for folder in _PACKAGES.iterdir() if folder.is_dir())


def check_package(name: str) -> None:
    if name not in packages():
        raise unknown("package", name, packages())


def project_files(layout: Layout, wanted_packages: Collection[str] = ()) -> dict[str, str]:
    """Everything but the sources, the README and the reports."""
    core = layout.target.core
    units = sorted(name for name in layout.sources if name.endswith(".c"))
    values = {
        "layout": layout,
        "name": layout.prefix,
        "NAME": layout.prefix.upper(),
        "core": core,
        "flags": [*OPTIMISE, *(() if core.is_host else FREESTANDING)],
        "library": [name for name in units if name.startswith("src/")],
        "board": [name for name in units if name.startswith("board/")],
    }
    names = ["Makefile", "CMakeLists.txt", *([] if core.is_host else ["toolchain.cmake"])]
    files = {name: render(f"project/{name}.j2", **values) for name in names}
    files["LICENSE"] = LICENSE.read_text("utf-8")
    example = with_prefix({"example": render(layout.example)}, layout.prefix)["example"]
    for package in wanted_packages:
        for path in sorted((_PACKAGES / package).rglob("*.j2")):
            name = path.relative_to(_PACKAGES / package).as_posix()
            text = render(f"packages/{package}/{name}", example=example, **values)
            files[name.removesuffix(".j2")] = text
    return files
