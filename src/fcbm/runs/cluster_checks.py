"""Reach a dask.distributed cluster, and refuse one that could not do the work."""

from pathlib import Path
from typing import TypeVar

from distributed import Client

import fcbm
from fcbm.errors import InputError
from fcbm.store.atomic import temporary_in

T = TypeVar("T")

_PATIENCE = 10  # seconds
_DASK = ("dask", "distributed")


def connect(address: str) -> Client:
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def check_cluster(client: Client, folder: Path | None) -> None:
    """Refuse a cluster that has no workers, other software, or no sight of any `folder`."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise InputError(
            f"The scheduler has had no worker for {_PATIENCE} s. Start one with "
            f"`dask worker {client.scheduler.address}`."
        ) from None
    # Dask answers this by itself. Code that is sent to another Python may crash it.
    versions = client.get_versions()
    ours = _software(versions["client"])
    for host, found in _by_host(versions["scheduler"], versions["workers"]).items():
        for name, version in _software(found).items():
            _require_same(host, name, version, ours[name])

    def look(path: str) -> tuple[str | None, bool]:  # sent by value: fcbm may be missing there
        from importlib import import_module, util
        from pathlib import Path

        version = import_module("fcbm").__version__ if util.find_spec("fcbm") else None
        return version, Path(path).exists()

    token = temporary_in(folder).absolute() if folder else Path()
    if folder:
        token.touch()
    try:
        scheduler, workers = client.run_on_scheduler(look, str(token)), client.run(look, str(token))
    finally:
        if folder:
            token.unlink()
    for host, (version, _) in _by_host(scheduler, workers).items():
        _require_same(host, "fcbm", version, fcbm.__version__)
    for worker, (_, sees) in workers.items():
        if folder and not sees:
            raise InputError(
                f"The worker at {worker} cannot see {folder.absolute().parent}. Write to a "
                "folder that every host has under the same path."
            )


def _by_host(scheduler: T, workers: dict[str, T]) -> dict[str, T]:
    named = {f"The worker at {address}": answer for address, answer in workers.items()}
    return named | {"The scheduler": scheduler}


def _software(versions: dict[str, dict[str, str]]) -> dict[str, str]:
    python = ".".join(versions["host"]["python"].split(".")[:2])  # patches share their bytecode
    return {"Python": python} | {name: versions["packages"][name] for name in _DASK}


def _require_same(host: str, name: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        raise InputError(
            f"{host} has {f'{name} {theirs}' if theirs else f'no {name}'}, and this machine has "
            f"{name} {ours}. Install the same version on every host, and start the cluster again."
        )
