"""A document as the bytes of a file."""

import pickle
import subprocess
import sys
import threading

from gateway.common.errors import NightbeatError
from gateway.present.report.document import Document
from gateway.present.report.html import as_html

MEDIA_TYPES = {"html": "text/html", "pdf": "application/pdf"}
_LONGEST_PDF_S = 120  # a Pi needs some seconds; this only ends a process that hangs
_one_pdf_at_a_time = threading.Lock()


def render(document: Document, file_format: str) -> bytes:
    return _as_pdf(document) if file_format == "pdf" else as_html(document).encode()


def _as_pdf(document: Document) -> bytes:
    """In a process of its own, or the PDF library would stay in the web server's memory."""
    cure = "Try again, or ask for the HTML report, which says the same."
    try:
        with _one_pdf_at_a_time:
            child = subprocess.run(
                [sys.executable, "-P", "-m", "gateway.present.report.pdf_process"],
                input=pickle.dumps(document),
                capture_output=True,
                timeout=_LONGEST_PDF_S,
                check=False,
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NightbeatError(f"The PDF could not be made ({error}). {cure}") from error
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().splitlines()
        cause = said[-1] if said else "its process was stopped, perhaps for lack of memory"
        raise NightbeatError(f"The PDF could not be made ({cause}). {cure}")
    return child.stdout
