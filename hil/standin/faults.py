"""The ways in which a board fails, as MicroPython's and Espressif's documents and users report them."""

# These hold for a while, whatever the board does.
LASTING = (
    "no buffers",
    "internal error",
    "wrong channel",
    "no heap for the ring",
    "deaf",
    "wifi error",
    "wifi unknown error",
    "wifi hangs",
    "sensor times out",
    "sensor is absent",
    "sensor hangs",
    "result fails",
    "flash is full",
    "power fails in a write",
)


def stuck(name, cure):
    return lambda chip: chip.faults.update({name: cure})


# These happen in a moment, and leave the board in a state that it must mend.
SUDDEN = {
    "buffers are lost until Wi-Fi stops": stuck("no buffers", "wifi stops"),  # esp-idf issue 18682
    "buffers are lost until a reset": stuck("no buffers", "reset"),
    "deaf until Wi-Fi stops": stuck("deaf", "wifi stops"),
    "a stranger's long frame": lambda chip: chip.world.deliver(chip, bytes(1000)),
    "a stranger's short frame": lambda chip: chip.world.deliver(chip, b"hello"),
    "the ring is out of step": lambda chip: setattr(chip.wifi, "out_of_step", True),
    "the link is down": lambda chip: chip.wifi.link_active(False),
    "the peer is forgotten": lambda chip: setattr(chip.wifi, "has_peer", False),
    "the station is down": lambda chip: chip.wifi.interfaces.clear(),
    "the channel changes": lambda chip: setattr(chip.wifi, "channel", 3),
    "power saving starts": lambda chip: setattr(chip.wifi, "power_saving", 1),
    "a brown-out": lambda chip: chip.cut_power(),
}
POWER_CUT = "a power cut"
ALL = (*LASTING, *SUDDEN, POWER_CUT)


def inflict(chip, name, milliseconds):
    """Returns when the fault ends."""
    if name in SUDDEN:
        SUDDEN[name](chip)
        return chip.world.now
    if name == POWER_CUT:
        chip.cut_power(milliseconds)
    else:
        chip.faults[name] = chip.world.now + milliseconds
    return chip.world.now + milliseconds


def works_since(chip, moment):
    """Whether it has read its sensor, taken a frame and got one through to a neighbour."""
    return all(chip.last.get(event, -1) > moment for event in ("read", "took", "reached"))
