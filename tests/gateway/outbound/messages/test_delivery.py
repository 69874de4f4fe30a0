"""Through Apprise to real servers, and what the commands and the page then say."""

import json
import shutil
import subprocess
import threading
import time
from urllib.request import urlopen

import pytest
from flask import render_template
from typer.testing import CliRunner

from gateway.cli import app
from gateway.cli.doctor.messages import check_messages
from gateway.common.credentials import SecretUrl
from gateway.outbound.messages.composer import Home
from gateway.outbound.messages.delivery import DeliveryError, Message, deliver
from gateway.outbound.messages.messenger import Messenger, forget_all_but
from gateway.outbound.messages.settings import Recipient
from gateway.service.config import load_config
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.errors import StorageError
from tests.gateway.outbound.messages.servers import SECRET
from tests.servers import tied, wait_for_log

pytestmark = pytest.mark.slow

MARKUP = Message("Ünruhig\r\nBcc: other@example.org", "<b>&amp; *it* \\n :smile:</b>\n’", "urgent")
SENSOR = '[[sensors]]\nrole = "bed"\nlink = "tcp"\nhost = "127.0.0.1"\nport = 1\nrate_hz = 200\n'


def configure(folder, **lines):
    sections = "".join(f"[[recipients]]\nname = '{name}'\n{lines[name]}\n" for name in lines)
    path = folder / "bed.toml"
    path.write_text(f'device_id = "bed-01"\ndatabase = "night.db"\n{SENSOR}{sections}')
    return path


def ask(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_text_stays_text_in_a_webhook_and_a_mail(web, mail):
    deliver(SecretUrl(web.start().url), MARKUP)
    deliver(SecretUrl(mail.start().url), MARKUP)
    assert web.titles == mail.titles == ["Ünruhig Bcc: other@example.org"]
    assert (web.got[0]["message"], web.got[0]["type"]) == (MARKUP.body, "failure")
    assert (mail.got[0]["Bcc"], mail.got[0].get_content_type()) == (None, "text/plain")
    assert mail.got[0].get_content().splitlines() == MARKUP.body.splitlines()


@pytest.mark.skipif(not shutil.which("ntfy"), reason="needs ntfy, as from conda-forge")
def test_a_real_ntfy_gets_the_message_at_high_priority(tmp_path, free_port, stack):
    address, log = f"127.0.0.1:{free_port()}", tmp_path / "ntfy.log"
    (tmp_path / "ntfy.yml").write_text(f'listen-http: "{address}"\n')
    command = tied("ntfy", "serve", "--config", tmp_path / "ntfy.yml")
    server = stack.enter_context(
        subprocess.Popen(command, stderr=stack.enter_context(log.open("w")))
    )
    stack.callback(server.kill)
    wait_for_log(server, log, "Listening")
    deliver(SecretUrl(f"ntfy://{address}/{SECRET}"), MARKUP)
    with urlopen(f"http://{address}/{SECRET}/json?poll=1") as answer:
        got = json.load(answer)
    assert (got["title"], got["message"]) == ("Ünruhig Bcc: other@example.org", MARKUP.body)
    assert (got["priority"], got.get("icon")) == (4, None)


def test_a_server_that_never_answers_is_given_up_on(web):
    web.start().answering.clear()
    with pytest.raises(DeliveryError, match="did not answer in time"):
        deliver(SecretUrl(web.url), MARKUP, timeout_s=1)


def test_notify_says_what_failed_and_quotes_no_url(tmp_path, web, mail, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "hook").write_text(f"{web.start().url}\r\n")
    config = configure(
        tmp_path,
        good='url_credential = "hook"',
        down=f'url = "{mail.url}"',
        wrong=f'url = "nosuch://{SECRET}"',
        missing='url_file = "nowhere"',
    )
    result = ask("notify", "--test", "--config", config)
    good, down, wrong, missing = result.output.splitlines()[:4]
    assert (result.exit_code, good, web.titles) == (1, "good: sent.", ["Test message (bed-01)"])
    assert down.startswith("down: FAILED. The server cannot be reached.")
    assert wrong.startswith("wrong: FAILED. Apprise cannot use the URL.")
    assert missing.startswith("missing: FAILED. Cannot read the URL in")
    assert SECRET not in result.output


def test_a_failing_recipient_shows_everywhere_until_it_works(bedroom, web, tmp_path, caplog):
    name, now_s = "<i>phone", time.time()
    config = configure(tmp_path, **{name: 'url_file = "url"'})
    (recipient,) = load_config(config).recipients
    messenger = Messenger(recipient, Home("bed-01", bedroom.path, "UTC"), threading.Event(), now_s)
    pages = create_app(Settings(bedroom.path))
    client = pages.test_client()

    def card():
        with pages.test_request_context():
            return render_template("message_state.html")

    def shown():
        (section,) = check_messages(load_config(config), in_service=True)
        (state,) = json.loads(ask("status", "--config", config, "--json").output)["recipients"]
        status, page = ask("status", "--config", config).output, card()
        assert name not in page
        assert SECRET not in f"{section}{state}{status}{page}{caplog.text}"
        banner = "Messages to &lt;i&gt;phone are not getting through" in client.get("/now").text
        failing = section.findings[0].level == "problem"
        assert failing == state["failing"] == ("FAILING" in status) == banner
        assert not failing or state["trouble"].split(".")[0] in page
        return state["trouble"]

    messenger.step(now_s, 0)
    assert shown().startswith("Cannot read the URL")  # before there is anything to send
    (tmp_path / "url").write_text(web.start().url)
    web.status = 503
    bedroom.notice("sensor_quiet", now_s, subject="bed")
    assert not messenger.step(now_s, 60)
    assert shown() == "The server answered 503. Check the server."
    web.status = 200
    assert not messenger.step(now_s, 61)
    assert messenger.step(now_s, 119)
    assert shown() is None
    forget_all_but([], bedroom.path)
    assert "Nobody is set up" in card()


def test_a_full_disk_repeats_nothing_and_is_written_later(bedroom, web, monkeypatch):
    def full(_path):
        raise StorageError("the disk is full")

    def start():
        recipient, home = Recipient("a", SecretUrl(web.url)), Home("bed-01", bedroom.path, "UTC")
        return Messenger(recipient, home, threading.Event(), now_s)

    now_s = time.time()
    web.start()
    messenger = start()
    bedroom.notice("out_of_bed", now_s)
    with monkeypatch.context() as patched:
        patched.setattr("gateway.outbound.messages.ledger.writing_to", full)
        assert [messenger.step(now_s, t_s) for t_s in (0, 100)] == [True, False]
    assert not messenger.step(now_s, 200)
    assert not start().step(now_s, 0)
    assert len(web.got) == 1
