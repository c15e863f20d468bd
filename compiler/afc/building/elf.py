"""What afc reads from an ELF file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from afc.errors import InputError

_WRITABLE, _ALLOCATED = 1, 2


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

    @classmethod
    def read(cls, path: Path) -> "Elf":
        try:
            return cls(*_parse(path))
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


def _parse(path: Path) -> tuple[tuple[Section, ...], tuple[Symbol, ...]]:
    from elftools.elf.elffile import ELFFile

    with path.open("rb") as file:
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
        symbols = []
        for table in elf.iter_sections("SHT_SYMTAB"):
            source = ""
            for symbol in table.iter_symbols():
                kind, home = symbol["st_info"]["type"], sections.get(symbol["st_shndx"])
                if kind == "STT_FILE" or symbol["st_info"]["bind"] != "STB_LOCAL":
                    source = symbol.name.rpartition("/")[2] if kind == "STT_FILE" else ""
                if home and kind in ("STT_FUNC", "STT_OBJECT"):
                    is_function = kind == "STT_FUNC"
                    address = symbol["st_value"] & ~1 if is_function else symbol["st_value"]
                    size = symbol["st_size"]
                    symbols.append(
                        Symbol(symbol.name, address, size, is_function, home.in_ram, source)
                    )
    return tuple(sections.values()), tuple(symbols)
