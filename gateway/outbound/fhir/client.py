"""Posts one transaction. No redirect or proxy is followed, so the token goes nowhere else."""

import json
import re
import ssl
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gateway.common.credentials import explain_distrust, read_secret, verifying_context
from gateway.outbound.fhir.settings import FhirSettings
from gateway.present.fhir.observations import Json

_MEDIA_TYPE = "application/fhir+json"
_ANSWER_S = 30.0
_LONGEST_ANSWER = 4_000_000  # a night's Bundle, echoed whole, is far smaller
_LONGEST_REASON = 300
_ABOUT_THE_BUNDLE = (400, 412, 413, 422)


class RefusedError(Exception):
    """The record itself is at fault, so sending it again would not help."""


def post(settings: FhirSettings, bundle: Json) -> None:
    """Returns only if the server confirmed every entry. An OSError is worth another try."""
    status, answer = _exchange(settings, json.dumps(bundle).encode())
    if status == HTTPStatus.OK and _confirms(answer, len(bundle["entry"])):
        return
    outcome = _outcome(answer)
    said = f"The server answered {status}" + (f" ({outcome})." if outcome else ".")
    # A bare 400 comes from a proxy or a wrong port, and would set every record aside.
    if status in _ABOUT_THE_BUNDLE and (outcome or status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE):
        raise RefusedError(said)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        cure = "Check 'token_file', and that the token may write Patients and Observations."
    elif 300 <= status < 400:
        cure = "Redirects are not followed: give 'url' the final address."
    elif status >= 500 or status in (408, 409, 429):
        cure = "If this lasts, see the server's log."
    else:
        cure = "It did not confirm the transaction. Check that 'url' is the FHIR base URL."
    raise OSError(f"{said} {cure}")


def _exchange(settings: FhirSettings, body: bytes) -> tuple[int, Any]:
    headers = {"Content-Type": _MEDIA_TYPE, "Accept": _MEDIA_TYPE, "Prefer": "return=minimal"}
    if settings.token_file:
        headers["Authorization"] = f"Bearer {_token(settings.token_file)}"
    url = urlsplit(settings.url)
    connection = (
        HTTPSConnection(url.netloc, timeout=_ANSWER_S, context=verifying_context(settings.ca_file))
        if url.scheme == "https"
        else HTTPConnection(url.netloc, timeout=_ANSWER_S)
    )
    try:
        with closing(connection):
            connection.request("POST", url.path or "/", body, headers)
            with connection.getresponse() as response:
                status, raw = response.status, response.read(_LONGEST_ANSWER)
    except ssl.SSLCertVerificationError as error:
        raise OSError(explain_distrust(error, "server", "url")) from None
    except (OSError, HTTPException) as error:
        raise OSError(
            f"No answer: {_one_line(str(error))}. Check that the server runs, and 'url'."
        ) from None
    try:
        return status, json.loads(raw)
    except (ValueError, RecursionError):
        return status, None


def _confirms(answer: Any, count: int) -> bool:
    try:
        stored = [entry["response"]["status"].startswith("2") for entry in answer["entry"]]
        return bool(answer["type"] == "transaction-response" and stored == [True] * count)
    except (KeyError, TypeError, AttributeError):
        return False


def _outcome(answer: Any) -> str:
    """What an OperationOutcome says, errors first; empty for any other answer."""
    try:
        issues = sorted(answer["issue"], key=lambda i: i.get("severity") not in ("error", "fatal"))
        return _one_line(
            "; ".join(
                issue.get("diagnostics") or issue.get("details", {}).get("text") or issue["code"]
                for issue in issues
            )
        )
    except (KeyError, TypeError, AttributeError):
        return ""


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:_LONGEST_REASON])


def _token(path: Path) -> str:
    token = read_secret(path, "token").strip()
    if not re.fullmatch(r"[!-~]+", token):
        raise OSError(f"{path} holds no token. Write only the token in it, without 'Bearer'.")
    return token
