"""Writes a configuration or a secret in one step, for the user who has to read it."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from storage.guard import sync_folder


class Access(NamedTuple):
    owner: int
    group: int
    mode: int


def access_of(path: Path) -> Access:
    found = path.stat()
    return Access(found.st_uid, found.st_gid, found.st_mode & 0o666)


def secret_access(config: Path) -> Access:
    """For a secret that is read along with a configuration, which need not exist yet.

    An installed configuration is root's, and the service reads it through its group.
    """
    folder = access_of(config.absolute().parent)
    owner, group, _ = access_of(config) if config.exists() else folder
    if owner == 0 and os.geteuid() != 0:
        return Access(os.geteuid(), os.getegid(), 0o600)
    group = group or folder.group
    return Access(owner, group, 0o640 if owner == 0 and group != 0 else 0o600)


def write_owned(path: Path, text: str, access: Access, *, overwrite: bool = True) -> None:
    """It is on the disk when this returns. Raises OSError, which names `path`."""
    target = path.resolve()  # a link stays a link
    try:
        descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
        try:
            with os.fdopen(descriptor, "wb") as file:
                # Only root may give a file away, and a USB stick has no owners.
                with suppress(PermissionError):
                    os.fchown(descriptor, -1, access.group)
                    os.fchown(descriptor, access.owner, -1)
                with suppress(PermissionError):
                    os.fchmod(descriptor, access.mode)
                file.write(text.encode(errors="surrogateescape"))
                file.flush()
                os.fsync(descriptor)
            if not overwrite and os.path.lexists(path):
                raise FileExistsError(0, "File exists")
            Path(draft).replace(target)
        finally:
            Path(draft).unlink(missing_ok=True)
        sync_folder(target.parent)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
