"""The figures that every kind of scoring reports."""

import math

from afc.plugins import Figures


def percent(part: float, whole: float) -> float | None:
    """None if there is no whole."""
    return 100 * float(part) / float(whole) if whole else None


def f1(tp: float, fp: float, fn: float) -> float | None:
    """From 0 to 1; None if the class was neither present nor reported."""
    return float(2 * tp / (2 * tp + fp + fn)) if tp + fp + fn else None


def mcc(tp: float, fp: float, fn: float, tn: float) -> float | None:
    """Matthews' correlation: None if the reference has one class, 0 if the answers have one."""
    tp, fp, fn, tn = float(tp), float(fp), float(fn), float(tn)
    if not (tp + fn and tn + fp):
        return None
    spread = math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))
    return (tp * tn - fp * fn) / spread if spread else 0.0


def two_class_figures(tp: int, fp: int, fn: int, tn: int, classes: tuple[str, str]) -> Figures:
    """Se, Sp and +P in percent, MCC, F1 and the confusion matrix, positive class first."""
    tp, fp, fn, tn = int(tp), int(fp), int(fn), int(tn)
    return {
        "se": percent(tp, tp + fn),
        "sp": percent(tn, tn + fp),
        "ppv": percent(tp, tp + fp),
        "mcc": mcc(tp, fp, fn, tn),
        "f1": f1(tp, fp, fn),
        "accuracy": percent(tp + tn, tp + fp + fn + tn),
        "confusion": {
            "rows": list(classes),
            "columns": list(classes),
            "counts": [[tp, fn], [fp, tn]],
        },
    }
