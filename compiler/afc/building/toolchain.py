"""Finding a C compiler for a core."""

import importlib.util
import os
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from afc import cache as store
from afc.errors import InputError
from afc.plugins.target import FREESTANDING, OPTIMISE, Core

STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror")
"""The library is clean under these flags."""


@dataclass(frozen=True)
class Compiler:
    """A compiler, set up for one core."""

    kind: str
    """`gcc`, `clang` or `zig`."""
    command: tuple[str, ...]
    core: Core

    @property
    def version(self) -> str:
        """The first line of `--version`."""
        return _version(self.command)

    @property
    def flags(self) -> tuple[str, ...]:
        """For compiling and for linking."""
        flags = self.core.zig_flags if self.kind == "zig" else self.core.gcc_flags
        return flags + OPTIMISE + (() if self.core.is_host else FREESTANDING)

    def bare_link_flags(self, script: str) -> tuple[str, ...]:
        """Link with no libc and no start-up files, dropping what is unused."""
        runtime = () if self.kind == "zig" else ("-nostdlib", "-lgcc")
        return ("-T", script, "-Wl,--gc-sections", *runtime)

    def run(self, arguments: Sequence[str], folder: Path) -> None:
        """Run it in `folder`; on failure, raise with the start of what it said."""
        environment = {"ZIG_GLOBAL_CACHE_DIR": str(store.folder("zig")), **os.environ}
        environment["ZIG_LOCAL_CACHE_DIR"] = environment["ZIG_GLOBAL_CACHE_DIR"]
        done = subprocess.run(
            [*self.command, *self.flags, *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            said = "\n".join(done.stderr.strip().splitlines()[:20])
            raise InputError(
                f"{Path(self.command[0]).name} could not build for {self.core.name}; "
                f"correct what it reports, or choose another compiler with --cc:\n{said}"
            )


def find_compiler(core: Core, choice: str | None = None) -> Compiler:
    """`gcc`, `zig` or a path; by default `AFC_CC`, or the system's GCC, or else pip's zig."""
    choice = choice or os.environ.get("AFC_CC") or None
    if choice in (None, "gcc"):
        names = ("gcc", core.gcc) if core.is_host and choice else (core.gcc,)
        if path := next(filter(None, map(shutil.which, names)), None):
            return _identify(path, core)
        if choice:
            raise InputError(f"{names[0]} is not on PATH; install it, or give --cc zig")
    if choice in (None, "zig"):
        return _zig(core)
    if path := shutil.which(choice):
        return _identify(str(Path(path).absolute()), core)
    raise InputError(f"no compiler {choice!r}; give --cc gcc, zig or the path of a C compiler")


def _identify(path: str, core: Core) -> Compiler:
    if Path(path).stem == "zig":
        return Compiler("zig", (path, "cc"), core)
    return Compiler("clang" if "clang" in _version((path,)) else "gcc", (path,), core)


def _zig(core: Core) -> Compiler:
    spec = importlib.util.find_spec("ziglang")
    folder = Path(spec.origin).parent if spec and spec.origin else None
    if folder is None or not (path := shutil.which("zig", path=folder)):
        raise InputError("no C compiler was found; run `pip install ziglang`, or give --cc")
    return Compiler("zig", (path, "cc"), core)


@cache
def _version(command: tuple[str, ...]) -> str:
    try:
        done = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise InputError(f"{command[0]} does not run as a C compiler; give --cc another") from error
    return done.stdout.partition("\n")[0]
