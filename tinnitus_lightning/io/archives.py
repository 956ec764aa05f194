"""Zip files, unpacked within limits and never outside their folder."""

import shutil
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.io import limits


def unpack(archive: Path, folder: Path) -> None:
    """Unpack `archive` into `folder`. A zip inside it becomes a folder of the same name."""
    pending = [(archive, folder, 1)]
    size = count = 0
    while pending:
        source, target, depth = pending.pop()
        limits.enforce(archive, depth, limits.ARCHIVE_DEPTH, "levels of zip files")
        try:
            with zipfile.ZipFile(source) as zipped:
                members = [member for member in zipped.infolist() if not member.is_dir()]
                size += sum(member.file_size for member in members)
                count += len(members)
                allowed = min(limits.ARCHIVE_BYTES, 2**26 + limits.ARCHIVE_RATIO * archive.stat().st_size)
                limits.enforce(archive, size, allowed, "unpacked bytes")
                limits.enforce(archive, count, limits.ARCHIVE_MEMBERS, "members")
                for member in members:
                    path = target / _inside(archive, member.filename)
                    if "__MACOSX" in path.relative_to(target).parts:
                        continue
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with zipped.open(member) as packed, path.open("wb") as file:
                        shutil.copyfileobj(packed, file)
                    if path.suffix.lower() == ".zip":
                        pending.append((path, path.with_suffix(""), depth + 1))
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise UserError(f"{archive} cannot be unpacked ({error}). Download it again.") from error
        if depth > 1:
            source.unlink()


def _inside(archive: Path, name: str) -> Path:
    path = PureWindowsPath(name)  # splits at both kinds of slash
    if path.anchor or ".." in path.parts or path.stem in (".", ".."):
        raise UserError(f"{archive} is refused: its member {name!r} points outside the archive.")
    return Path(*path.parts)
