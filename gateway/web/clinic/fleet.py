"""The fleet view: the state of every gateway, those in trouble first."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from gateway.present import wording
from gateway.web import context
from gateway.web.asked import page_number
from gateway.web.clinic.scope import address
from storage.clinic import listening
from storage.clinic.fleet import Gateway, gateways
from storage.clinic.nights_read import DATES

_A_PAGE = 50
_MOST_VERSIONS = 12  # each home names its own, so there could be thousands
_NO_VERSION = "not known"
_LABELS = {
    "trouble": "Any trouble",
    "discarded": "Records not kept",
    "limited": "Rate limited",
    "silent": "Silent",
    "retired_sending": "Retired, still sending",
    "few_nights": "Few nights read",
    "backlog": "Backlog",
    "clock": "Clock is off",
    "never_connected": "Never connected",
    "retired": "Retired",
}

blueprint = Blueprint("fleet", __name__)


@blueprint.get("/fleet")
def fleet() -> ResponseReturnValue:
    asked = {key: request.args.get(key, "").strip() for key in ("search", "show", "version")}
    if asked["show"] and asked["show"] not in _LABELS:
        abort(400, f"There is no such filter. Choose from: {', '.join(_LABELS)}.")
    page = page_number(request.args.get("page", "1"))
    now_s, store = time.time(), context.clinic()
    search = asked["search"].casefold()
    found = [each for each in gateways(store, now_s) if _matches(each, search)]
    of_version = [each for each in found if asked["version"] in ("", _version(each))]
    of_group = [each for each in found if asked["show"] in _groups(each)]
    chosen = [each for each in of_group if asked["version"] in ("", _version(each))]
    offset, link = (page - 1) * _A_PAGE, _link_maker(asked)
    if page > 1 and offset >= len(chosen):
        return redirect(link())
    versions = Counter(map(_version, of_group))
    receivers = listening.latest(store)
    return render_template(
        "fleet.html",
        asked=asked,
        page=page,
        offset=offset,
        total=len(chosen),
        rows=chosen[offset : offset + _A_PAGE],
        labels=_LABELS,
        groups=Counter(group for each in of_version for group in _groups(each)),
        versions=dict(versions.most_common(_MOST_VERSIONS)),
        other_versions=len(versions) - _MOST_VERSIONS,
        deaf_since_s=receivers.last_s if receivers and not receivers.lasts(now_s) else None,
        dates=DATES,
        link=link,
        pages_of=_pages_of,
        age=partial(_age, now_s),
    )


def _matches(gateway: Gateway, search: str) -> bool:
    return search in gateway.device_id.casefold() or search in (gateway.patient or "").casefold()


def _groups(gateway: Gateway) -> tuple[str, ...]:
    """The filters that show it. With none, a retired gateway shows only if it still sends."""
    retired = () if gateway.retired_s is None else ("retired",)
    return ("", "trouble", *gateway.troubles, *retired) if gateway.troubles else retired or ("",)


def _version(gateway: Gateway) -> str:
    return (gateway.version or "").strip() or _NO_VERSION


def _link_maker(asked: dict[str, str]) -> Callable[..., str]:
    """Its links keep the search and the filters, but for those that it is given."""

    def link(**changes: str | int) -> str:
        values = {key: value for key, value in (asked | changes).items() if value}
        return url_for("fleet.fleet", **values)  # type: ignore[arg-type]

    return link


def _pages_of(gateway: Gateway) -> str:
    values = address(gateway.patient_id, gateway.device_id, is_current=True)
    return url_for("pages.last_night", scope=values["scope"], key=values["key"])


def _age(now_s: float, then_s: float) -> str:
    return wording.age(max(now_s - then_s, 0))
