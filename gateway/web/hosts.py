"""Keeps other web sites from using a caregiver's browser to reach the page."""

import ipaddress
import re
import socket

from flask import Flask, Response, request

from gateway.web.settings import Settings, is_loopback

_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]{1,5})?", re.ASCII)
_UNKNOWN_NAME = (
    "Nightbeat does not answer to this name. "
    "Add it to allowed_hosts under [web] in the configuration.\n"
)


def guard(app: Flask, settings: Settings) -> None:
    names = {"localhost", settings.host, *settings.allowed_hosts}
    on_network = not is_loopback(settings.host)
    if on_network:
        own = socket.gethostname()
        names |= {own, f"{own.partition('.')[0]}.local"}
    names = {name.lower().rstrip(".") for name in names}

    def is_ours(header: str) -> bool:
        if not (match := _HOST_HEADER.fullmatch(header.lower())):
            return False
        name = (match[1] or match[2]).rstrip(".")
        # Only a name can be pointed at us by a stranger, and a Pi's address changes.
        return name in names or is_loopback(name) or (on_network and _is_address(name))

    @app.before_request
    def refuse_strangers() -> Response | None:
        host = request.headers.get("Host", "")
        if not is_ours(host):
            return Response(_UNKNOWN_NAME, 400, mimetype="text/plain")
        origin = request.headers.get("Origin")
        if request.method == "POST" and origin and origin.partition("://")[2] != host:
            return Response("This form came from another site.\n", 403, mimetype="text/plain")
        return None


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
