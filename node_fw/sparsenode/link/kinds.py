"""Every kind of frame. Each has one meaning, and the stack hands it to the one service that lists it.

The fields of a kind are defined in the module that sends it.
"""

from sparsenode import const

# These kinds pass between all nodes of a network, whichever generation of the job each has.
GREETING = const(0)  # says only that the sender is there
CHALLENGE = const(1)  # link/signed.py and link/encrypted.py
ECHO = const(2)
BEACON = const(3)  # services/timing/rhythm.py
ADVERT = const(4)  # services/reporting/route.py
BATCH = const(5)  # services/reporting/reporter.py
RECEIPT = const(6)
REQUEST = const(7)  # board/courier.py
DELIVERY = const(8)

# From here on they are an algorithm's, and pass only between nodes of one generation.
FIRST_OF_ALGORITHM = const(16)
NOTICE = const(16)  # services/windows.py
PING = const(17)  # networking/stopping.py
PONG = const(18)
ITEMS = const(19)  # networking/spreading.py
# networking/tree.py
MEMBER = const(20)  # I am in the tree; flag: answer with the same
JOIN = const(21)  # be my parent
ACCEPT = const(22)  # flag: yes or no
POLL = const(23)  # to my parent; flag: 0, ASK whether it is a member, or READY
DOWN = const(24)  # networking/sums.py
WANT = const(25)
CHUNK = const(26)
ESTIMATE = const(27)  # recover/rounds.py
OFFER = const(28)  # recover/gossip.py
ANSWER = const(29)
# recover/versions.py
NOTE = const(30)  # I hold this version
ENQUIRY = const(31)  # the same, and: answer with a note
STATE = const(32)  # the version itself
# Both forms of recover/algorithms/cb_diht.py
ITERATE = const(33)  # x
FINAL = const(34)  # the last x
GRADIENT = const(35)  # v, the mean gradient so far
MEAN = const(36)  # both forms of forecast/algorithms/consensus_admm.py
FLOW = const(37)
READINGS = const(38)  # forecast/news.py
FILTER = const(39)  # track/tracking.py
FLAGS = const(40)  # track/algorithms/gate.py
CHECK = const(41)  # screening/vetting.py
FIRST_FREE = const(48)  # up to 63, for an algorithm that is not listed here
