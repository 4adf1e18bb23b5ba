"""The files by which a board moves from the job in one slot to that in the other, after MCUboot's test and confirm.

    UPDATE ──loader──> TRIAL ──installing.py──> NEXT ──loader──> TRIAL ──confirming.py──> CURRENT

Each step is one rename, and the slot in CURRENT is never written to but for its checkpoint and its card. A boot that
finds TRIAL left over renames it to "undone", has the reason recorded, and runs CURRENT again.
The loader, main.py, spells these names out, since it can import nothing.
"""

from sparsenode import const

CURRENT = "current"  # these are in the board's home. This one names the slot that has been confirmed
NEXT = "next"  # names a slot that is to be tried at the next boot, and only then
TRIAL = "trial"  # is there from the start of an update until it is confirmed. It is also the job's key for that time
UPDATE = "update"  # asks for the parcel to be installed at the next boot. It is also the courier's name as a service
PARCEL = "parcel"

CARD = "update-card"  # these are in a slot
UPDATE_KEY = "update-key"
FACTS = "update-facts"

# How far a node is. Its card begins with a tag for each of these, and then has its two tickets.
CONFIRMED = const(0)
READY = const(1)  # on trial, and it has read its sensor
TRYING = const(2)
SWITCH_TICKET = const(3)
COMMIT_TICKET = const(4)
TAG = const(8)  # bytes
CARD_BODY = const(40)
