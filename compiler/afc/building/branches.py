"""The branches and stack adjustments in Thumb and RV32 machine code."""

from collections.abc import Iterator
from typing import Literal, NamedTuple


class Effect(NamedTuple):
    """A `call` or `jump` to the address `value`, or a `push` of that many bytes."""

    kind: Literal["call", "jump", "push"]
    value: int


def effects(arch: str, code: bytes, address: int) -> Iterator[Effect]:
    """Those of a run of instructions that holds no data. Calls through pointers are not seen."""
    halves = [int.from_bytes(code[i : i + 2], "little") for i in range(0, len(code), 2)] + [0] * 3
    at = 0
    while 2 * at < len(code):
        first, here = halves[at], address + 2 * at
        if arch == "arm":
            wide = first >= 0xE800
            found = _thumb32(first, halves[at + 1], here) if wide else _thumb16(first, here)
        else:
            wide = first & 3 == 3
            word, following = (halves[i] | halves[i + 1] << 16 for i in (at, at + 2))
            found = _rv32(word, following, here) if wide else _rv16(first, here)
        if found:
            yield found
        at += 1 + wide


def _signed(value: int, bits: int) -> int:
    return value - ((value >> (bits - 1) & 1) << bits)


def _gather(word: int, top: int, places: tuple[int, ...]) -> int:
    """An immediate whose bits lie in `word` from bit `top` down, in the order of `places`."""
    return sum((word >> (top - i) & 1) << place for i, place in enumerate(places))


def _thumb16(op: int, here: int) -> Effect | None:
    if op >> 11 == 0b11100:  # B
        return Effect("jump", here + 4 + 2 * _signed(op & 0x7FF, 11))
    if op >> 12 == 0b1101 and op >> 8 & 15 < 14:  # B<cond>
        return Effect("jump", here + 4 + 2 * _signed(op & 0xFF, 8))
    if op >> 9 == 0b1011010:  # PUSH
        return Effect("push", 4 * (op & 0x1FF).bit_count())
    if op >> 7 == 0b101100001:  # SUB SP
        return Effect("push", 4 * (op & 0x7F))
    return None


def _thumb32(first: int, second: int, here: int) -> Effect | None:
    if first >> 11 == 0b11110 and second >> 15:
        sign, j1, j2, low = first >> 10 & 1, second >> 13 & 1, second >> 11 & 1, second & 0x7FF
        if second >> 12 & 1:  # BL, B.W
            high = sign << 12 | (j1 ^ sign ^ 1) << 11 | (j2 ^ sign ^ 1) << 10 | first & 0x3FF
            target = here + 4 + 2 * _signed(high << 11 | low, 24)
            return Effect("call" if second >> 14 & 1 else "jump", target)
        if not second >> 14 & 1 and first >> 6 & 15 < 14:  # B<cond>.W
            high = sign << 8 | j2 << 7 | j1 << 6 | first & 0x3F
            return Effect("jump", here + 4 + 2 * _signed(high << 11 | low, 20))
    if first == 0xE92D:  # PUSH.W
        return Effect("push", 4 * second.bit_count())
    if first == 0xF84D and second >> 8 & 15 == 0b1101:  # STR Rt, [SP, #-n]!
        return Effect("push", second & 0xFF)
    if first == 0xE96D:  # STRD Rt, Rt2, [SP, #-n]!
        return Effect("push", 4 * (second & 0xFF))
    if first & 0xFBFF in (0xF1AD, 0xF2AD) and second & 0x8F00 == 0x0D00:  # SUB.W SP, SUBW SP
        value = (first >> 10 & 1) << 11 | (second >> 12 & 7) << 8 | second & 0xFF
        if first & 0xFBFF == 0xF1AD and value >> 10:
            value = (0x80 | value & 0x7F) << (32 - (value >> 7))
        return Effect("push", value)
    return None


def _rv16(op: int, here: int) -> Effect | None:
    if op & 0x6003 == 0x2001:  # C.JAL, C.J
        offset = _signed(_gather(op, 12, (11, 4, 9, 8, 10, 6, 7, 3, 2, 1, 5)), 12)
        return Effect("jump" if op >> 15 else "call", here + offset)
    if op & 0xFF83 == 0x1101:  # C.ADDI sp, negative
        return Effect("push", 32 - (op >> 2 & 31))
    if op & 0xFF83 == 0x7101:  # C.ADDI16SP, negative
        return Effect("push", 512 - _gather(op, 6, (4, 6, 8, 7, 5)))
    return None


def _rv32(op: int, following: int, here: int) -> Effect | None:
    if op & 0x7F == 0x6F:  # JAL
        offset = _signed(_gather(op, 31, (20, *range(10, 0, -1), 11, *range(19, 11, -1))), 21)
        return Effect("call" if op >> 7 & 31 else "jump", here + offset)
    if op & 0x7F == 0x17 and following & 0x707F == 0x67:  # AUIPC, JALR
        target = (here + (op & 0xFFFFF000) + _signed(following >> 20, 12)) % 2**32
        return Effect("call" if following >> 7 & 31 else "jump", target)
    if op & 0x800FFFFF == 0x80010113:  # ADDI sp, sp, negative
        return Effect("push", -_signed(op >> 20, 12))
    return None
