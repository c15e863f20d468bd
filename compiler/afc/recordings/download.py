"""Fetching files over HTTP, with checksums, and resuming where a connection dropped."""

import hashlib
import re
import time
from collections.abc import Generator
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead, InvalidURL
from pathlib import Path
from threading import Event
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

from afc.errors import InputError
from afc.version import __version__

_FIRST_TIMEOUT_S, _TIMEOUT_S = 5, 30
_TRIES = 4
"""In a row without getting further."""
_PAUSE_S = 0.2
_MAX_LIST_BYTES, _MAX_FILE_BYTES = 2**26, 2**31


class FileError(InputError):
    """The server answers, but cannot supply this file."""


class _Dropped(Exception):
    """A failure that another try may get past."""


class _Unreachable(_Dropped):
    pass


def checksums(url: str) -> dict[str, str]:
    """The SHA-256 of each file, from a list in the format of `sha256sum`."""
    for attempt in range(_TRIES):
        data = bytearray()
        try:
            for _, block in _get(url, 0, _FIRST_TIMEOUT_S):
                data += block
                if len(data) > _MAX_LIST_BYTES:
                    break
        except _Dropped as error:
            if isinstance(error, _Unreachable) or attempt == _TRIES - 1:
                raise InputError(
                    f"cannot reach {url} ({error}); you may be offline. "
                    "Check the network, or give a mirror with --base-url"
                ) from error
            time.sleep(_PAUSE_S * 2**attempt)
        except FileError as error:
            raise InputError(f"cannot get {url} ({error}); check --base-url") from error
        else:
            break
    rows = re.findall(r"^([0-9a-fA-F]{64})[ *]+(?:\./)?(\S+)\s*$", data.decode("latin-1"), re.M)
    return {name: digest.lower() for digest, name in rows}


def sha256(path: Path) -> str:
    """A file's checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fetch(url: str, digest: str, part: Path, stop: Event) -> None:
    """Complete `part`, which may hold the file's start already, and check it."""
    if part.exists() and sha256(part) == digest:
        return
    part.touch()
    failures = mismatches = furthest = 0
    while not stop.is_set():
        try:
            with part.open("r+b") as file, closing(_get(url, part.stat().st_size)) as blocks:
                for offset, block in blocks:
                    if stop.is_set():
                        break
                    if offset > _MAX_FILE_BYTES:
                        raise FileError("larger than any file of these databases")
                    file.seek(offset)
                    file.write(block)
                    file.truncate()
        except _Dropped as error:
            size = part.stat().st_size
            failures, furthest = 1 if size > furthest else failures + 1, max(size, furthest)
            if failures < _TRIES:
                stop.wait(_PAUSE_S * 2 ** (failures - 1))
                continue
            if isinstance(error, _Unreachable):
                raise InputError(
                    f"lost the connection to {url} ({error}); run the command again to resume"
                ) from error
            raise FileError(str(error)) from error
        if sha256(part) == digest:
            return
        if not stop.is_set():
            part.write_bytes(b"")
            if (mismatches := mismatches + 1) == 2:
                raise FileError("wrong checksum")
    raise FileError("stopped")


def _get(
    url: str, start: int, timeout_s: float = _TIMEOUT_S
) -> Generator[tuple[int, bytes], None, None]:
    """Blocks with their offsets: from `start`, or from 0 if the server will not resume."""
    headers = {"User-Agent": f"afc/{__version__}"} | ({"Range": f"bytes={start}-"} if start else {})
    try:
        with urlopen(Request(url, headers=headers), timeout=timeout_s) as response:
            offset = start if response.status == HTTPStatus.PARTIAL_CONTENT else 0
            while block := response.read1(2**16):
                yield offset, block
                offset += len(block)
            if response.length:
                raise IncompleteRead(b"")
    except HTTPError as error:
        error.close()
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # nothing is left to send; the checksum decides
        passing = error.code >= 500 or error.code == HTTPStatus.TOO_MANY_REQUESTS
        raise (_Dropped if passing else FileError)(f"HTTP {error.code}") from error
    except URLError as error:
        raise _Unreachable(getattr(error.reason, "strerror", None) or error.reason) from error
    except TimeoutError as error:
        raise _Unreachable("timed out") from error
    except (InvalidURL, ValueError) as error:
        raise FileError("not a valid address") from error
    except (HTTPException, OSError) as error:
        raise _Dropped("the connection dropped") from error
