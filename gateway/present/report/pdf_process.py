"""The short-lived process that makes a PDF: its parent's document in, the file out."""

import pickle
import sys

if __name__ == "__main__":
    # fpdf2 loads numpy if it can, for photographs only.
    sys.modules["numpy"] = None  # type: ignore[assignment]
    from gateway.present.report.pdf import as_pdf

    sys.stdout.buffer.write(as_pdf(pickle.load(sys.stdin.buffer)))
