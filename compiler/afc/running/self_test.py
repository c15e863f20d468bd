"""The optional self-test, whose stored answer comes from running it on the host."""

import subprocess
from dataclasses import replace

from afc.building.link import Sources, bare_image, harness, host_program
from afc.building.toolchain import Compiler
from afc.codegen.library import Library, code_files, generate_library
from afc.codegen.plan import Plan
from afc.codegen.render import with_prefix
from afc.errors import CheckError
from afc.plugins import Code, Constant
from afc.resources import runtime
from afc.running.emulator import Emulator

_STATE_BYTES = 2**22


def complete_library(plan: Plan, cc: str | None) -> Library:
    """The plan's library; if it asks for one, with a self-test that expects the host's events."""
    library, prefix = generate_library(plan), plan.options.prefix
    if not plan.options.self_test:
        return library
    main = with_prefix(harness("self_test_host.c"), prefix)
    program = host_program({**library.files, **_files(0, prefix), **main}, cc)
    done = subprocess.run([program], capture_output=True, text=True)
    if done.returncode:
        raise CheckError(f"the self-test stopped on the host with status {done.returncode}")
    added = _files(int(done.stdout), prefix)
    return replace(
        library,
        files=dict(sorted((library.files | added).items())),
        parameters=library.parameters | {f"{prefix}_self_test_config.h"},
    )


def passes_self_test(sources: Sources, prefix: str, compiler: Compiler) -> bool:
    """What `afc_self_test` returns on the emulator."""
    emulator = Emulator(bare_image(compiler, sources, [f"{prefix}_self_test"]))
    return bool(emulator.call(f"{prefix}_self_test", emulator.allocate(_STATE_BYTES)))


def _files(answer: int, prefix: str) -> dict[str, str]:
    constant = Constant("answer", answer, "The hash of the events that the host gave.")
    return with_prefix(code_files("self_test", Code(runtime("self_test"), [constant])), prefix)
