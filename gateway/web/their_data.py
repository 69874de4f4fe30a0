"""Everything that is stored, as one file to save."""

import logging
import threading
from collections.abc import Iterator
from datetime import UTC, datetime

from flask import Blueprint, Response, abort, current_app

from gateway.common.journal import describe_fault
from gateway.present.export.archive import archive
from gateway.web import context
from storage import StorageError

_MOST_AT_ONCE = 2  # each holds one of the server's few threads, perhaps for many minutes

_log = logging.getLogger(__name__)

blueprint = Blueprint("their_data", __name__)


@blueprint.get("/download")
def download() -> Response:
    places = current_app.extensions.setdefault("downloads", threading.Semaphore(_MOST_AT_ONCE))
    if not places.acquire(blocking=False):
        abort(429, "Other downloads are still going on. Let one finish, and try again.")
    try:
        saved_as = f'attachment; filename="nightbeat-{datetime.now(UTC):%Y-%m-%d}.zip"'
        response = Response(
            _logged(archive(context.database())),
            mimetype="application/zip",
            headers={"Content-Disposition": saved_as},
        )
    except BaseException:
        places.release()
        raise
    response.call_on_close(places.release)
    return response


def _logged(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """A fault must reach the server, which then breaks the connection: the browser sees it fail."""
    try:
        yield from pieces
    except Exception as error:
        known = isinstance(error, StorageError | OSError)
        _log.error("A download was broken off: %s", error if known else describe_fault(error))
        raise
