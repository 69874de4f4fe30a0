from dataclasses import replace

import pytest

from gateway.common.mqtt import Broker, connect


def assert_connects(broker):
    client = connect(broker)
    assert client.is_connected()
    client.disconnect()


def start_with_tls(mosquitto, more="", address="127.0.0.1"):
    cert, key = mosquitto.certificate("broker", address)
    mosquitto.start(f"allow_anonymous true\ncertfile {cert}\nkeyfile {key}\n{more}")
    return Broker(mosquitto.host, mosquitto.port, tls=True, ca_file=cert)


def test_only_a_trusted_broker_is_accepted(mosquitto):
    broker = start_with_tls(mosquitto)
    assert_connects(broker)
    with pytest.raises(OSError, match="not trusted"):
        connect(replace(broker, ca_file=None))
    with pytest.raises(OSError, match=r"absent\.pem: No such file"):
        connect(replace(broker, ca_file=mosquitto.folder / "absent.pem"))
    with pytest.raises(OSError, match="'tls'"):
        connect(replace(broker, tls=False))


def test_a_certificate_for_another_host_is_refused(mosquitto):
    with pytest.raises(OSError, match="mismatch"):
        connect(start_with_tls(mosquitto, address="127.0.0.2"))


def test_tls_never_falls_back_to_plain_text(mosquitto):
    with pytest.raises(OSError, match="set tls = false"):
        connect(Broker(mosquitto.start().host, mosquitto.port, tls=True))


def test_a_client_certificate_is_shown(mosquitto):
    cert, key = mosquitto.certificate("bed")
    broker = start_with_tls(mosquitto, f"cafile {cert}\nrequire_certificate true")
    assert_connects(replace(broker, cert_file=cert, key_file=key))
    with pytest.raises(OSError, match="'cert_file'"):
        connect(broker)
    with pytest.raises(OSError, match="matching PEM pair"):
        connect(replace(broker, cert_file=cert, key_file=mosquitto.folder / "broker.key"))


def test_a_password_comes_from_a_file_or_from_systemd_and_is_never_shown(
    mosquitto, tmp_path, monkeypatch
):
    mosquitto.start(f"password_file {mosquitto.password_file('bed', 'open sesame')}")
    file = tmp_path / "secret"
    broker = Broker(mosquitto.host, mosquitto.port, tls=False, username="bed", password_file=file)
    for content, message in [
        (b"sesame", "refused"),
        (b"", "no password"),
        (b"\xffsesame", "UTF-8"),
    ]:
        file.write_bytes(content)
        with pytest.raises(OSError, match=message) as error:
            connect(broker)
        assert "sesame" not in str(error.value)
    file.write_bytes(b"\xef\xbb\xbfopen sesame\r\n")
    assert_connects(broker)

    broker = replace(broker, password_file=None, password_credential="secret")
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    with pytest.raises(OSError, match="LoadCredential=secret"):
        connect(broker)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert_connects(broker)
