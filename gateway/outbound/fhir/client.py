"""Talks to the server. No redirect or proxy is followed, so the token goes nowhere else."""

import json
import re
import ssl
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gateway.common.credentials import explain_distrust, read_secret, verifying_context
from gateway.outbound.fhir.settings import FhirSettings
from gateway.present.fhir.bundle import search_by
from gateway.present.fhir.observations import Json

_MEDIA_TYPE = "application/fhir+json"
_FORM = "application/x-www-form-urlencoded"
_MOST_PATIENTS = 100
_ANSWER_S = 30.0
_LONGEST_ANSWER = 4_000_000  # a night's Bundle, echoed whole, is far smaller
_LONGEST_REASON = 300
_ABOUT_THE_BUNDLE = (400, 412, 413, 422)


class RefusedError(Exception):
    """The record itself is at fault, so sending it again would not help."""


def post(settings: FhirSettings, bundle: Json) -> None:
    """Returns only if the server confirmed every entry. An OSError is worth another try."""
    status, answer = _exchange(settings, "", _MEDIA_TYPE, json.dumps(bundle))
    responses = _responses(answer) if status == HTTPStatus.OK else []
    if len(responses) != len(bundle["entry"]):
        raise _failure(status, answer)
    # Unless its project has true transactions, Medplum answers 200 though an entry failed.
    for entry_status, outcome in responses:
        if not 200 <= entry_status < 300:
            raise _failure(entry_status, outcome)


def find_patients(settings: FhirSettings, identifier: Json) -> set[str]:
    """The ids of those that have exactly this identifier. A server's own match may be looser."""
    query = f"{search_by(identifier)}&_elements=identifier&_count={_MOST_PATIENTS}"
    # Posted, so that the reference is in no address, which a proxy would log.
    status, answer = _exchange(settings, "Patient/_search", _FORM, query)
    with suppress(KeyError, TypeError, AttributeError):
        if status == HTTPStatus.OK and answer["type"] == "searchset":
            return {
                found["id"]
                for found in (entry["resource"] for entry in answer.get("entry", []))
                if found["resourceType"] == "Patient"
                and any(identifier.items() <= each.items() for each in found.get("identifier", []))
            }
    raise _failure(status, answer)


def _failure(status: int, answer: Any) -> Exception:
    outcome = _outcome(answer)
    said = f"The server answered {status}" + (f" ({outcome})." if outcome else ".")
    # A bare 400 comes from a proxy or a wrong port, and would set every record aside.
    if status in _ABOUT_THE_BUNDLE and (outcome or status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE):
        return RefusedError(said)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        cure = "Check 'token_file', and that it may search and write Patients and Observations."
    elif 300 <= status < 400:
        cure = "Redirects are not followed: give 'url' the final address."
    elif status >= 500 or status in (408, 409, 429):
        cure = "If this lasts, see the server's log."
    else:
        cure = "It did not confirm the request. Check that 'url' is the FHIR base URL."
    return OSError(f"{said} {cure}")


def _exchange(settings: FhirSettings, route: str, media_type: str, body: str) -> tuple[int, Any]:
    """`route` is below the base URL, or empty for the base itself."""
    headers = {"Content-Type": media_type, "Accept": _MEDIA_TYPE}
    if not route:
        headers["Prefer"] = "return=minimal"
    if settings.token_file:
        headers["Authorization"] = f"Bearer {_token(settings.token_file)}"
    url = urlsplit(settings.url)
    path = f"{url.path.rstrip('/')}/{route}" if route else url.path or "/"
    connection = (
        HTTPSConnection(url.netloc, timeout=_ANSWER_S, context=verifying_context(settings.ca_file))
        if url.scheme == "https"
        else HTTPConnection(url.netloc, timeout=_ANSWER_S)
    )
    try:
        with closing(connection):
            connection.request("POST", path, body.encode(), headers)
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


def _responses(answer: Any) -> list[tuple[int, Any]]:
    """Each entry's status and outcome; none if this is no answer to a transaction."""
    with suppress(KeyError, TypeError, AttributeError, ValueError):
        if answer["type"] == "transaction-response":
            responses = (entry["response"] for entry in answer["entry"])
            return [(int(each["status"][:3]), each.get("outcome")) for each in responses]
    return []


def _outcome(answer: Any) -> str:
    """What an OperationOutcome says, errors first; empty for any other answer."""
    try:
        issues = sorted(answer["issue"], key=lambda i: i.get("severity") not in ("error", "fatal"))
        return _one_line("; ".join(map(_words_of, issues)))
    except (KeyError, TypeError, AttributeError):
        return ""


def _words_of(issue: Json) -> str:
    said = issue.get("details", {}).get("text"), issue.get("diagnostics")
    return " ".join(dict.fromkeys(filter(None, said))) or str(issue["code"])


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:_LONGEST_REASON])


def _token(path: Path) -> str:
    token = read_secret(path, "token").strip()
    if not re.fullmatch(r"[!-~]+", token):
        raise OSError(f"{path} holds no token. Write only the token in it, without 'Bearer'.")
    return token
