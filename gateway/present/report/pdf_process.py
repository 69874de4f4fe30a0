"""The short-lived process that makes a PDF: its parent's document in, the file out."""

import pickle
import sys

from gateway.present.report.pdf import as_pdf

if __name__ == "__main__":
    sys.stdout.buffer.write(as_pdf(pickle.load(sys.stdin.buffer)))
