"""Reserving: the form, the options, and the user's reservations."""

from kivy.metrics import sp

from apps.android_kivy.state import formatting
from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.reservations import Offer
from apps.android_kivy.state.session import Session
from apps.android_kivy.ui.pages.page import Page
from apps.android_kivy.ui.pages.request_form import RequestForm
from apps.android_kivy.ui.widgets import theme
from apps.android_kivy.ui.widgets.controls import (
    DANGER,
    PLAIN,
    PRIMARY,
    Choice,
    Empty,
    Sheet,
    Tappable,
    TextButton,
)
from apps.android_kivy.ui.widgets.layout import Card, Column, Figure, Note, Pill, Row, Scroll, Text
from ontology import ChargeOption, Reservation

_NEW, _MINE = range(2)


class ReservePage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._section = Choice(["New reservation", "My reservations"])
        self._form = RequestForm(session)
        self._offer: Offer | None = None
        self._reservations = session.reservations.open
        self._options, self._mine = Column(grow=True), self._list_reservations()
        self._nothing = Empty("calendar", TextButton("Reserve a plug", lambda: self.start(None)))
        self._body = Column(grow=True)
        self.hold(Column(self._section, pad=(16, 0, 16, 12)), self._body)

    def start(self, charger: Charger | None) -> None:
        self._session.drop_offer()
        self._form.start(charger)
        self._section.choose(_NEW)

    def go_back(self) -> bool:
        has_offer = self._body.children == [self._options]
        if has_offer:
            self._session.drop_offer()
        return bool(has_offer)

    def refresh(self) -> None:
        offer, reservations = self._session.reservations.offer, self._session.reservations.open
        if offer is not self._offer:
            self._offer = offer
            self._options.hold(*self._list_options(offer) if offer else ())
        if reservations != self._reservations:
            if {reservation.id for reservation in reservations} - {
                reservation.id for reservation in self._reservations
            }:
                self._section.choose(_MINE)
            self._reservations = reservations
            self._mine = self._list_reservations()
        self._section.buttons[_MINE].label.text = (
            f"My reservations ({len(reservations)})" if reservations else "My reservations"
        )
        if self._section.chosen == _MINE:
            nothing = self._nothing.saying("No reservations", "Plugs that you reserve are listed here.")
            self._body.hold(self._mine if reservations else nothing)
        elif offer:
            self._body.hold(self._options)
        else:
            self._form.refresh()
            self._body.hold(self._form)

    def _list_options(self, offer: Offer) -> tuple[Scroll, Column]:
        cards = Column(gap=10, pad=(16, 0))
        cards.hold(
            Note(theme.AMBER).saying(
                offer.failure and f"{formatting.sentence(offer.failure)} These are free now."
            ),
            *(self._option_card(offer, option) for option in offer.distinct_options),
        )
        return Scroll(cards), Column(
            TextButton("Change the request", self._session.drop_offer, PLAIN), pad=(16, 12)
        )

    def _option_card(self, offer: Offer, option: ChargeOption) -> Tappable:
        name = Text(option.station_name or "Unnamed station", 16, bold=True)
        amount = formatting.money(option.price, option.currency)
        price = Text(
            amount, 16, bold=True, halign="right", size_hint_x=None, width=sp(10) * (len(amount) + 1)
        )
        city, car = self._session.city, self._session.car.now
        is_best, parts, marks = option is offer.options[0], Column(gap=10), Row(gap=6)
        if is_best:
            marks.add_widget(Pill(11).show("Recommended", theme.GREEN))
        if city.way(car, (option.lat, option.lon)).length_m > car.range_m:
            marks.add_widget(Pill(11).show("May be out of range", theme.AMBER))
        parts.hold(marks if marks.children else None, Row(name, price), self._option_figures(option))
        colour = theme.tint(theme.GREEN, 0.07) if is_best else theme.CARD
        return Tappable(lambda: self._ask_to_reserve(offer, option), parts, colour=colour, pad=(16, 14))

    def _option_figures(self, option: ChargeOption) -> Row:
        car, now_ms = self._session.car.now, self._session.city.now_ms
        away = formatting.way(self._session.city.way(car, (option.lat, option.lon)))
        reservation = Figure("Time", formatting.time_span(option.from_ms, option.to_ms, now_ms), 14)
        reservation.size_hint_x = 1.6
        wait = formatting.wait(option.wait_s)
        return Row(reservation, Figure("Distance", away, 14), Figure("Wait", wait, 14))

    def _ask_to_reserve(self, offer: Offer, option: ChargeOption) -> None:
        deal = Text(
            f"{formatting.energy(offer.wanted.energy_kwh)} for {formatting.money(option.price, option.currency)}",
            16,
            theme.GREEN,
        )
        plug = self._session.city.evses.get(option.evse)
        tariff = Text("\n".join(formatting.tariff([plug] if plug else [])), 13, theme.MUTED, lines=4)
        sheet = Sheet(
            option.station_name or "Unnamed station",
            Column(deal, tariff, gap=6),
            self._option_figures(option),
        )
        sheet.offer("Confirm reservation", lambda: self._session.confirm(option), PRIMARY).offer(
            "Back"
        ).open()

    def _list_reservations(self) -> Scroll:
        return Scroll(Column(*map(self._reservation_card, self._reservations), gap=10, pad=(16, 0, 16, 12)))

    def _reservation_card(self, reservation: Reservation) -> Card:
        city, status = self._session.city, Pill(11, pos_hint={"center_y": 0.5})
        if reservation.started_ms is not None:
            status.show("Charging", theme.GREEN)
        elif reservation.vehicle != self._session.car.now.id:
            status.show("Another car", theme.MUTED)
        else:
            status.show("Arrived" if reservation.arrived else "Reserved", theme.BLUE)
        when = Figure("Time", formatting.time_span(reservation.from_ms, reservation.to_ms, city.now_ms), 14)
        when.size_hint_x = 1.6
        energy = Figure(
            "Energy", formatting.energy(reservation.energy_kwh) if reservation.energy_kwh else "Any", 14
        )
        return Card(
            Row(Text(city.station_name(reservation.evse), 16, bold=True), status, gap=8),
            Row(when, energy, Figure("Price", formatting.money(reservation.price, reservation.currency), 14)),
            TextButton("Cancel reservation", lambda: self._ask_to_cancel(reservation), PLAIN, height_dp=44),
            gap=14,
        )

    def _ask_to_cancel(self, reservation: Reservation) -> None:
        result = (
            "The plug goes to other drivers." if reservation.started_ms is None else "The car stops charging."
        )
        sheet = Sheet(
            f"Cancel at {self._session.city.station_name(reservation.evse)}?", Text(result, 15, theme.MUTED)
        )
        sheet.offer("Yes, cancel it", lambda: self._session.cancel(reservation), DANGER).offer(
            "Keep it"
        ).open()
