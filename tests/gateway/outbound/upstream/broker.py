"""Mosquitto with the shipped configuration, set up by hand as its README says."""

import os
import re
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[4]
SHIPPED = ROOT / "scripts/mosquitto"
SET_UP = "Set up the broker"
WITH_PASSWORD = "Enrol a home with a password"
WITH_CERTIFICATE = "Enrol a home with a certificate"
REMOVE = "Remove a home"


def blocks(heading, language):
    section = (SHIPPED / "README.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


class ClinicBroker:
    def __init__(self, mosquitto, second_port):
        self.mosquitto, self.folder = mosquitto, mosquitto.folder
        self.password_port, self.certificate_port = mosquitto.port, second_port
        self.running = False
        shutil.copy(SHIPPED / "acl", self.folder)
        _install, authority, _certificate = blocks(SET_UP, "sh")
        self.shell(authority)
        self.certify()

    def shell(self, commands, **variables):
        script = "systemctl() { :; }\n" + commands
        done = subprocess.run(
            ["bash", "-euc", script],
            cwd=self.folder,
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        if self.running and "systemctl reload" in commands:
            self.mosquitto.reload()
        if self.running and "systemctl restart" in commands:
            self.start()

    def certify(self, address="127.0.0.1"):
        self.shell(blocks(SET_UP, "sh")[2].replace("DNS:", "IP:"), BROKER=address)

    def expire(self, name):
        """Signs `name`.pem again, to end at once."""
        self.shell(
            f"openssl x509 -in {name}.pem -x509toreq -copy_extensions copy -key {name}.key >csr\n"
            "openssl x509 -req -in csr -copy_extensions copy -CA ca.pem -CAkey ca.key -days 0 "
            f"-out {name}.pem; sleep 1"
        )

    def start(self):
        """Nothing is saved to disk, so each start has lost all sessions and queues."""
        text = (SHIPPED / "nightbeat.conf").read_text()
        text = text.replace("/etc/mosquitto/nightbeat", str(self.folder))
        text = text.replace("listener 8883\n", "")  # the fixture's own listener takes its place
        text = text.replace("listener 8884", f"listener {self.certificate_port} 127.0.0.1")
        self.mosquitto.start(text)
        self.running = True
        return self

    def stop(self):
        self.mosquitto.stop()
        self.running = False

    def _settings(self, heading, device=""):
        [text] = blocks(heading, "toml")
        text = text.replace("mqtt.clinic.example", "127.0.0.1").replace("bed-01", device)
        text = text.replace('_file = "', f'_file = "{self.folder}/')
        if "port = " in text:
            return text.replace("port = 8884", f"port = {self.certificate_port}")
        return f"{text}port = {self.password_port}\n"

    def receiver_settings(self):
        return self._settings(SET_UP)

    def enrol(self, device, how=WITH_PASSWORD):
        """Gives the lines for the gateway's configuration."""
        self.shell(*blocks(how, "sh"), DEVICE=device)
        return self._settings(how, device)

    def remove(self, device, how=WITH_PASSWORD):
        self.shell(blocks(REMOVE, "sh")[how == WITH_CERTIFICATE], DEVICE=device)
