"""Whether a car can charge at a station or a charge point."""

import re

from simbridge.station_list.cells import NO, YES
from simbridge.station_list.columns import fold
from simbridge.station_list.fields import Fields, quote

NOT_IN_SERVICE = "not in service"
NOT_FOR_CARS = "not for cars"

_WORDS_IN_SERVICE = """active open operational operative operating available inservice inoperation existing online
    live ok e inuse occupied busy vacant free charging reserved blocked partlyoperational inbetrieb aktiv verfugbar
    besetzt belegt attivo attiva operativo operativa inservizio enservice actif disponible activo activa
    enservicio enfuncionamiento inbedrijf beschikbaar idrift"""
_WORDS_OUT_OF_SERVICE = """planned proposed construction underconstruction comingsoon closed removed decommissioned
    inactive inoperative notoperational nonoperational notinservice outoforder outofservice offline broken faulted
    disused unavailable maintenance undermaintenance temporarilyunavailable temporarilyclosed permanentlyclosed
    plannedforfuturedate removeddecommissioned teststation p t geplant inplanung imbau inwartung ausserbetrieb
    stillgelegt defekt inaktiv inesecuzione pianificato dismesso chiuso nonattivo fuoriservizio horsservice
    enprojet entravaux ferme fueradeservicio inactivo enconstruccion enobras buitengebruik gepland"""
_IN_SERVICE = YES.union(_WORDS_IN_SERVICE.split())
_OUT_OF_SERVICE = NO.union(_WORDS_OUT_OF_SERVICE.split())
# A column "State" may hold the codes of regions.
_PLAINLY_OUT_OF_SERVICE = {word for word in _OUT_OF_SERVICE - NO if len(word) > 2}
_ELECTRIC = ("elec", "elek", "strom", "ev", "chargingstation", "normal")
_ALLOWED = YES | {"designated", "only"}
_CARS = re.compile(
    r"\b(all|e?cars?|motorcars?|personal|passenger|pkw|e?autos?|voitures?|coches?|turismos?|vans?)\b"
)
_OTHER_VEHICLES = re.compile(
    r"\b(e?bikes?|bicycles?|pedelecs?|fahrrad\w*|velos?|bici\w*|fiets\w*|scooters?|mopeds?|motos?|motorcycles?"
    r"|motocicletas?|deux roues|boats?|boote?|bus|buse?se?|autobus\w*|trucks?|hgv|lkw|camion\w*)\b"
)


_CHARGER = re.compile(r"\b(e|electric|only|charg\w+(?: station| point)?|lade\w+)\b")


def why_unusable(fields: Fields) -> str:
    """Empty if nothing says that cars cannot charge there. One column that says so is enough."""
    if any(not fuel.startswith(_ELECTRIC) for fuel in fields.words("fuel")):
        return "not for charging"
    if _bars_cars(fields):
        return NOT_FOR_CARS
    is_closed = (
        fields.words("status", "") & _OUT_OF_SERVICE
        or fields.words("status", "closed") & YES
        or fields.words("status", "hint") & _PLAINLY_OUT_OF_SERVICE
        or "chargingstation" in fields.words("status", "stage") - fields.words("fuel")
    )
    return NOT_IN_SERVICE if is_closed else ""


def unknown_status(fields: Fields) -> str:
    """The column and its word, if there is a status and no column says that it is in service."""
    if fields.words("status", "") & _IN_SERVICE:
        return ""
    return next(
        (quote(column, cell) for column, cell in fields.given.get("status", ()) if not column.form), ""
    )


def is_for_light_vehicles(fields: Fields) -> bool:
    """Mappers name bicycles also where cars may charge, so the plugs must decide."""
    return bool(fields.words("cars", "light") & _ALLOWED) and not _admits_cars(fields)


def _admits_cars(fields: Fields) -> bool:
    counts = (fold(column.heading) for column, _ in fields.given.get("connectors", ()))
    return bool(fields.words("cars", "") & _ALLOWED) or any(word.endswith(("car", "cars")) for word in counts)


def _bars_cars(fields: Fields) -> bool:
    # The first of these columns is the most exact: motorcar comes before motor_vehicle.
    stated = fields.texts("cars", "")[:1]
    if (stated and fold(stated[0]) in NO) or fields.words("cars", "not") & YES:
        return True
    if _admits_cars(fields):
        return False
    if "no" in fields.words("cars", "access", "vehicles") or fields.words("cars", "heavy") & (_ALLOWED - YES):
        return True
    listed = _words(fields.texts("cars", "", "vehicles"))
    # A "type" may be that of the place, such as "bus station", so it must name nothing but vehicles.
    hinted = _words(fields.texts("current", "hint"))
    if not _CHARGER.sub("", _OTHER_VEHICLES.sub("", hinted)).strip():
        listed += f" {hinted}"
    return bool(_OTHER_VEHICLES.search(listed)) and not _CARS.search(listed)


def _words(texts: list[str]) -> str:
    return " ".join(map(fold, re.split(r"[\W_]+", " ".join(texts))))
