"""A board's Wi-Fi interfaces, which must all be off in a light sleep."""

from sparsenode import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


def wifi_interfaces() -> "list[Any]":
    """The station and the access point, if the board has them. On an ESP32 this takes Wi-Fi's memory."""
    try:
        network: Any = __import__("network")
        return [network.WLAN(network.STA_IF), network.WLAN(network.AP_IF)]
    except (ImportError, AttributeError):
        return []
