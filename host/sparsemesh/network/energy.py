"""Each node's energy, calculated from emulated airtime and the profile's currents."""

from dataclasses import dataclass

from sparsemesh.network.radio import Profile


@dataclass(frozen=True)
class Activity:
    """How one node spent a run, in seconds."""

    on: float
    sending: float
    receiving: float
    computing: float = 0.0


@dataclass(frozen=True)
class Energy:
    joules: dict[str, float]  # by use
    battery_days: float | None  # at that rate; None on a radio that has no currents


def energy(activity: Activity, profile: Profile, compute_ma: float, battery_mah: float) -> Energy:
    """The firmware never switches its radio off, so all remaining time is spent listening."""
    sending = activity.sending
    lasted = max(activity.on, sending)
    receiving = min(activity.receiving, lasted - sending)
    charges = {  # in mA·s
        "sending": sending * profile.send_ma,
        "receiving": receiving * profile.receive_ma,
        "listening": (lasted - sending - receiving) * profile.listen_ma,
        "computing": activity.computing * compute_ma,
    }
    joules = {use: charge * profile.voltage / 1000 for use, charge in charges.items()}
    if not (lasted and any(charges.values()) and profile.listen_ma):
        return Energy(joules, None)
    mean_ma = sum(charges.values()) / lasted
    return Energy(joules, battery_mah / mean_ma / 24)
