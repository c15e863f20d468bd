"""The sinus-to-AF regression on ltafdb, beside the paper's."""

from collections.abc import Iterator
from pathlib import Path

import afc
from benchmarks.table import Table

TITLE = "HRV regression"
PAPER = {"CVI": 0.74, "pNN20": 0.71, "pNN50": 0.71, "ApEn": 0.69, "SDNN": 0.63, "SD2": 0.61}


def measure(data: Path) -> Iterator[Table]:
    fit = afc.hrv(data / "ltafdb", fit=True).fit
    assert fit is not None
    lines = fit["indices"]
    best = sorted(lines, key=lambda name: -lines[name]["cross_validated_r2"])[:3]
    yield Table(
        f"The {fit['records']} records of ltafdb that have both rhythms, by their annotations: the "
        "paper's six indices, then any others among the three that cross-validate best. The paper "
        "(Markov 2025) had 37 records, and its figures are in-sample. HTI in AF correlates with AF "
        f"burden at r = {fit['hti_burden_r']:.2f}; the paper has −0.6.",
        ("Index in AF", "From sinus", "Adjusted R²", "The paper's", "Cross-validated R²"),
        [
            [
                name,
                ", ".join(line["coefficients"]),
                line["adjusted_r2"],
                PAPER.get(name),
                line["cross_validated_r2"],
            ]
            for name, line in {name: lines[name] for name in [*PAPER, *best]}.items()
        ],
    )
