"""TLS as a client, for the brokers that a site names, and where a password may go without it."""

import ipaddress
import ssl
from pathlib import Path

# OpenSSL's words for what Python checks only from 3.13 on, and what the certificate then needs.
_STRICT_CHECKS = {
    "CA cert does not include key usage extension": "a CA certificate with keyUsage=critical,keyCertSign",
    "Basic Constraints of CA cert not marked critical": "a CA certificate with basicConstraints=critical,CA:TRUE",
    "Missing Authority Key Identifier": "a server certificate with authorityKeyIdentifier=keyid",
    "Missing Subject Key Identifier": "a CA certificate with subjectKeyIdentifier=hash",
}


def is_loopback(host: str) -> bool:
    """Return whether what is sent to a host stays on this machine.

    No name is looked up, since the answer could be another by the time of the connection.
    """
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def password_refusal(host: str) -> str | None:
    """Say why a password may not go to a host without TLS, unless it may."""
    if is_loopback(host):
        return None
    return f"the password would go to {host} in clear, so no connection is made: use TLS, or set tls = false"


def client_context(
    ca_file: Path | None, certificate: Path | None, private_key: Path | None
) -> ssl.SSLContext:
    """Make a TLS context. Raises ConnectionError, naming the file that cannot be used."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ConnectionError(f"cannot use {ca_file}: {error.strerror}") from None
    if certificate:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(certificate, private_key, password="")
        except OSError as error:
            raise ConnectionError(f"cannot use {certificate} or its key: {error.strerror}") from None
    return context


def with_advice(failure: str) -> str:
    """Add advice to the failure of a certificate that an older Python took, since OpenSSL does not say what has
    changed.
    """
    needed = next((needs for words, needs in _STRICT_CHECKS.items() if words in failure), None)
    return f"{failure}. From Python 3.13 on this is refused: make {needed}" if needed else failure
