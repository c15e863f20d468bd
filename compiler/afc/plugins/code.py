"""The C that a plugin adds to a build."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from afc.arrays import Array


@dataclass(frozen=True)
class Constant:
    """Becomes `#define AFC_<PLUGIN>_<NAME>` in `afc_<plugin>_config.h`."""

    name: str
    value: int
    doc: str


@dataclass(frozen=True, eq=False)
class Table:
    """Becomes `const T afc_<plugin>_<name>[...]`, with the integer type and shape of `values`."""

    name: str
    values: Array
    doc: str
    """What it holds, its Q format and its origin."""


@dataclass(frozen=True, eq=False)
class Code:
    """Constants and tables made for this build, and the algorithm that reads them."""

    sources: Sequence[Path]
    """Copied into `src/`. For a detector, `afc_<name>.h` must define `afc_<name>_state`."""
    constants: Sequence[Constant] = ()
    tables: Sequence[Table] = ()
    generated: Mapping[str, str] = field(default_factory=dict)
    """Further files for `src/`, by name."""
