"""Properties of the whole C library, with every detector."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import afc
from afc.building.elf import Elf
from afc.building.link import compile_objects
from afc.building.toolchain import STRICT, find_compiler
from afc.codegen.library import generate_library
from afc.codegen.plan import make_plan
from afc.plugins import BuildOptions, registry
from afc.recordings.resample import resample
from afc.running.player import play_on_host
from afc.running.self_test import complete_library
from afc.running.tape import FLUSH, GAP, OFF, RR, SAMPLES, START, command, tape
from support import SANITIZED_STRICTLY, needs_tool

FS = 360
LOW, HIGH = -(2**31), 2**31 - 1


class Built:
    def __init__(self, detectors=None, **options):
        self.plan = make_plan(afc.load_model(), detectors, BuildOptions(**options))
        self.files = generate_library(self.plan).files

    def play(self, pieces):
        return play_on_host(self.plan, self.files, pieces, "gcc", SANITIZED_STRICTLY)


@pytest.fixture(scope="module")
def default():
    return Built(fs=FS)


@pytest.fixture(scope="module")
def ecg():
    return afc.synth(fs=FS, seed=5)


def by_kind(events, shift=0):
    """What was reported, apart from how the kinds interleave."""
    tables = {name: events.of(name) for name in events.types}
    return {name: [(row[0] - shift, *row[2:]) for row in t.tolist()] for name, t in tables.items()}


@pytest.mark.parametrize("cc", ["zig", pytest.param("gcc", marks=needs_tool("gcc"))])
@pytest.mark.parametrize(
    ("detectors", "options"),
    [
        (None, BuildOptions(fs=1000, leads=("II", "V2", "V4"), self_test=True)),
        (["isoline", "af"], BuildOptions(fs=125, mains=60, trace=True)),
        (None, BuildOptions(fs=133.3, rr_only=True, min_episode_s=0)),
    ],
)
def test_the_c_is_clean_under_strict_flags(detectors, options, cc):
    files = complete_library(make_plan(afc.load_model(), detectors, options), None).files
    objects = compile_objects(find_compiler(registry.core("host"), cc), files, [*STRICT, "-O0"])
    assert len(objects) == sum(name.endswith(".c") for name in files)


@needs_tool("arm-none-eabi-gcc")
def test_there_is_no_mutable_global_no_float_and_no_libc_but_three_functions(default):
    from elftools.elf.elffile import ELFFile

    compiler = find_compiler(registry.core("cortex-m4"), "gcc")
    needed = set()
    for path in compile_objects(compiler, default.files, STRICT).values():
        assert Elf.read(path).ram_bytes == 0
        with path.open("rb") as file:
            symbols = ELFFile(file).get_section_by_name(".symtab").iter_symbols()
            needed |= {s.name for s in symbols if s["st_shndx"] == "SHN_UNDEF" and s.name}
    assert {n for n in needed if not n.startswith("afc_")} <= {"memcpy", "memmove", "memset"}


@st.composite
def inputs(draw):
    kind = draw(
        st.sampled_from(["level", "square", "noise", "heart", "rr", "rhythm", "gap", "flush"])
    )
    random = np.random.default_rng(draw(st.integers(0, 999)))
    level = st.sampled_from([LOW, LOW + 1, -400_000, -1, 0, 3000, 40_000, 400_000, HIGH])
    length = draw(st.sampled_from([1, 7, FS, 12 * FS]))
    if kind == "rr":
        values = st.sampled_from([0, 1, 200, 800, 3000, 4000, 60_000, 65_536, HIGH, -1])
        rr_ms = np.tile(draw(st.lists(values, min_size=1, max_size=4)), min(length, 400))
        return command(RR, len(rr_ms), rr_ms)
    if kind == "rhythm":
        return command(RR, 700, random.integers(1, draw(st.sampled_from([3, 900, 4000])), 700))
    if kind == "gap":
        return command(
            draw(st.sampled_from([GAP, OFF])), draw(st.sampled_from([0, 1, FS, 2**32 - 1]))
        )
    if kind == "flush":
        return command(FLUSH)
    if kind == "heart":
        heart = afc.synth("sinus:15,ectopy:20,af:15", fs=FS, rate_bpm=draw(st.integers(20, 300)))
        gain = draw(st.sampled_from([-1, 1, 30, 10**6]))
        samples = (heart.source.read(0, heart.length).astype(np.int64) * gain).clip(LOW, HIGH)
    elif kind == "noise":
        samples = random.integers(LOW, HIGH, length) >> draw(st.integers(0, 28))
    else:
        period = length + 1 if kind == "level" else draw(st.sampled_from([1, 9, 40, FS]))
        samples = np.where(np.arange(length) // period % 2, draw(level), draw(level))
    return command(SAMPLES, len(samples), samples)


@needs_tool("gcc")
@pytest.mark.parametrize("detectors", [None, ["isoline", "ncd"]])
def test_no_input_is_undefined_behaviour(detectors):
    built = Built(detectors, fs=FS)

    @settings(max_examples=60, phases=[Phase.generate])
    @given(st.sampled_from([0, 1, 50]), st.lists(inputs(), min_size=1, max_size=8))
    def check(process_every, pieces):
        events = built.play([command(START, process_every), *pieces, command(FLUSH)])
        assert (events.of("beat")["rr_ms"] >= 0).all() and (events.of("verdict")["span"] >= 0).all()

    check()


@needs_tool("gcc")
@pytest.mark.parametrize("record", ["mitdb/207", "mitdb/208", "nstdb/119e00", "afdb/04043"])
def test_real_records_are_clean_under_the_sanitizers(default, data, record):
    events = default.play(tape(resample(afc.open_recording(data / record), FS), FS))
    assert len(events.of("beat")) > 1500


@needs_tool("gcc")
@pytest.mark.parametrize("every", [13, 10 * FS])
def test_results_do_not_depend_on_how_often_process_is_called(default, ecg, every):
    often, seldom = (default.play(tape(ecg, FS, n)) for n in (1, every))
    assert len(often.of("episode")) >= 2 and not len(seldom.of("overrun"))
    assert by_kind(seldom) == by_kind(often)


@needs_tool("gcc")
def test_never_calling_process_is_an_overrun_and_invents_nothing(default, ecg):
    often, never = (default.play(tape(ecg, FS, n)) for n in (1, 0))
    assert len(never.of("overrun")) == 1 and not len(never.of("episode", rhythm="af"))
    assert by_kind(never)["beat"] == by_kind(often)["beat"]


@needs_tool("gcc")
def test_no_verdict_covers_the_beats_that_an_overrun_lost(default, ecg):
    events = default.play(tape(ecg, FS, 100 * FS))
    intervals = events.of("interval")
    passed_ms = np.diff(intervals["sample"]) * 1000 / FS
    usable = intervals["usable"][1:] == 1
    assert len(events.of("overrun")) > 3
    assert np.abs(passed_ms - intervals["rr_ms"][1:])[usable].max() < 5


@needs_tool("gcc")
@pytest.mark.parametrize("seconds_to_wrap", [1, 200, 400])
def test_a_year_on_the_events_are_the_same_across_the_wrap(default, ecg, seconds_to_wrap):
    start, *rest = tape(ecg, FS)
    first = default.play([start, command(GAP, 10 * FS), *rest])
    gaps = [*[2**31] * 5, 2**31 - seconds_to_wrap * FS]
    assert sum(gaps) > 365 * 86400 * FS
    later = default.play([start, *(command(GAP, gap) for gap in gaps), *rest])
    wanted, got = by_kind(first, 10 * FS), by_kind(later, sum(gaps))
    assert got.pop("quality")[1:] == wanted.pop("quality")[1:]
    assert got == wanted
