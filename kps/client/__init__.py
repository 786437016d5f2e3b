"""The KP API, in pure Python.

It uses only `ontology`.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from kps.client.advisor import Advisor
from kps.client.control import Control
from kps.client.kp import KP, Subscription
from kps.client.lock_step import lock_step
from kps.client.mirror import Mirror
from kps.client.reservations import Reservations
from kps.client.transport.base import Refused, SibError

__all__ = [
    "KP",
    "Advisor",
    "Control",
    "Mirror",
    "Refused",
    "Reservations",
    "SibError",
    "Subscription",
    "lock_step",
]
