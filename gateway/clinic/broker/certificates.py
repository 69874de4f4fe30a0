"""The clinic's certificate authority, and the certificates of its broker and its homes.

They carry the key identifiers and usages that Python's strict checks want from 3.13 on.
"""

import ipaddress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gateway.clinic.broker.folder import BrokerFolder
from gateway.common.errors import NightbeatError

Key = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey

_AUTHORITY_DAYS, _BROKER_DAYS, _HOME_DAYS = 7300, 730, 1825
_BACKDATED = timedelta(days=1)  # a gateway's clock may be behind
_RENEW_WITHIN = timedelta(days=90)


@dataclass(frozen=True)
class Authority:
    certificate: x509.Certificate
    key: Key

    def for_broker(self, key: Key, hosts: list[str]) -> str:
        draft = self._draft("Nightbeat broker", key, _BROKER_DAYS, ExtendedKeyUsageOID.SERVER_AUTH)
        names = x509.SubjectAlternativeName(map(_general_name, hosts))
        return _signed(draft.add_extension(names, critical=False), self.key)

    def for_home(self, key: Key, device_id: str) -> str:
        draft = self._draft(device_id, key, _HOME_DAYS, ExtendedKeyUsageOID.CLIENT_AUTH)
        return _signed(draft, self.key)

    def _draft(
        self, name: str, key: Key, days: int, purpose: x509.ObjectIdentifier
    ) -> x509.CertificateBuilder:
        try:
            own = self.certificate.extensions.get_extension_for_class(x509.SubjectKeyIdentifier)
            issuer = x509.AuthorityKeyIdentifier.from_issuer_subject_key_identifier(own.value)
        except x509.ExtensionNotFound:
            issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        return (
            _draft(name, key, days, is_authority=False)
            .issuer_name(self.certificate.subject)
            .add_extension(issuer, critical=False)
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
        )


def new_key() -> Key:
    return ec.generate_private_key(ec.SECP256R1())


def key_text(key: Key) -> str:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()


def for_authority(key: Key) -> str:
    name = "Nightbeat clinic CA"
    draft = _draft(name, key, _AUTHORITY_DAYS, is_authority=True)
    return _signed(draft.issuer_name(_subject(name)), key)


def read_authority(folder: BrokerFolder) -> Authority:
    authority = Authority(read_certificate(folder, "ca.pem"), read_key(folder, "ca.key"))
    if authority.certificate.public_key() != authority.key.public_key():
        raise NightbeatError(f"{folder.path / 'ca.key'} is not the key of ca.pem. Put that back.")
    return authority


def read_certificate(folder: BrokerFolder, name: str) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(folder.read(name).encode())
    except ValueError:
        raise NightbeatError(
            f"{folder.path / name} is missing, or holds no certificate. Put it back from a backup."
        ) from None


def read_key(folder: BrokerFolder, name: str) -> Key:
    try:
        key = serialization.load_pem_private_key(folder.read(name).encode(), None)
        if isinstance(key, Key):
            return key
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    raise NightbeatError(
        f"{folder.path / name} is missing, or is not an EC or RSA key without a passphrase. "
        "It is needed to make a certificate, so put it back."
    )


def hosts_of(certificate: x509.Certificate) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return []
    return [str(name.value) for name in names if isinstance(name, x509.DNSName | x509.IPAddress)]


def is_current(certificate: x509.Certificate, key: Key, authority: x509.Certificate) -> bool:
    """Whether it is of this key and authority, and far from its end."""
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        return False
    now = datetime.now(UTC)
    lasts = (
        certificate.not_valid_before_utc <= now < certificate.not_valid_after_utc - _RENEW_WITHIN
    )
    return lasts and certificate.public_key() == key.public_key()


def _general_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _draft(name: str, key: Key, days: int, *, is_authority: bool) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(_subject(name))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _BACKDATED)
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.BasicConstraints(is_authority, None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _signed(draft: x509.CertificateBuilder, key: Key) -> str:
    return draft.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM).decode()
