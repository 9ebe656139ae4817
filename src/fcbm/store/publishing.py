"""Put new files in the place of old ones: all of them, or none.

The plan is written down first. What follows is only renames, which can be repeated or undone from
any point. The file that marks a result as complete leaves first and arrives last.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from fcbm.errors import InputError, option
from fcbm.store.atomic import remove, sync
from fcbm.store.checksums import Checksum, checksum_of, damage
from fcbm.store.notes import read_either, write_twice

PLAN_FILE = "publishing.json"
_REPLACED = "replaced"  # deleting a large table takes long, and cannot be undone


class _Plan(TypedDict):
    new: list[str]
    old: list[str]
    checksums: dict[str, Checksum]


def publish(
    work: Path, out: Path, new: list[str], old: list[str], synced: dict[str, Checksum]
) -> None:
    """Move `old` out of `out`, and `new` into it. The last name of each is the marker.

    `synced` are the files, or parts of folders, that are known to be on the disk already.
    """
    checksums = dict(synced)
    for name in new:
        if name not in synced:
            sync(work / name)
            if (work / name).is_file():
                checksums[name] = checksum_of(work / name)
    plan = _Plan(new=new, old=old, checksums=checksums)
    remove(work / _REPLACED)
    (work / _REPLACED).mkdir()
    write_twice(work / PLAN_FILE, plan)
    _carry_out(work, out, plan)


def recover(work: Path, out: Path) -> bool:
    """Complete a move that was cut short, or undo it if a new file is damaged. True if complete."""
    plan = read_either(work / PLAN_FILE, _Plan)
    if plan is None:
        raise InputError(
            f"A run was stopped while it moved into {out}, and its record of the move is damaged. "
            f"Keep what you need of the earlier files in {work / _REPLACED}, delete {work}, and "
            f"repeat the run with {option('overwrite', True)}."
        )
    for name, checksum in plan["checksums"].items():
        waiting = (work / name.partition("/")[0]).exists()
        if damage((work if waiting else out) / name, checksum):
            _undo(work, out, plan)
            return False
    _carry_out(work, out, plan)
    return True


def _carry_out(work: Path, out: Path, plan: _Plan) -> None:
    if not (work / plan["new"][-1]).exists():
        return  # the marker has arrived
    try:
        for position, name in enumerate(reversed(plan["old"])):
            if not os.path.lexists(work / _REPLACED / name):
                _move(name, out, work / _REPLACED)
            if position == 0:
                sync(out)
        for name in plan["new"]:
            if name == plan["new"][-1]:
                sync(out)
            _move(name, work, out)
        sync(out)
    except BaseException:
        with suppress(OSError):  # then the plan stays, for the next run
            _undo(work, out, plan)
        raise


def _undo(work: Path, out: Path, plan: _Plan) -> None:
    unmoved = {name for name in plan["old"] if not os.path.lexists(work / _REPLACED / name)}
    for name in reversed(plan["new"]):
        if name not in unmoved and not (work / name).exists():
            _move(name, out, work)
    for name in plan["old"]:
        _move(name, work / _REPLACED, out)
    sync(out)
    (work / PLAN_FILE).unlink()


def _move(name: str, source: Path, target: Path) -> None:
    if os.path.lexists(source / name):
        (source / name).replace(target / name)
