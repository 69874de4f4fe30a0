"""The format between a home and its clinic."""
