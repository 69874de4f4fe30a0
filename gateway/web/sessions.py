"""Remembers which sessions are open, so that one can be ended for every copy of its cookie."""

import atexit
import hashlib
import os
import re
import secrets
import threading
import time
from contextlib import suppress
from pathlib import Path

from gateway.common.journal import Trouble

LIFETIME_S = 30 * 86400
MOST_SESSIONS = 1000  # beyond this, the oldest ends

_FILE_NAME = re.compile(r"[0-9a-f]{64}")


def sessions_folder(beside: Path | None) -> Path:
    """`beside` is the password's file, or else a clinic's database if that is a file."""
    if state := os.environ.get("STATE_DIRECTORY", "").split(":")[0]:  # systemd sets it
        return Path(state, "sessions")
    if beside and _is_writable(beside.parent):
        return beside.with_name(f"{beside.name}.sessions")
    # Unlike `Path.home`, this raises nothing for a user who has no home.
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(state, "nightbeat", "sessions")


def owner_of(session_id: str) -> str:
    return session_id.partition("~")[2]


class Sessions:
    """Each open session is an empty file, named by the hash of its id.

    The open ones are listed, not the ended ones, so a lost folder lets nobody in, and ending one
    needs no free space. Whose a session is, and whether it has expired, is for the cookie to say.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._trouble = Trouble("Sessions")
        self._unstored: list[str] = []  # those whose file could not be made, oldest first
        self._files_are_void = False  # one of them may be a session that was ended
        try:
            self._make_folder()
        except OSError as error:
            self._report(error.strerror)
        self._check_files()
        atexit.register(self._clear_void_files)

    def begin(self, owner: str = "") -> str:
        """Return the new session's id. Its owner is part of it, so it cannot become another's."""
        session_id = secrets.token_urlsafe(24) + (f"~{owner}" if owner else "")
        name = _file_name(session_id)
        with self._lock:
            if not self._store(name):
                self._unstored = [*self._unstored, name][-MOST_SESSIONS:]
        return session_id

    def is_open(self, session_id: str) -> bool:
        name = _file_name(session_id)
        with self._lock:
            is_stored = self._check_files() and os.access(self._folder / name, os.F_OK)
            return is_stored or name in self._unstored

    def end(self, session_id: str) -> bool:
        """Return False if its file is left, and so might count again after a restart."""
        name = _file_name(session_id)
        with self._lock:
            if name in self._unstored:
                self._unstored.remove(name)
                return True
            try:
                (self._folder / name).stat()  # on a read-only disk, `unlink` fails for any name
                (self._folder / name).unlink()
                self._sync()
            except (FileNotFoundError, NotADirectoryError):
                pass
            except OSError as error:
                self._report(error.strerror)
                self._files_are_void = True
                return False
            return True

    def _store(self, name: str) -> bool:
        if not self._check_files():
            return False
        try:
            self._make_folder()
            self._make_room()
            (self._folder / name).touch(0o600)
        except OSError as error:
            self._report(error.strerror)
            return False
        with suppress(OSError):  # at worst, a power cut ends the session
            self._sync()
        self._trouble.clear()
        return True

    def _check_files(self) -> bool:
        """Whether the files count. They do only while signing out could remove them."""
        if os.access(self._folder, os.F_OK) and not _is_writable(self._folder):
            self._report("it is read-only")
            self._files_are_void = True
        else:
            self._clear_void_files()
        return not self._files_are_void

    def _clear_void_files(self) -> None:
        if self._files_are_void:
            with suppress(OSError):
                self._make_folder()
                for file in self._files():
                    file.unlink(missing_ok=True)
                self._sync()
                self._files_are_void = False

    def _make_room(self) -> None:
        begun = []
        for file in self._files():
            with suppress(FileNotFoundError):  # another server may share the folder
                begun.append((file.stat().st_mtime, file))
        for count, (begun_s, file) in enumerate(sorted(begun, reverse=True), 1):
            if count >= MOST_SESSIONS or time.time() - begun_s > LIFETIME_S:
                file.unlink(missing_ok=True)

    def _files(self) -> list[Path]:
        return [file for file in self._folder.iterdir() if _FILE_NAME.fullmatch(file.name)]

    def _make_folder(self) -> None:
        self._folder.mkdir(0o700, parents=True, exist_ok=True)

    def _sync(self) -> None:
        descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

    def _report(self, reason: str | None) -> None:
        self._trouble.report(
            f"Cannot write to {self._folder}: {reason}. Signing in lasts only until the page "
            "restarts. Check the disk and the permissions, or name a folder in STATE_DIRECTORY."
        )


def _file_name(session_id: str) -> str:
    return hashlib.sha256(session_id.encode()).hexdigest()


def _is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)
