"""Pinned public files, and the folder that caches them."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from rankmix._utils.optional import import_extra

HOST = "https://raw.githubusercontent.com"
DataHome = str | os.PathLike | None


class Folder(NamedTuple):
    """A folder of a public repository, as it stood at one commit."""

    repository: str
    commit: str
    path: str
    licence: str


class RemoteFile(NamedTuple):
    """A file to download, and the checksum that it must have."""

    folder: Folder
    name: str
    sha256: str

    @property
    def url(self) -> str:
        repository, commit, path, _ = self.folder
        return f"{HOST}/{repository}/{commit}/{quote(path)}/{self.name}"

    def describe(self, summary: str, credit: str) -> str:
        """Return the ``DESCR`` of a data set that was read from this file."""
        return (
            f"{summary}\n\nCredit: {credit}\nFile: {self.url}\n"
            f"Licence of the hosting repository: {self.folder.licence}\n"
        )


def cache_folder(data_home: DataHome) -> Path:
    """Return the folder of the cache, without creating it."""
    if data_home is None:
        data_home = os.environ.get("RANKMIX_DATA") or "~/rankmix_data"
    return Path(data_home).expanduser()


def cached_path(
    remote: RemoteFile, data_home: DataHome, download_if_missing: bool
) -> Path:
    """Return a verified local copy. Only a download ever writes to the cache."""
    path = cache_folder(data_home) / remote.name
    if path.is_file() and _sha256(path) == remote.sha256:
        return path
    if download_if_missing:
        _download(remote, path)
        return path
    way_out = f"Pass download_if_missing=True, or save {remote.url} there."
    if path.is_file():
        raise OSError(f"{path} has the wrong SHA256 checksum. {way_out}")
    raise FileNotFoundError(f"{remote.name} is not in {path.parent}. {way_out}")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _download(remote: RemoteFile, path: Path) -> None:
    pooch = import_extra("pooch", "datasets")
    try:
        # pooch moves the file into place only once its checksum is right.
        pooch.retrieve(
            remote.url, f"sha256:{remote.sha256}", fname=path.name, path=path.parent
        )
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download {remote.url} to {path.parent}: {error}\nSave the "
            "file there yourself, or name another folder with data_home or the "
            "environment variable RANKMIX_DATA."
        ) from error
