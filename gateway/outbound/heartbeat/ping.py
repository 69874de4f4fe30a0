"""One request to the heartbeat's URL. Raises OSError, whose message never quotes the URL."""

import ssl
from functools import cache
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPSHandler, Request, build_opener

from gateway.common.credentials import SecretUrl, verifying_context

_ANSWER_S = 10.0


def usable_url(secret: SecretUrl) -> str:
    url = secret.read()
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isascii() or " " in url or "@" in parts.netloc:
        raise OSError(
            "The URL cannot be pinged. Give one that begins with https:// or http://, with no "
            "spaces and no user name."
        )
    return url


def ping(secret: SecretUrl) -> None:
    url = usable_url(secret)
    # The system's certificates take megabytes, so they are loaded once, and only if needed.
    handlers = [HTTPSHandler(context=_context())] if urlsplit(url).scheme == "https" else []
    request = Request(url, headers={"User-Agent": "Nightbeat"})
    try:
        build_opener(*handlers).open(request, timeout=_ANSWER_S).close()
    except HTTPError as error:
        error.close()
        raise OSError(f"The server answered {error.code}. Check the URL.") from None
    except (OSError, HTTPException, ValueError) as error:
        if isinstance(error, URLError) and isinstance(error.reason, ssl.SSLError):
            raise OSError("TLS failed. Check the server's certificate, and the date.") from None
        raise OSError("The server cannot be reached. Check the network and the URL.") from None


@cache
def _context() -> ssl.SSLContext:
    return verifying_context(None)
