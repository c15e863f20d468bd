"""The pieces from which the C is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from afc.arrays import Array
from afc.network.fixedpoint import Factor
from afc.network.graph import Tensor, Window


@dataclass(frozen=True, eq=False)
class Data:
    """A constant array. Equal ones are stored once."""

    role: str
    """The end of its name."""
    doc: str
    values: Array
    row_type: str = ""
    """The C struct that each row is, if any."""
    aligned: bool = False
    """Whether kernels read these bytes as words."""


@dataclass(frozen=True, eq=False)
class Struct:
    """A constant struct. A field is a number, a C name, Data, a Struct, or a mapping or list."""

    type: str
    fields: Mapping[str, Any]
    role: str = ""


@dataclass(frozen=True)
class At:
    """A place in a tensor. In a repeated call it advances by `step`."""

    tensor: Tensor
    offset: int = 0
    step: int = 0


class Scratch:
    """Stands for the layer's scratch among the arguments."""


@dataclass(frozen=True, eq=False)
class Call:
    function: str
    arguments: Sequence[int | Data | Struct | At | Scratch]
    repeat: int = 1


@dataclass(frozen=True, eq=False)
class Routine:
    """How one layer is computed."""

    summary: str
    calls: Sequence[Call]
    scratch: int = 0
    leads: Mapping[Tensor, int] = field(default_factory=dict)
    """Inputs that the output may overwrite, if it starts at least this many bytes before them."""
    reads_past: Sequence[Tensor] = ()
    """Tensors of which up to 7 further bytes are read, to be multiplied by zero."""


def factor_fields(factor: Factor) -> list[int]:
    return [int(factor.multiplier), int(factor.shift)]


def window_fields(window: Window) -> dict[str, int]:
    return {name: int(value) for name, value in vars(window).items() if name != "batches"}
