"""`afc data get`: fetch public databases."""

import os
import re
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from afc import cache
from afc.commands.arguments import Names, PathLike, names
from afc.errors import InputError, unknown
from afc.progress import log, progress
from afc.recordings import download
from afc.recordings.databases import DATABASES, UNFINISHED, Database, home

DEFAULT_BASE_URL = "https://physionet.org/files"
_CONNECTIONS = 4
_NAMED_IN_ERROR = 5


@dataclass(frozen=True)
class Fetched:
    """A database on this machine, whole and checked."""

    name: str
    folder: Path
    records: int
    files: int
    downloaded: int
    """How many of the files were not there before."""
    size_bytes: int
    credit: str


def get_data(
    databases: Names,
    *,
    output: PathLike | None = None,
    signals: bool = False,
    base_url: str | None = None,
) -> list[Fetched]:
    """Fetch databases by name, or `all`, each into its own folder of the cache or of `output`.

    `signals` adds the waveforms of those whose annotations are enough. `base_url`, or else
    `AFC_DATA_URL`, names a mirror. Calling it again fetches only what is missing.
    """
    wanted = names(databases) or ("",)
    for name in wanted:
        if name not in (*DATABASES, "all"):
            raise unknown("database", name, (*DATABASES, "all"))
    base = (base_url or os.environ.get("AFC_DATA_URL") or DEFAULT_BASE_URL).rstrip("/")
    if not re.match(r"https?://[^/\s]", base):
        raise InputError(f"{base!r} is no web address; give --base-url as https://HOST/PATH")
    chosen = DATABASES if "all" in wanted else dict.fromkeys(wanted)
    return [_get(name, base, output, signals) for name in chosen]


def _get(name: str, base: str, output: PathLike | None, signals: bool) -> Fetched:
    database = DATABASES[name]
    url, folder = f"{base}/{database.path}", Path(output or home()) / name
    sums = download.checksums(f"{url}/SHA256SUMS.txt")
    files = _select(database, sums, signals)
    records = sum(local.endswith(".hea") for local in files)
    if not records:
        raise InputError(f"{url}/SHA256SUMS.txt lists no record of {name}; check --base-url")
    with cache.lock(folder):
        needed = {}
        for local, remote in files.items():
            if not (folder / local).exists():
                needed[local] = remote
            elif download.sha256(folder / local) != sums[remote]:
                if output is not None:
                    raise InputError(
                        f"{folder / local} differs from the published file; "
                        "move it, or choose another output"
                    )
                needed[local] = remote
        if needed:
            log.info("%s: fetching %d of %d files", name, len(needed), len(files))
            _fetch_all(url, needed, sums, folder)
        shutil.rmtree(folder / UNFINISHED, ignore_errors=True)
    size = sum((folder / local).stat().st_size for local in files)
    return Fetched(name, folder, records, len(files), len(needed), size, database.credit)


def _select(database: Database, sums: Mapping[str, str], signals: bool) -> dict[str, str]:
    """The server's path for each local name. The pattern admits no name outside the folder."""
    extensions = "|".join(database.extensions.split() + ["dat"] * signals)
    pattern = re.compile(rf"{database.folder}(?P<name>[\w-]{{1,64}}\.({extensions}))", re.ASCII)
    files = {match["name"]: remote for remote in sums if (match := pattern.fullmatch(remote))}
    labels = [remote for remote in database.strip_labels if remote in sums]
    return files | ({"REFERENCE.csv": labels[0]} if labels else {})


def _fetch_all(url: str, needed: Mapping[str, str], sums: Mapping[str, str], folder: Path) -> None:
    """A file that the server cannot supply does not stop the others."""
    work, stop, failed = folder / UNFINISHED, Event(), {}
    work.mkdir(parents=True, exist_ok=True)

    def fetch(local: str) -> None:
        download.fetch(f"{url}/{needed[local]}", sums[needed[local]], work / local, stop)
        if not local.endswith(".hea"):
            (work / local).replace(folder / local)

    with ThreadPoolExecutor(_CONNECTIONS) as pool, progress(folder.name, len(needed)) as advance:
        try:
            futures = {pool.submit(fetch, local): local for local in needed}
            for future in as_completed(futures):
                try:
                    future.result()
                except download.FileError as error:
                    failed[futures[future]] = str(error)
                advance(1)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    # A header makes a record visible, so it arrives only after all of the record's other files.
    broken = {Path(local).stem for local in failed}
    for local in needed:
        if local.endswith(".hea") and Path(local).stem not in broken:
            (work / local).replace(folder / local)
    if failed:
        listed = [f"{local} ({why})" for local, why in sorted(failed.items())]
        more = len(listed) - _NAMED_IN_ERROR
        raise InputError(
            f"{url} could not supply {', '.join(listed[:_NAMED_IN_ERROR])}"
            f"{f' and {more} more' if more > 0 else ''}; the other files are kept. "
            "Run the command again later, or give a mirror with --base-url"
        )
