"""What afc reads from an ELF file."""

import io
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from afc.errors import InputError

_WRITABLE, _ALLOCATED = 1, 2
_LOCAL, _OBJECT, _FUNCTION, _FILE = 0, 1, 2, 4


@dataclass(frozen=True)
class Symbol:
    """A function or an object."""

    name: str
    address: int
    """Without the Thumb bit."""
    size: int
    is_function: bool
    in_ram: bool
    file: str = ""
    """The bare name of its source, if it is local to one."""


@dataclass(frozen=True)
class Section:
    """A section that occupies the target's memory."""

    name: str
    address: int
    load_address: int
    size: int
    data: bytes
    """Empty for one that starts as zeros."""
    in_ram: bool


@dataclass(frozen=True)
class Elf:
    """The sections and symbols of an image or an object."""

    sections: tuple[Section, ...]
    symbols: tuple[Symbol, ...]
    marks: Mapping[int, bool]
    """The addresses at which code (True) or data (False) begins."""

    @classmethod
    def read(cls, path: Path) -> "Elf":
        try:
            return _parse(path.read_bytes())
        except Exception as error:  # pyelftools raises many kinds on a damaged file
            raise InputError(f"cannot read {path} as ELF ({error}); build it again") from error

    @cached_property
    def named(self) -> dict[str, Symbol]:
        """The symbols by name."""
        return {symbol.name: symbol for symbol in self.symbols}

    def name_at(self, address: int) -> str:
        """The symbol that holds this address, or else the address itself."""
        inside = (s.name for s in self.symbols if s.address <= address < s.address + s.size)
        return next(inside, hex(address))

    def read_bytes(self, address: int, size: int) -> bytes:
        """What the image holds at this address; empty if it holds nothing there."""
        for section in self.sections:
            if 0 <= (offset := address - section.address) < len(section.data):
                return section.data[offset : offset + size]
        return b""

    @property
    def flash_bytes(self) -> int:
        """Code, constants and the initial values of variables."""
        return sum(len(section.data) for section in self.sections)

    @property
    def ram_bytes(self) -> int:
        return sum(section.size for section in self.sections if section.in_ram)


@lru_cache(maxsize=128)
def _parse(content: bytes) -> Elf:
    from elftools.elf.elffile import ELFFile

    with io.BytesIO(content) as file:
        elf = ELFFile(file)
        loads = list(elf.iter_segments("PT_LOAD"))
        sections = {}
        for index, section in enumerate(elf.iter_sections()):
            if section["sh_flags"] & _ALLOCATED and section["sh_size"]:
                holders = (s for s in loads if s.section_in_segment(section))
                shift = next((s["p_paddr"] - s["p_vaddr"] for s in holders), 0)
                sections[index] = Section(
                    section.name,
                    section["sh_addr"],
                    section["sh_addr"] + shift,
                    section["sh_size"],
                    b"" if section["sh_type"] == "SHT_NOBITS" else section.data(),
                    bool(section["sh_flags"] & _WRITABLE),
                )
        if elf.elfclass != 32 or not elf.little_endian:
            raise ValueError("it is not for a 32-bit little-endian core")
        symbols, marks, source = [], {}, ""
        for name, value, size, info, index in _symbol_table(elf):
            kind, is_local, home = info & 15, info >> 4 == _LOCAL, sections.get(index)
            if kind == _FILE or not is_local:
                source = name.rpartition("/")[2] if kind == _FILE else ""
            if home and kind in (_OBJECT, _FUNCTION):
                address = value & ~1 if kind == _FUNCTION else value
                symbols.append(Symbol(name, address, size, kind == _FUNCTION, home.in_ram, source))
            elif home and name.startswith(("$t", "$x", "$d")):
                marks[value] = not name.startswith("$d")
    return Elf(tuple(sections.values()), tuple(symbols), marks)


def _symbol_table(elf: Any) -> Iterator[tuple[str, int, int, int, int]]:
    """Unpacked in bulk: pyelftools takes seconds over the symbols of a build."""
    for table in elf.iter_sections("SHT_SYMTAB"):
        names = table.stringtable.data()
        for at, value, size, info, index in struct.iter_unpack("<IIIBxH", table.data()):
            yield names[at : names.index(0, at)].decode(errors="replace"), value, size, info, index
