"""Checking a broker's certificate, and what to do when that fails."""

import ssl
from pathlib import Path

from sparsemesh.errors import InputError

# OpenSSL's X509_V_ERR codes:
_OUT_OF_DATE = {9, 10}
_UNKNOWN_AUTHORITY = {2, 7, 18, 19, 20, 21}
_OTHER_HOST = {62, 64}


def context_for(authority: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise InputError(f"--mqtt-ca: {authority} is no certificate in PEM: {error.strerror}.") from None
    if authority:
        # From Python 3.13 on, the default demands extensions that the commands in mosquitto-tls(7) do not write.
        # The signatures, the dates and the host's name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def explained(error: ssl.SSLCertVerificationError, authority: Path | None) -> str:
    return f"its certificate is refused: {error.verify_message.rstrip('.')}. {_advice(error.verify_code, authority)}"


def _advice(code: int, authority: Path | None) -> str:
    if code in _OUT_OF_DATE:
        return "Check this computer's clock, and renew the broker's certificate or its authority's"
    if code in _OTHER_HOST:
        return "Give --mqtt the host name that is in the certificate, or add this one to its subjectAltName"
    if not authority:
        return "Name its authority with --mqtt-ca"
    if code in _UNKNOWN_AUTHORITY:
        return f"Check that {authority} signed it, and that the two certificates have different subjects"
    return "Make the broker a new certificate"
