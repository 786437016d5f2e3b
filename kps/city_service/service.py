"""The City Service: it answers what is new in its store, and lets expire what is due.

All its state is in the store, and each write checks there that it is still called for. So the service can be
restarted at any moment, and a second one does no harm.
"""

from kps.city_service.advice import AdviceService
from kps.city_service.agenda import Agenda
from kps.city_service.dialogues import DialogueService
from kps.city_service.offers import OfferFinder
from kps.city_service.plugs import StationPlugs
from kps.city_service.policy import CityKnowledge, ServicePolicy
from kps.city_service.reservations import ReservationKeeper
from kps.store.base import Store


class CityService:
    def __init__(self, store: Store, policy: ServicePolicy, knowledge: CityKnowledge | None = None) -> None:
        self._store = store
        self._agenda = agenda = Agenda(store)
        plugs, knowledge = StationPlugs(store), knowledge or CityKnowledge()
        stations, calendar, offers = plugs.stations, plugs.calendar, OfferFinder(plugs, policy, knowledge)
        ReservationKeeper(store, agenda, calendar, policy, knowledge)
        DialogueService(store, agenda, calendar, offers, policy, knowledge)
        AdviceService(store, agenda, stations, calendar, policy, knowledge)

    def step(self, now_ms: int, speed: float) -> None:
        self._store.deliver()
        self._agenda.work(now_ms, speed)
        self._store.flush()
