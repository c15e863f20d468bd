"""The features of whole series, from the C that computes them on the device."""

import ctypes
from functools import cache

import numpy as np

from afc.arrays import Array, Bools
from afc.building.link import host_library
from afc.resources import RUNTIME_C

FEATURES = 28

_DRIVER = """
#include "afc_af_features.h"

void describe_rows(const uint16_t *rr_ms, const uint8_t *ventricular, int32_t rows, int32_t beats,
                   int16_t *features) {
    while (rows--) {
        afc_af_history history = {0};

        for (int32_t beat = 0; beat < beats; beat++, features += AFC_AF_FEATURES) {
            afc_af_describe(&history, *rr_ms++, *ventricular++, features);
        }
    }
}
"""


@cache
def _library() -> ctypes.CDLL:
    paths = sorted((RUNTIME_C / "af").glob("afc_af_features.*"))
    return host_library({"driver.c": _DRIVER} | {p.name: p.read_text("utf-8") for p in paths})


def describe(rr_ms: Array, ventricular: Bools) -> Array:
    """For series in rows, int16 features in Q12 by series, beat and feature."""
    intervals = np.ascontiguousarray(np.clip(rr_ms, 1, 65535), np.uint16)
    flags = np.ascontiguousarray(ventricular, np.uint8)
    features = np.empty((*intervals.shape, FEATURES), np.int16)
    _library().describe_rows(intervals.ctypes, flags.ctypes, *intervals.shape, features.ctypes)
    return features
