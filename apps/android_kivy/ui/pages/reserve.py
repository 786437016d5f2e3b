"""Booking: the form, the options, and the user's bookings."""

from apps.android_kivy.state import formatting
from apps.android_kivy.state.city import Charger
from apps.android_kivy.state.reservations import Offer
from apps.android_kivy.state.session import Driver
from apps.android_kivy.ui.pages.page import Page
from apps.android_kivy.ui.pages.request_form import WishForm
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


class BookPage(Page):
    def __init__(self, driver: Driver) -> None:
        super().__init__()
        self._driver = driver
        self._section = Choice(["New booking", "My bookings"])
        self._form = WishForm(driver)
        self._offer: Offer | None = None
        self._slots = driver.bookings.open
        self._options, self._mine = Column(grow=True), self._list_bookings()
        self._nothing = Empty("calendar", TextButton("Book a charge", lambda: self.start(None)))
        self._body = Column(grow=True)
        self.hold(Column(self._section, pad=(16, 0, 16, 12)), self._body)

    def start(self, charger: Charger | None) -> None:
        self._driver.drop_offer()
        self._form.start(charger)
        self._section.choose(_NEW)

    def go_back(self) -> bool:
        has_offer = self._body.children == [self._options]
        if has_offer:
            self._driver.drop_offer()
        return bool(has_offer)

    def refresh(self) -> None:
        offer, slots = self._driver.bookings.offer, self._driver.bookings.open
        if offer is not self._offer:
            self._offer = offer
            self._options.hold(*self._list_options(offer) if offer else ())
        if slots != self._slots:
            if {slot.id for slot in slots} - {slot.id for slot in self._slots}:
                self._section.choose(_MINE)
            self._slots = slots
            self._mine = self._list_bookings()
        self._section.buttons[_MINE].label.text = f"My bookings ({len(slots)})" if slots else "My bookings"
        if self._section.chosen == _MINE:
            nothing = self._nothing.saying("No bookings", "Slots that you book are listed here.")
            self._body.hold(self._mine if slots else nothing)
        elif offer:
            self._body.hold(self._options)
        else:
            self._form.refresh()
            self._body.hold(self._form)

    def _list_options(self, offer: Offer) -> tuple[Scroll, Column]:
        cards = Column(gap=10, pad=(16, 0))
        cards.hold(
            Note(theme.AMBER).saying(
                offer.setback and f"{formatting.sentence(offer.setback)} These are free now."
            ),
            *(self._option_card(offer, option) for option in offer.distinct_options),
        )
        return Scroll(cards), Column(
            TextButton("Change the request", self._driver.drop_offer, PLAIN), pad=(16, 12)
        )

    def _option_card(self, offer: Offer, option: ChargeOption) -> Tappable:
        name = Text(option.station_name or "Unnamed station", 16, bold=True)
        price = Text(formatting.money(option.price), 16, bold=True, halign="right", size_hint_x=0.35)
        car, charger = self._driver.car.now, self._driver.city.chargers.get(option.station)
        is_best, parts, marks = option is offer.options[0], Column(gap=10), Row(gap=6)
        if is_best:
            marks.add_widget(Pill(11).show("Recommended", theme.GREEN))
        if charger and not charger.is_within(car.range_m, car.lat, car.lon):
            marks.add_widget(Pill(11).show("May be out of range", theme.AMBER))
        parts.hold(marks if marks.children else None, Row(name, price), self._option_figures(option))
        colour = theme.tint(theme.GREEN, 0.07) if is_best else theme.CARD
        return Tappable(lambda: self._ask_to_book(offer, option), parts, colour=colour, pad=(16, 14))

    def _option_figures(self, option: ChargeOption) -> Row:
        car, now_ms = self._driver.car.now, self._driver.city.now_ms
        charger = self._driver.city.chargers.get(option.station)
        away_m = charger.distance_m(car.lat, car.lon) if charger else option.distance_m
        slot = Figure("Slot", formatting.slot(option.from_ms, option.to_ms, now_ms), 14)
        slot.size_hint_x = 1.6
        wait = formatting.wait(option.wait_s)
        return Row(slot, Figure("Distance", formatting.distance(away_m), 14), Figure("Wait", wait, 14))

    def _ask_to_book(self, offer: Offer, option: ChargeOption) -> None:
        deal = Text(
            f"{formatting.energy(offer.wish.energy_kwh)} for {formatting.money(option.price)}",
            16,
            theme.GREEN,
        )
        sheet = Sheet(option.station_name or "Unnamed station", deal, self._option_figures(option))
        sheet.offer("Confirm booking", lambda: self._driver.confirm(option), PRIMARY).offer("Back").open()

    def _list_bookings(self) -> Scroll:
        return Scroll(Column(*map(self._booking_card, self._slots), gap=10, pad=(16, 0, 16, 12)))

    def _booking_card(self, slot: Reservation) -> Card:
        city, status = self._driver.city, Pill(11, pos_hint={"center_y": 0.5})
        if slot.started_ms is not None:
            status.show("Charging", theme.GREEN)
        elif slot.vehicle != self._driver.car.now.id:
            status.show("Another car", theme.MUTED)
        else:
            status.show("Arrived" if slot.arrived else "Booked", theme.BLUE)
        when = Figure("Slot", formatting.slot(slot.from_ms, slot.to_ms, city.now_ms), 14)
        when.size_hint_x = 1.6
        energy = Figure("Energy", formatting.energy(slot.energy_kwh) if slot.energy_kwh else "Any", 14)
        return Card(
            Row(Text(city.station_name(slot.evse), 16, bold=True), status, gap=8),
            Row(when, energy, Figure("Price", formatting.money(slot.price), 14)),
            TextButton("Cancel booking", lambda: self._ask_to_cancel(slot), PLAIN, height_dp=44),
            gap=14,
        )

    def _ask_to_cancel(self, slot: Reservation) -> None:
        result = "The slot goes to other drivers." if slot.started_ms is None else "The car stops charging."
        sheet = Sheet(
            f"Cancel at {self._driver.city.station_name(slot.evse)}?", Text(result, 15, theme.MUTED)
        )
        sheet.offer("Yes, cancel it", lambda: self._driver.cancel(slot), DANGER).offer("Keep it").open()
