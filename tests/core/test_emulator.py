import pytest

from afc import CheckError
from afc.building.link import bare_image
from afc.building.stack import CallGraph
from afc.building.toolchain import find_compiler
from afc.plugins import registry
from afc.running.emulator import Emulator
from support import needs_tool

PROGRAM = """
#define APART __attribute__((noinline))
APART unsigned leaf(unsigned n) {
    volatile unsigned char room[3000];
    for (unsigned i = 0; i < sizeof room; i++) room[i] = (unsigned char)n;
    return room[n % 3000];
}
APART unsigned middle(unsigned n) {
    volatile unsigned room[40];
    room[n % 40] = n;
    return leaf(n) + room[n % 40];
}
APART unsigned tail(unsigned n) { return middle(n + 1); }
unsigned top(unsigned n) { return n > 1000 ? n / (n - 999) : tail(n) + 1; }
unsigned load(const unsigned *word) { return *word; }
APART unsigned again(unsigned n) { return n < 2 ? n : again(n - 1) ^ 3 * again(n / 2); }
void forever(void) { for (;;) __asm__ volatile("nop"); }
"""
KEEP = ["top", "load", "again", "forever"]
GCC = needs_tool("arm-none-eabi-gcc", "riscv64-unknown-elf-gcc")


def image(core, cc=None, text=PROGRAM, keep=KEEP):
    return bare_image(find_compiler(registry.core(core), cc), {"program.c": text}, keep)


@pytest.mark.parametrize("cc", ["zig", pytest.param("gcc", marks=GCC)])
@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m4", "rv32imc"])
def test_the_stack_bound_is_just_above_the_high_water_mark(core, cc):
    built = image(core, cc)
    emulator, graph = Emulator(built), CallGraph.read(built.path, built.compiler.core.arch)
    assert emulator.call("top", 5) == 13
    assert 3160 <= emulator.stack_bytes <= graph.bound("top") <= emulator.stack_bytes + 64
    with pytest.raises(CheckError, match="recurse: again"):
        graph.bound("again")


def test_an_unaligned_load_faults_on_the_m0_and_not_on_the_m4():
    m4, m0 = Emulator(image("cortex-m4")), Emulator(image("cortex-m0plus"))
    assert m4.call("load", m4.allocate(8) + 1) == 0 == m0.call("load", m0.allocate(8))
    with pytest.raises(CheckError, match="faulted in load"):
        m0.call("load", m0.allocate(8) + 2)


def test_an_endless_loop_is_stopped():
    with pytest.raises(CheckError, match="had not returned"):
        Emulator(image("cortex-m4")).call("forever", limit=10_000)


def test_instructions_are_counted_exactly_with_skipped_slots():
    loop = (
        r"1: cmp r0, #0\n it eq\n moveq r1, #1\n add.w r1, r1, #300\n subs r0, #1\n bne 1b\n bx lr"
    )
    text = f'__attribute__((naked)) void spin(void) {{ __asm__("{loop}"); }}'
    emulator = Emulator(image("cortex-m4", text=text, keep=["spin"]))
    emulator.call("spin", 100)
    assert emulator.meter.total == 6 * 100 + 1
