"""`run.json`: it is checked once, here, on its way in."""

import hashlib
import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from fcbm.errors import InputError
from fcbm.store.atomic import replacing
from fcbm.store.checksums import Checksum, damage
from fcbm.store.publishing import PLAN_FILE
from fcbm.store.records import NetworkRun, OutbreakRun, Run
from fcbm.store.work_folder import STATE_FILE

RUN_FILE = "run.json"
REPORT_FILE = "report.html"
UNFINISHED = ".unfinished"
FORMAT_VERSION = 2
PLAIN_VERSION = 1  # a run that has nothing newer is marked so, and earlier releases open it
REDRAW = "Copy it again, or draw the networks again from its model.npz with fcbm sample."

_SEAL = "seal"
_UNSEALED_RELEASES = ("0.1.0", "0.2.0")
_NO_PART_OF_THE_RESULT = (_SEAL, "files", "timings", "finished", "command_line")


def _canonical(run: dict[str, Any], without: Iterable[str]) -> bytes:
    return json.dumps({key: run[key] for key in run.keys() - {*without}}, sort_keys=True).encode()


def _seal_of(run: dict[str, Any]) -> int:
    """`fcbm report`, of any release, may add its page to the files."""
    files = [name for name in run["files"] if name != REPORT_FILE]
    return zlib.crc32(_canonical(run | {"files": files}, [_SEAL]))


def sealed(run: dict[str, Any]) -> dict[str, Any]:
    """As it will be read back, with a checksum of its own figures."""
    plain: dict[str, Any] = json.loads(json.dumps(run))
    return plain | {_SEAL: _seal_of(plain)}


def fingerprint(run: dict[str, Any]) -> str:
    """Equal for runs that hold the same tables and model, whenever and wherever they were made."""
    if "checksums" in run:
        run = {key: run[key] for key in ("checksums", "seed")}
    return hashlib.sha256(_canonical(run, _NO_PART_OF_THE_RESULT)).hexdigest()


def write_json(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", "utf-8")


def require_settled(folder: Path) -> None:
    """Refuse a folder that may hold the files of two runs."""
    if (folder / UNFINISHED / PLAN_FILE).exists() and not (folder / RUN_FILE).exists():
        raise InputError(
            f"The run in {folder} is unfinished: only some of its files have been moved into "
            "place. If it is no longer running, repeat its command with --resume."
        )


def read_any_run(folder: Path) -> dict[str, Any]:
    """The `run.json` of a complete run."""
    path = folder / RUN_FILE
    if not path.is_file():
        require_settled(folder)
        if (folder / UNFINISHED / STATE_FILE).exists():
            raise InputError(
                f"The run in {folder} is unfinished. Repeat its command with --resume."
            )
        raise InputError(f"{folder} holds no complete run: it has no {RUN_FILE}. Check the name.")
    try:
        run = msgspec.convert(json.loads(path.read_bytes()), dict[str, Any])
        version = run.get("format_version")
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            _check(run)
            return run
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not from fcbm: {error}. Copy it again, or repeat the run. "
            "New networks can still be drawn from a run's model.npz, with fcbm sample."
        ) from None
    raise InputError(
        f"{path} has format version {version}, from a newer fcbm. This one reads up to version "
        f"{FORMAT_VERSION}. Upgrade fcbm."
    )


def _check(run: dict[str, Any]) -> None:
    command = msgspec.convert(run, Run).command
    msgspec.convert(run, OutbreakRun if command == "spread" else NetworkRun)
    if "checksums" not in run:  # the way to open a run that was edited on purpose
        return
    if (_SEAL in run or run["version"] not in _UNSEALED_RELEASES) and (
        run.get(_SEAL) != _seal_of(run)
    ):
        raise ValueError(
            "it has been changed since it was written (if on purpose, delete its `checksums`)"
        )


def read_run(folder: Path) -> dict[str, Any]:
    """Of a run of networks."""
    run = read_any_run(folder)
    if run["command"] == "spread":
        raise InputError(
            f"{folder} holds outbreaks, and no networks. Name the folder that they were run on: "
            f"{run['options'].get('source')}"
        )
    return run


def check_files(
    folder: Path, run: dict[str, Any], names: Iterable[str], remedy: str = REDRAW
) -> None:
    """Refuse files, or folders of parts, that are not as they were written."""
    if "checksums" not in run:  # as in the first runs of this format
        return
    written: dict[str, dict[Path, Checksum]] = {name: {} for name in names}
    for name, entry in run["checksums"].items():
        if (parts := written.get(name.partition("/")[0])) is not None:
            parts[folder / name] = Checksum(int(entry["bytes"]), int(entry["crc32"]))
    for name, parts in written.items():
        for path, checksum in parts.items():
            if problem := damage(path, checksum):
                raise InputError(f"{path} {problem}. {remedy}")
        for path in (folder / name).glob("part-*") if parts else [folder / name]:
            if path not in parts:
                raise InputError(
                    f"{path} has no checksum in {folder / RUN_FILE}. Move it away if it is no "
                    f"part of the run. Otherwise {RUN_FILE} is damaged. {remedy}"
                )
