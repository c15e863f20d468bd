"""Linking a board's firmware, in the forms that flashing tools take."""

from collections.abc import Iterator
from dataclasses import dataclass

from afc.building.elf import Elf
from afc.building.link import Image, Sources, link
from afc.building.toolchain import Compiler
from afc.errors import InputError

_ERASED = b"\xff"
_LARGEST_BYTES = 2**26
_DATA, _END, _UPPER_ADDRESS = 0, 1, 4


@dataclass(frozen=True, eq=False)
class Firmware:
    """One linked image. Its RAM sections include the stack."""

    image: Image
    elf: bytes
    hex: bytes
    """Intel HEX."""
    bin: bytes
    """The flash from its first used byte on."""


def build_firmware(sources: Sources, linker_script: str, compiler: Compiler) -> Firmware:
    """Link `src/` and `board/`, given by their paths; `linker_script` is one of those paths."""
    image = link(compiler, sources, ".elf", (), compiler.bare_link_flags(linker_script))
    address, flash = flash_content(Elf.read(image.path))
    text = "".join(_hex_records(address, flash))
    return Firmware(image, image.path.read_bytes(), text.encode("ascii"), flash)


def flash_content(elf: Elf) -> tuple[int, bytes]:
    """The address and the bytes that a programmer writes."""
    loaded = [section for section in elf.sections if section.data]
    start = min((section.load_address for section in loaded), default=0)
    size = max((s.load_address + len(s.data) for s in loaded), default=0) - start
    if not 0 < size <= _LARGEST_BYTES:
        raise InputError(
            "the firmware's contents do not lie in one flash; correct the board's linker script"
        )
    flash = bytearray(_ERASED * size)
    for section in loaded:
        at = section.load_address - start
        flash[at : at + len(section.data)] = section.data
    return start, bytes(flash)


def _hex_records(start: int, flash: bytes) -> Iterator[str]:
    address, end = start, start + len(flash)
    while address < end:
        if address == start or address % 2**16 == 0:
            yield _record(_UPPER_ADDRESS, 0, (address >> 16).to_bytes(2, "big"))
        stop = min(end, address // 16 * 16 + 16)
        yield _record(_DATA, address % 2**16, flash[address - start : stop - start])
        address = stop
    yield _record(_END, 0, b"")


def _record(kind: int, offset: int, data: bytes) -> str:
    body = bytes([len(data), *offset.to_bytes(2, "big"), kind, *data])
    return f":{body.hex().upper()}{-sum(body) % 256:02X}\n"
