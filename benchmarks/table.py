"""What a topic yields."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Figures, with the method that gave them."""

    method: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    """Floats are shown to three decimals up to 1, and to two above it."""

    def markdown(self) -> str:
        lines = [list(self.header), ["---"] * len(self.header)]
        lines += [[_cell(value) for value in row] for row in self.rows]
        return self.method + "\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) <= 1 else f"{value:,.2f}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
