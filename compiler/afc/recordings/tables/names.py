"""What a column's heading, and the lines above a table, say about it.

Any of this text may be a person's name. Only what matches a known word leaves this module.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from afc.recordings import leads
from afc.recordings.units import COUNTS, MICROVOLTS, SECONDS, unit_of

Role = Literal["ecg", "rr", "beats", "time", "index", "other"]

_ROLES: tuple[tuple[Role, str], ...] = (
    ("other", r"\b(hr|bpm|heart ?rate|hrv|rmssd|sdnn|error|contact|blocker|flags?|lead ?off|lo)\b"),
    ("beats", r"\b(r ?peaks?|peaks?|qrs|r ?waves?|r ?times?|beat ?times?|beats)\b"),
    ("rr", r"\b(r ?r ?i?|rrs|nni?|ibi|ppi?|inter ?beat|(rr)?interval+s?|intervalle)\b"),
    ("index", r"^(sample ?(#|no|nr|number|index|count\w*)|index|idx|n|no|nr|#|seq\w*|counter)$"),
    ("time", r"time|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間|elapsed|since|clock|^ts?$"),
)
_PLAIN_NAME = re.compile(
    r"(ecg|ekg|ch|chan|channel|lead|adc|a|signal|value|voltage)[ _-]?\d{0,2}|ml(i|ii|iii)", re.I
)
_FIGURE = r"(\d{1,6}(?:[.,]\d{1,9})?)"
_RATE_WORDS = (
    r"sampl\w*[ _-]?(?:rate|freq\w*)|\bfs\b|\bsfreq|\bsrate|^\W*rate|abtast\w+|messrate"
    r"|échantillonnage|muestreo|campionamento|дискретизации"
)
_HERTZ = r"(?:hz|hertz|hercios|sps|samples? ?(?:/|per) ?s|гц|герц|赫兹|ヘルツ)"
_NOT_THE_RATE = re.compile(r"filt|mains|notch|pass|line|cut|band|netz|heart|pulse|resp", re.I)
_NAMED_RATE = re.compile(rf"(?:{_RATE_WORDS})[^\d\n]{{0,12}}{_FIGURE} ?(khz)?", re.I)
_BARE_RATE = re.compile(rf"(?<![\d.]){_FIGURE} ?(?:(khz)|{_HERTZ})", re.I)
_STEP = re.compile(
    rf"(?:interval|period)\W{{1,4}}{_FIGURE} ?(m?s)(?:ec)?\b|{_FIGURE} ?(m?s)(?:ec)?/sample", re.I
)
_LEAD = re.compile(r"\W*(?:lead|ableitung|dérivation|derivación|derivazione)\b.*?(\w+)\W*", re.I)


def split_name(heading: str) -> tuple[str, str | None]:
    """`II [mV]` is `II` in mV; `time_ms` is `time` in ms."""
    heading = heading[:200].strip("#% ")
    bracketed = re.fullmatch(r"(.*?)\s*[\[({]([^\[\](){}]*)[\])}]", heading)
    joined = re.fullmatch(r"(.*?)(?:[\s_/,-]+(?:in[ _])?|(?<=[a-z])(?=[A-Z][a-zV]))(\w+?)", heading)
    last = re.fullmatch(r"(.*?)[\s_/,-]+(?:in[ _])?([^\W_]+)", heading)
    for match in (bracketed, last, joined):
        if match and (unit := unit_of(match[2])) and not leads.is_lead(heading):
            return match[1], unit
    unit = unit_of(heading)
    return bracketed[1] if bracketed else heading, unit


def role_of(heading: str) -> Role | None:
    """What the heading says that its column holds."""
    name, unit = split_name(heading)
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).strip().lower()
    if re.fullmatch(r"sample ?#|#", heading.strip(), re.I):
        return "index"
    if leads.is_lead(name):
        return "ecg"
    for role, pattern in _ROLES:
        if re.search(pattern, words):
            return role
    if leads.is_other(words):
        return "other"
    return "ecg" if leads.is_ecg(name) or unit in MICROVOLTS else None


def lead_name(heading: str) -> str | None:
    """The heading as a lead's name, if it is certain to be no more than that."""
    name = split_name(heading)[0]
    if _PLAIN_NAME.fullmatch(name):
        return name
    if leads.is_lead(name):
        return leads.canonical(name)
    return "ECG" if leads.is_ecg(name) else None


def is_telling(line: str) -> bool:
    """Whether a line reads as a heading, or as a statement about the table below it."""
    cells = re.split(r"[\t;,|]", line[:1000])
    return any(role_of(cell) or split_name(cell)[1] for cell in cells if cell.strip())


@dataclass(frozen=True)
class Preamble:
    """What the lines above the table state."""

    rates: tuple[float, ...] = ()
    """Each different sampling rate."""
    unit: str | None = None
    lead: str | None = None
    is_rr: bool = False


def read_preamble(lines: Sequence[str]) -> Preamble:
    """Find the rate, the unit and the lead among titles and `key,value` lines."""
    named, bare, units, lead = [], [], set(), None
    for line in (line[:2000] for line in lines):
        if match := _NAMED_RATE.search(line):
            named.append(_hertz(match))
        elif match := _STEP.search(line):
            step = float((match[1] or match[3]).replace(",", "."))
            named += [1 / step / SECONDS[(match[2] or match[4]).lower()]] if step else []
        elif not _NOT_THE_RATE.search(line):
            # 50 and 60 Hz, with nothing to say that they are rates, are the mains.
            bare += [rate for match in _BARE_RATE.finditer(line) if (rate := _hertz(match)) > 60]
        units |= _units(line)
        if (match := _LEAD.fullmatch(line[:100])) and leads.is_lead(match[1]):
            lead = leads.canonical(match[1])
    is_rr = any(re.search(r"\b(r-?r|nn)[ _-]?interval", line[:200], re.I) for line in lines)
    rates = tuple(dict.fromkeys(named or bare))
    return Preamble(rates, units.pop() if len(units) == 1 else None, lead, is_rr)


def _hertz(match: re.Match[str]) -> float:
    rate = float(match[1].replace(",", "."))
    return round(1000 * rate, 6) if match[2] or re.fullmatch(r"\d[.,]\d00", match[1]) else rate


def _units(line: str) -> set[str]:
    """A lone `V` or `MS` may be someone's initials, so it counts only after the word for unit."""
    words = re.findall(r"[^\W\d]+", line)
    stated = re.search(r"\b(unit|einheit|unid|eenheid|единиц|interval)", line, re.I)
    safe = [w for w in words if stated or re.fullmatch(r"[mµμu]V|мк?В|\w*[Vv]olts?", w)]
    if re.search(r"mm ?/|/ ?m?V|V ?/|gain|range|resolution|scale|lsb", line, re.I):
        return set()  # a scale or a paper speed, and not the unit of the values
    return {u for word in safe if (u := unit_of(word)) in (*MICROVOLTS, COUNTS, "s", "ms") and u}
