"""The steps of `nightbeat hand-on`, in an order that a kill cannot spoil.

The last person's rows go last, in one transaction. Until then the same command begins again, and a
service that starts under a new `device_id` sends nothing.
"""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from gateway.cli import hand_on_words as words
from gateway.cli.analyze.command import zone_of
from gateway.cli.asking import ask, say
from gateway.cli.sync import deliver
from gateway.common.config_editing import edit_config
from gateway.common.enrolment import Enrolment
from gateway.common.errors import NightbeatError
from gateway.common.kernel_cache import prepare_kernels
from gateway.common.terminal import printable
from gateway.outbound.upstream.joining import apply_enrolment
from gateway.recording import handing_on as data
from gateway.recording.entry_intake import catch_up
from gateway.recording.erasure_files import check_inbox, service_kept_out
from gateway.service.config import Config, load_web_settings
from gateway.web.sessions import sessions_folder
from storage.home import Store, device_ids, erase_survey, handing_on, outbox
from storage.home.notices import left_open
from storage.home.outbox_changes import queue_outside_changes
from storage.home.recording import StoredRecording


@dataclass(frozen=True)
class HandingOn:
    config_path: Path
    config: Config
    new_id: str
    enrolment: Enrolment | None
    archive: Path | None  # None: the data is erased

    def run(self, *, must_ask: bool, must_deliver: bool, timeout: float) -> None:
        database = self.config.database
        with self._store_to_ourselves() as store:
            if (cleared_s := handing_on.unfinished_since_s(store)) is not None:
                # What is stored by now is the newcomer's.
                data.finish(store, self.archive)
                done = [words.finished_late(cleared_s, self._timezone)]
                return say([*done, *self._what_is_left(self.config.device_id, cleared_s, False)])
            self._check_rights()
            if self.archive:
                data.check_archive(self.archive, database)
            old_id, kept = self._old_id(store), self._kept(store)
            nights = erase_survey.count_nights(store, but_for=[each.id for each in kept])
            say(words.what_goes(old_id, self.new_id, nights, bool(kept), self.archive))
            if must_ask:
                ask("Hand the gateway on?", "Nothing was changed")
            self._conclude(store, kept)
            self._deliver(store, old_id, kept, timeout, must_deliver)
            with store.reading():
                was_heard = outbox.was_answered(store)
            if self.archive:
                data.copy_to(self.archive, database)
            self._configure()
            data.remove_files(database)
            self._end_sessions()
            data.forget(store, kept, self.new_id, self.config.thresholds)
            data.finish(store, self.archive)
        since_s = min([time.time(), *(each.info.start_unix_s for each in kept)])
        say([words.done(self.archive), *self._what_is_left(old_id, since_s, was_heard)])

    @contextmanager
    def _store_to_ourselves(self) -> Iterator[Store]:
        database = self.config.database
        Store.read_only(database).close()  # before anything is made beside a file that is not ours
        with service_kept_out(database) as is_out:
            if not is_out:
                raise NightbeatError(words.STILL_RECORDING)
            with Store.open(database, create=False) as store:
                yield store

    @property
    def _timezone(self) -> str:
        return zone_of(self.config.timezone).key

    @property
    def _changes_config(self) -> bool:
        return self.enrolment is not None or self.new_id != self.config.device_id

    def _check_rights(self) -> None:
        check_inbox(self.config.database)
        folder = self.config_path.resolve().parent
        if self._changes_config and not os.access(folder, os.W_OK):
            raise PermissionError(0, "Permission denied", str(folder))

    def _old_id(self, store: Store) -> str:
        known = device_ids.known_ids(store)
        return known[-1] if known and self.config.device_id not in known else self.config.device_id

    def _kept(self, store: Store) -> list[StoredRecording]:
        """The newcomer may have slept here already, under an id that was changed by hand."""
        if not device_ids.is_changed(store, self.config.device_id):
            return []
        return handing_on.newcomers_recordings(store, {self.config.device_id, self.new_id})

    def _conclude(self, store: Store, kept: list[StoredRecording]) -> None:
        """Or the clinic would have the last person's night and notices going on for ever."""
        catch_up(store, self.config.thresholds)
        with store.reading():
            is_open = bool(left_open(store))
        if is_open:
            prepare_kernels()
            from gateway.service.recorders import Recorders

            keys = {each.info.key for each in kept}
            Recorders(store, self.config, self._timezone).close_all_but(keys)
        queue_outside_changes(store)

    def _deliver(
        self, store: Store, old_id: str, kept: list[StoredRecording], timeout: float, must: bool
    ) -> None:
        if not handing_on.undelivered(store, kept):
            return
        if broker := self.config.mqtt:
            say([f"Delivering what waits for the clinic, as {old_id}."])
            sent, problems = deliver(broker, old_id, self.config.database, timeout)
            say([sent])
        elif outbox.has_reached_a_clinic(store):
            problems = ["The configuration no longer names the clinic. Put [upstream.mqtt] back."]
        else:
            return
        if count := handing_on.undelivered(store, kept):
            if must:
                lines = words.not_delivered(count, old_id, problems, self.config, self.config_path)
                raise NightbeatError("\n".join(map(printable, lines)))
            say([words.left_undelivered(count, old_id, self.archive)])

    def _configure(self) -> None:
        if self.enrolment:
            apply_enrolment(self.enrolment, self.config_path)
        elif self._changes_config:
            edit_config(self.config_path, {(): {"device_id": self.new_id}})

    def _end_sessions(self) -> None:
        if (password_file := load_web_settings(self.config_path).password_file) is None:
            return
        folders = [sessions_folder(password_file)]
        if (home := self.config.database.parent).name == "nightbeat":
            folders.append(home.with_name("nightbeat-web") / "sessions")  # under the shipped unit
        for folder in filter(Path.is_dir, folders):
            for path in folder.iterdir():
                if re.fullmatch(r"[0-9a-f]{64}", path.name):
                    path.unlink(missing_ok=True)

    def _what_is_left(self, old_id: str, since_s: float, was_heard: bool) -> list[str]:
        has_password = load_web_settings(self.config_path).password_file is not None
        lines = words.still_theirs(self.config, self.config_path, has_password=has_password)
        if self.enrolment or self.config.mqtt:
            ids = words.Ids(old_id, self.new_id, was_heard, self.enrolment is not None)
            lines += words.for_the_clinic(ids, since_s, self._timezone)
        return [*lines, words.START_AGAIN]
