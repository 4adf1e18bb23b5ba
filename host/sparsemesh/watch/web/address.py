"""Where the page is served: from the user's words to a socket and a URL."""

import ipaddress
import os
import re
import socket
from typing import NamedTuple

from sparsemesh.errors import InputError

LOOPBACK = "127.0.0.1"
_LAST_PORT = 65_535
_HOST = r"\[(?P<literal>[^\[\]\s]+)\]|(?P<name>[^\[\]:/@\s]+)"
_ADDRESS = re.compile(rf"(?:(?:{_HOST}):)?(?P<port>[0-9]{{1,5}})")
_HOST_HEADER = re.compile(rf"(?:{_HOST})(?::[0-9]+)?")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse(text: str) -> Address:
    match = _ADDRESS.fullmatch(text)
    if not match or int(match["port"]) > _LAST_PORT:
        raise InputError(
            f"The page cannot be served at {text!r}. Give a port up to {_LAST_PORT}, such as 8765, "
            "or a host and a port, such as 192.168.1.20:8765 or [::1]:8765."
        )
    return Address(match["literal"] or match["name"] or LOOPBACK, int(match["port"]))


def listen(address: Address) -> socket.socket:
    try:
        found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
        family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
        return socket.create_server(place, family=family)
    except socket.gaierror as error:
        cause = str(error.strerror)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
    except ValueError:
        cause = "That is not a host's name"
    raise InputError(f"The page cannot be served at {address}: {cause}. Choose another port or address.")


def url_of(bound: Address) -> str:
    """A browser cannot open the address that stands for all of a computer's, so the computer's name replaces that."""
    host = socket.gethostname() if ipaddress.ip_address(bound.host).is_unspecified else bound.host
    return f"http://{Address(host, bound.port)}/"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def names_this_computer(host_header: str) -> bool:
    """A site that points its own name at 127.0.0.1 still sends that name. Any port will do, as a tunnel changes it."""
    match = _HOST_HEADER.fullmatch(host_header)
    return match is not None and is_loopback(match["literal"] or match["name"])
