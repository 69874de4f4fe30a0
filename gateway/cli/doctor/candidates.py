"""Devices within reach that may be sensors."""

import os
from pathlib import Path

from gateway.cli.doctor.finding import Finding, note, ok

_STABLE_NAMES = Path("/dev/serial/by-id")  # unlike ttyUSB0, these outlast replugging
_SCAN_S = 5.0


def serial_ports() -> list[Finding]:
    from serial.tools import list_ports

    stable = {str(path.resolve()): str(path) for path in _STABLE_NAMES.glob("*")}
    findings = []
    for port in sorted(list_ports.comports(), key=lambda port: port.device):
        name = stable.get(port.device, port.device)
        text = f"Serial port {name}" + (
            "" if port.description == "n/a" else f": {port.description}"
        )
        if os.access(port.device, os.R_OK | os.W_OK):
            findings.append(ok("serial", text))
        else:
            advice = "To use it, add this user to the group dialout and log in again."
            findings.append(note("serial", f"{text} (no permission)", advice))
    return findings or [ok("serial", "No serial ports.")]


def bluetooth_sensors() -> list[Finding]:
    from gateway.sources.links import ble_scan

    try:
        nearby = ble_scan.nearby(_SCAN_S)
    except OSError as error:
        # A configured Bluetooth sensor fails its own check, so this is only a remark.
        return [ok("bluetooth", f"No Bluetooth scan; wired sensors need none. {error}")]
    return [
        ok("bluetooth", f'{name or "A strap"}: link = "{link}", address = "{address}"')
        for address, name, link in nearby
    ] or [ok("bluetooth", "No Bluetooth sensors. One that is off or connected does not show.")]
