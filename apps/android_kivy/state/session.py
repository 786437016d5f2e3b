"""All that the user can see and do in one city. The screens only read this and call it."""

from dataclasses import replace
from enum import Enum, auto

from apps.android_kivy.state import formatting
from apps.android_kivy.state.car import UserCar
from apps.android_kivy.state.city import City
from apps.android_kivy.state.connection import Connection, ConnectionListener, LoginRefused
from apps.android_kivy.state.dash import Dash
from apps.android_kivy.state.forecast import Forecast, forecast
from apps.android_kivy.state.garage import Garage
from apps.android_kivy.state.notices import Notices, Tone
from apps.android_kivy.state.pairing import Pairing, user_of_token
from apps.android_kivy.state.reservations import UserReservations, WantedCharge
from apps.android_kivy.state.saved_state import SavedState
from apps.android_kivy.state.streets import StreetSupply
from apps.android_kivy.state.waits import Wait, waits
from kps.client import KP, Refused, SibError
from kps.client.transport.http import HttpTransport
from ontology import ChargeOption, Iri, Person, ReasonCode, Reservation, Vehicle


class Stage(Enum):
    CONNECTING = auto()
    CHOOSING = auto()
    DRIVING = auto()


class Session(ConnectionListener):
    """No method blocks or raises: an action runs on the link's thread, and its failure becomes a notice.

    `Stage.CHOOSING` has a `city` and a `garage`, and `Stage.DRIVING` a `city` and a `car`. While the
    connection is lost, they keep the last that was known, but the car's dashboard goes on if it can be reached.
    """

    city: City
    garage: Garage
    car: UserCar
    _kp: KP
    _network: HttpTransport
    _user: Iri

    def __init__(self, pairing: Pairing, saved: SavedState, driver_id: str = "") -> None:
        self.notices = Notices()
        self.streets = StreetSupply()
        self.needs_driver_id = False
        self._wants_waits = False
        self._saved = saved
        self._driver_id = driver_id
        self._stage = Stage.CONNECTING
        self._dash: Dash | None = None
        self._forecast: tuple[object, Forecast | None] = None, None
        if pairing.code and pairing.url == saved.now.url:
            # A phone that is paired already stays the same user.
            pairing = replace(pairing, token=pairing.token or saved.now.token)
        self.connection = Connection(pairing, self)
        self.reservations = UserReservations(saved, self.notices, self.connection.wait)
        self.connection.resume()

    @property
    def stage(self) -> Stage:
        return Stage.CONNECTING if self.connection.has_given_up else self._stage

    @property
    def forecast(self) -> Forecast | None:
        car = self.car.now
        if self._forecast[0] is not car:
            self._forecast = car, forecast(car)
        return self._forecast[1]

    @property
    def now_ms(self) -> int:
        """By the car's clock if it has one, since that goes on without the city."""
        dash = self._dash
        return (dash and dash.time_ms) or self.city.now_ms

    def pause(self) -> None:
        for connection in self._connections():
            connection.pause()

    def resume(self) -> None:
        for connection in self._connections():
            connection.resume()

    def waits(self) -> list[Wait] | None:
        """None until the queues have come. They are fetched only for a user who looks at them."""
        self._wants_waits = True
        return waits(self.city, self.car.now)

    def choose(self, identifier: str) -> None:
        def take() -> None:
            car = self._car_named(identifier)
            try:
                self.connection.wait(car.take())
            except TimeoutError:
                # The claim is in the broker and may yet be granted, so the car must not be left behind.
                self.notices.tell(f"the city has yet to hand over {identifier}", Tone.BAD)
            except (Refused, SibError) as refusal:
                car.close()
                self._close_dash()
                raise Refused(f"cannot take {identifier}: {refusal}") from None
            self._drive(car)

        self.connection.submit(f"Taking {identifier}", take)

    def change_car(self) -> None:
        def hand_back() -> None:
            self.car.control.release()
            self.car.close()
            self._open_garage()

        self.connection.submit("Handing the car back", hand_back)

    def drive_to(self, lat: float, lon: float) -> None:
        self.connection.submit(
            "Finding a route", lambda: self.connection.wait(self.car.control.drive_to(lat, lon))
        )

    def stop_charging(self) -> None:
        self.connection.submit("Unplugging", lambda: self.connection.wait(self.car.control.stop_charging()))

    def ask(self, wanted: WantedCharge) -> None:
        self.connection.submit("Looking for options", lambda: self.reservations.ask(wanted, self.car.now))

    def confirm(self, option: ChargeOption) -> None:
        if offer := self.reservations.offer:
            self.connection.submit(
                "Reserving", lambda: self.reservations.confirm(offer, option, self.car.now)
            )

    def drop_offer(self) -> None:
        """Works offline too, since an abandoned dialogue expires by itself."""
        if (offer := self.reservations.offer) and not self.connection.busy_with:
            self.reservations.offer = None
            if self.connection.is_online:
                self.connection.submit("Closing the offer", lambda: self.reservations.withdraw(offer))

    def cancel(self, reservation: Reservation) -> None:
        self.connection.submit("Cancelling", lambda: self.reservations.cancel(reservation))

    def close(self, wait_s: float = 0) -> None:
        """Hands a borrowed car back, waiting at most this long for that. Reservations stay."""

        def hand_back() -> None:
            if self._stage is Stage.DRIVING and self.city.is_simulated:
                self.car.control.release()

        self.connection.close(hand_back, wait_s)

    def on_connect(self, kp: KP, network: HttpTransport) -> None:
        pairing, city = (
            self.connection.pairing,
            City(kp, lambda: self.connection.is_online, self.streets.ways),
        )
        has_gone_back = self._stage is not Stage.CONNECTING and (
            self.city.has_restarted or city.sim_s < self.city.sim_s
        )
        if (bound := user_of_token(network)) and bound != self._saved.now.user:
            self._saved.keep(user=str(bound), car="", bookings={})
        user, identifier = Iri(self._saved.now.user), self._saved.now.car
        if not city.is_simulated:
            user, identifier = self._owner_and_car(kp)
        elif self._saved.now.url != pairing.url:
            identifier = ""
        if self._saved.now.url != pairing.url:
            self._saved.keep(bookings={})
        self._saved.keep(url=pairing.url, token=pairing.token, driver_id=self._driver_id, car=identifier)
        self._kp, self._network, self._user, self.city = kp, network, user, city
        if has_gone_back:
            self.reservations.forget_the_future()
            self.notices.tell(
                f"the city was reset or restarted: it is now {formatting.time_of_day(city.now_ms)}", Tone.BAD
            )
        self.reservations.connect(kp, city, user)
        self.streets.fetch(network, city.chargers.values())
        if not identifier:
            self._open_garage()
            return
        try:
            self._drive(self._car_named(identifier))
        except Refused as refusal:
            if not city.is_simulated:
                raise
            self.notices.tell(str(refusal), Tone.LASTING)
            self._open_garage()

    def check(self) -> None:
        if self.city.has_restarted:
            raise ConnectionError("the city's clock has gone back")

    def on_tick(self) -> None:
        self.reservations.report_changes()
        self.reservations.review_offer()
        if self._wants_waits:
            self.city.watch_queues()
        if self._stage is Stage.CHOOSING:
            self.garage.refresh()
        elif self.city.is_simulated:
            if detour := self.car.new_detour():
                self.notices.tell(detour, Tone.LASTING)
            try:
                self.car.hold()
            except (Refused, SibError) as refusal:
                if isinstance(refusal, SibError) and refusal.code != ReasonCode.CAR_TAKEN:
                    raise
                self.notices.tell(f"you no longer have {self.car.now.identifier}: {refusal}", Tone.LASTING)
                self.car.close()
                self._open_garage()

    def on_failure(self, reason: str) -> None:
        self.notices.tell(reason, Tone.BAD)

    def on_end(self) -> None:
        self._close_dash()

    def _connections(self) -> list[Connection]:
        dash = self._dash
        return [self.connection, dash.connection] if dash else [self.connection]

    def _car_named(self, identifier: str) -> UserCar:
        """The dashboard is kept from one connection to the next, unless the city may have lost the car."""
        if not (self._dash and self._dash.now.identifier == identifier and self._dash.connection.is_online):
            before, self._dash = self._dash, Dash(self.connection.pairing, identifier)
            if before:
                before.close()
        return UserCar(self._kp, self.city, self._user, self._dash)

    def _close_dash(self) -> None:
        if self._dash:
            self._dash.close()
        self._dash = None

    def _drive(self, car: UserCar) -> None:
        self._saved.keep(car=car.now.identifier)
        self.car, self._stage = car, Stage.DRIVING

    def _open_garage(self) -> None:
        self._saved.keep(car="")
        self._close_dash()
        self.reservations.offer = None
        self.garage, self._stage = Garage(self._kp, self._network, self._user), Stage.CHOOSING

    def _owner_and_car(self, kp: KP) -> tuple[Iri, str]:
        self.needs_driver_id = True
        if not self._driver_id:
            raise LoginRefused("enter your driver ID, so that the city can find your car")
        people = kp.read(Person, identifier=self._driver_id)
        if not people:
            raise LoginRefused(f"this city has no driver with the ID {self._driver_id}")
        for id in people[0].vehicles:
            for car in kp.read(Vehicle, id=id):
                return people[0].id, car.identifier
        raise LoginRefused(f"this city knows no car of the driver {self._driver_id}")
