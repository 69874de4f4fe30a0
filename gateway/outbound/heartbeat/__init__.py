"""Pings a monitoring service while the gateway works, so that its silence is noticed."""
