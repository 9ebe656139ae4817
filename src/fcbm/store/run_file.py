"""`run.json`: it is checked once, here, on its way in."""

import hashlib
import json
import zlib
from collections.abc import Iterable
from pathlib import Path

import msgspec

from fcbm.errors import InputError
from fcbm.store.atomic import replacing
from fcbm.store.checksums import Checksum, damage
from fcbm.store.notes import Json
from fcbm.store.publishing import PLAN_FILE
from fcbm.store.records import NetworkRun, OutbreakRun, Run
from fcbm.store.work_folder import STATE_FILE

RUN_FILE = "run.json"
REPORT_FILE = "report.html"
UNFINISHED = ".unfinished"
FORMAT_VERSION = 3
OUTBREAKS_VERSION = 2  # of those that have no scenarios
PLAIN_VERSION = 1  # a run that has nothing newer is marked so, and earlier releases open it
OUTBREAK_COMMANDS = ("spread", "calibrate")
REDRAW = "Copy it again, or draw the networks again from its model.npz with fcbm sample."

_SEAL = "seal"
_UNSEALED = ("0.1.0", "0.2.0")  # releases


def _canonical(content: Json) -> bytes:
    return json.dumps(content, sort_keys=True).encode()


def _seal_of(content: Json, files: list[str]) -> int:
    """`fcbm report`, of any release, may add its page to the files."""
    rest = {key: value for key, value in content.items() if key != _SEAL}
    return zlib.crc32(_canonical(rest | {"files": [n for n in files if n != REPORT_FILE]}))


def as_json(record: msgspec.Struct) -> Json:
    """As it will be read back."""
    content: Json = json.loads(json.dumps(msgspec.to_builtins(record)))
    return content


def write_run(folder: Path, run: Run) -> None:
    content = as_json(run)
    write_json(folder / RUN_FILE, content | {_SEAL: _seal_of(content, run.files)})


def list_report(folder: Path, run: Run) -> Path:
    """Add its page to the files of a complete run, and leave the rest as its release wrote it."""
    if REPORT_FILE not in run.files:
        content = json.loads((folder / RUN_FILE).read_bytes())
        write_json(folder / RUN_FILE, content | {"files": [*run.files, REPORT_FILE]})
    return folder / REPORT_FILE


def fingerprint(run: Run) -> str:
    """Equal for runs that hold the same tables and model, whenever and wherever they were made."""
    content = as_json(run)
    keys = {"checksums", "seed"} if run.checksums else content.keys() - {"files"}
    return hashlib.sha256(_canonical({key: content[key] for key in keys})).hexdigest()


def write_json(path: Path, content: Json) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        json.dump(content, file, indent=2, allow_nan=False)
        file.write("\n")


def require_settled(folder: Path) -> None:
    """Refuse a folder that may hold the files of two runs."""
    if (folder / UNFINISHED / PLAN_FILE).exists() and not (folder / RUN_FILE).exists():
        raise InputError(
            f"The run in {folder} is unfinished: only some of its files have been moved into "
            "place. If it is no longer running, repeat its command with --resume."
        )


def read_any_run(folder: Path) -> NetworkRun | OutbreakRun:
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
        content = msgspec.convert(json.loads(path.read_bytes()), dict[str, object])
        version = content.get("format_version")
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            return _record_of(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not from fcbm: {error}. Copy it again, or repeat the run. "
            "New networks can still be drawn from a run's model.npz, with fcbm sample."
        ) from None
    raise InputError(
        f"{path} has format version {version}, from a newer fcbm. This one reads up to version "
        f"{FORMAT_VERSION}. Upgrade fcbm."
    )


def _record_of(content: Json) -> NetworkRun | OutbreakRun:
    run: NetworkRun | OutbreakRun
    if msgspec.convert(content, Run).command in OUTBREAK_COMMANDS:
        run = msgspec.convert(content, OutbreakRun)
    else:
        run = msgspec.convert(content, NetworkRun)
    # Without `checksums`, a run that was edited on purpose opens.
    is_sealed = run.checksums is not None and (_SEAL in content or run.version not in _UNSEALED)
    if is_sealed and content.get(_SEAL) != _seal_of(content, run.files):
        raise ValueError(
            "it has been changed since it was written (if on purpose, delete its `checksums`)"
        )
    return run


def read_run(folder: Path) -> NetworkRun:
    run = read_any_run(folder)
    if isinstance(run, OutbreakRun):
        raise InputError(
            f"{folder} holds outbreaks, and no networks. Name the folder that they were run on: "
            f"{run.options.get('source')}"
        )
    return run


def check_files(folder: Path, run: Run, names: Iterable[str], remedy: str = REDRAW) -> None:
    """Refuse files, or folders of parts, that are not as they were written."""
    if run.checksums is None:  # as in the first runs of this format
        return
    written: dict[str, dict[Path, Checksum]] = {name: {} for name in names}
    for name, entry in run.checksums.items():
        if (parts := written.get(name.partition("/")[0])) is not None:
            parts[folder / name] = Checksum(entry.bytes, entry.crc32)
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
