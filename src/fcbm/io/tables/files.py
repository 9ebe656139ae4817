"""Which files make up a map, and whether they are rasters or vectors."""

import glob
from pathlib import Path
from typing import Literal

from fcbm.errors import InputError

RASTERS = {".tif", ".tiff", ".vrt", ".asc", ".img", ".bil", ".nc", ".grd", ".jp2"}
_VECTORS = {".shp", ".gpkg", ".geojson", ".json", ".geojsonl", ".topojson", ".fgb", ".gml", ".kml"}
_VECTORS |= {".kmz", ".gdb", ".sqlite"}
SHAPEFILE_PARTS = {".shx", ".dbf", ".prj", ".cpg"}


def main_files(path: Path) -> list[Path]:
    """The file itself, or the data files that a folder or a pattern stands for."""
    path = path.expanduser()
    if path.suffix.lower() in SHAPEFILE_PARTS and (shapes := siblings(path, {".shp"})):
        return shapes
    if path.is_dir() and path.suffix.lower() != ".gdb":
        inside = sorted(file for file in path.iterdir() if not file.name.startswith("."))
        found = [file for file in inside if file.suffix.lower() in RASTERS]
        found = found or [file for file in inside if file.suffix.lower() in _VECTORS]
        if not found:
            raise InputError(f"The folder {path} has no raster or vector file. Name the file.")
    elif path.exists():
        return [path]
    else:
        matches = glob.glob(str(path))  # noqa: PTH207, since the pattern may be absolute
        found = sorted(file for file in map(Path, matches) if file.is_file())
        found = [file for file in found if file.suffix.lower() in RASTERS | _VECTORS] or found
        if not found:
            raise InputError(f"There is no file {path}. Check the name and the folder.")
    if len(found) > 1 and any(file.suffix.lower() not in RASTERS for file in found):
        names = ", ".join(file.name for file in found[:10])
        raise InputError(f"{path} stands for {len(found)} files: {names}. Name one of them.")
    return found


def map_kind(file: Path) -> Literal["raster", "vector"] | None:
    suffix = file.suffix.lower()
    if suffix in RASTERS:
        return "raster"
    inner = Path(file.stem).suffix.lower() if suffix == ".gz" else suffix
    if inner in RASTERS:
        raise InputError(f"{file} is a packed raster. Unpack it with gunzip, and give that file.")
    if inner in _VECTORS:
        return "vector"
    if not file.is_file():
        return None  # a pipe can be read only once
    try:
        with file.open("rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") or start[:5].lower() == b"ncols":
        return "raster"
    if start.startswith((b"SQLite format 3", b"{")) or (suffix == ".zip" and _holds_vectors(file)):
        return "vector"
    return None


def siblings(file: Path, suffixes: set[str]) -> list[Path]:
    found = file.parent.glob(glob.escape(file.stem) + ".*")
    return sorted(f for f in found if f.stem == file.stem and f.suffix.lower() in suffixes)


def _holds_vectors(archive: Path) -> bool:
    import zipfile

    try:
        with zipfile.ZipFile(archive) as opened:
            suffixes = {Path(name).suffix.lower() for name in opened.namelist()}
    except zipfile.BadZipFile:
        raise InputError(f"{archive} is a damaged zip file. Fetch it again.") from None
    if suffixes & RASTERS:
        raise InputError(f"{archive} holds rasters. Unpack it, and give the file or the folder.")
    return bool(suffixes & _VECTORS)
