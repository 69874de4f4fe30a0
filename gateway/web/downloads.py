"""The reports, as files to save."""

from flask import Blueprint, Response, abort, request

from gateway.common.errors import NightbeatError
from gateway.present.report import choice
from gateway.present.report.formats import MEDIA_TYPES, render
from gateway.web.context import source

blueprint = Blueprint("downloads", __name__)


@blueprint.get("/report")
def report() -> Response:
    file_format = request.args.get("format", "html")
    night_id, first, last = (request.args.get(name) for name in ("night", "from", "to"))
    ranged = first is not None or last is not None
    if file_format not in MEDIA_TYPES:
        abort(400, "A report's format is html or pdf.")
    if ranged and night_id is not None:
        abort(400, "Ask for either a night or a range of dates.")
    nights = source()
    try:
        document = (
            choice.of_range(nights, first, last) if ranged else choice.of_night(nights, night_id)
        )
    except NightbeatError as error:
        abort(404 if isinstance(error, choice.NothingStoredError) else 400, str(error))
    try:
        content = render(document, file_format)
    except NightbeatError as error:
        abort(503, str(error))
    saved_as = f'attachment; filename="{document.file_stem}.{file_format}"'
    return Response(
        content, mimetype=MEDIA_TYPES[file_format], headers={"Content-Disposition": saved_as}
    )
