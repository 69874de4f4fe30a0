"""A refusal names its cause, and once that is cured nothing is missing."""

from tests.gateway.outbound.upstream.broker import WITH_CERTIFICATE
from tests.servers import wait_until

OTHER_AUTHORITY = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
    "-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
)


def assert_refused(home, receiver, cause):
    home.fail_to_sync(cause)
    assert receiver.nights() == []


def test_a_broker_with_an_expired_or_wrong_certificate_gets_nothing(broker, enrol, receiver):
    home = enrol()
    receiver.start()
    broker.expire("broker")
    broker.start()
    assert_refused(home, receiver, "certificate has expired")
    broker.certify("127.0.0.2")
    assert_refused(home, receiver, "mismatch")
    broker.shell(OTHER_AUTHORITY.format(name="broker") + "; systemctl restart mosquitto")
    assert_refused(home, receiver, "not trusted: self.signed")
    wait_until(lambda: "not trusted" in receiver.said())
    receiver.stop()
    broker.certify()
    receiver.start()
    home.sync()
    receiver.assert_has_once(home)


def test_a_home_with_an_expired_or_wrong_certificate_is_told_so(broker, enrol, receiver):
    home = enrol(how=WITH_CERTIFICATE)
    receiver.start()
    broker.expire("bed-01")
    assert_refused(home, receiver, "expired")
    broker.shell(OTHER_AUTHORITY.format(name="bed-01"))
    assert_refused(home, receiver, "cert_file")
    broker.enrol("bed-01", WITH_CERTIFICATE)
    home.sync()
    receiver.assert_has_once(home)


def test_a_removed_home_is_told_so(broker, enrol, receiver):
    home = enrol()
    receiver.start()
    broker.remove("bed-01")
    assert_refused(home, receiver, "Not authorized.*password")


def test_one_home_cannot_write_as_another(broker, enrol, receiver):
    home = enrol("bed-01")
    receiver.start()
    home.configure(broker.enrol("bed-02"))
    assert_refused(home, receiver, "device_id")
    home.configure(broker.enrol("bed-01"))
    home.sync()
    receiver.assert_has_once(home)
