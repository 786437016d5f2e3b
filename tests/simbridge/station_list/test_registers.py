"""National registers and other sources, in their real forms with invented values."""

import pytest

from simbridge.errors import ScenarioError
from simbridge.station_list import read_station_list
from simbridge.station_list.sites import defaults_taken
from tests.simbridge.station_list.lists import KEYS, stations

IRVE = """\
nom_operateur,id_station_itinerance,nom_station,coordonneesXY,nbre_pdc,id_pdc_itinerance,puissance_nominale,\
prise_type_ef,prise_type_2,prise_type_combo_ccs,prise_type_chademo,gratuit,tarification,station_deux_roues
Op,FRAP1,Gare,"[4.80000,45.70000]",3,FRAE11,22000,TRUE,TRUE,FALSE,FALSE,false,"0,39€/kWh",false
Op,FRAP1,Gare,"[4.80010, 45.70005]",3,FRAE12,25,0,0,1,1,false,"0,39€/kWh",false
Op,FRAP1,Gare,"[4.80020,45.70000]",3,FRAE13,3.7,true,false,false,false,false,,true
Op,FRAP2,Mairie,"[4.9,45.8]",2,FRAE21,7.4,false,true,false,false,true,,false
Op,FRAP3,Mairie,"[4.9,45.8]",2,FRAE22,7.4,false,true,false,false,true,,false
Op,Non concerné,Halle,"[5,46]",2,Non concerné,11,false,true,false,false,,,false
Op,Non concerné,Halle,"[5,46]",2,Non concerné,11,false,true,false,false,,,false
Op,FRAP4,Aire,"[5.1,46.1]",4,FRAE41,1000,false,false,true,false,false,2€/h,false
"""


def test_the_french_register(read):
    listed = read(IRVE)
    assert stations(listed) == [
        "Gare: 1 x 22 AC household/type2, 1 x 25 DC ccs2/chademo",
        "Mairie: 2 x 7.4 AC type2",
        "Halle: 2 x 11 AC type2",
        "Aire: 4 x 1000 DC ccs2",
    ]
    assert (listed.sites[0].lat, listed.sites[0].lon, listed.skipped) == (45.7, 4.8, {"not for cars": 1})
    assert [site.equipment.price_per_kwh for site in listed.sites] == [0.39, 0, None, None]
    assert listed.notes[:2] == [
        "A power without a unit is too high for kW, and is taken for W (1 record, row 2)",
        "A station's total is higher than its number of records, so the rest is taken to be like them "
        "(1 record, row 9)",
    ]


def test_the_british_register_as_csv_and_json(read):
    aspects = "ID Type RatedOutputKW OutputCurrent RatedVoltage ChargeMethod Status".split()  # noqa: SIM905
    names = "ConnectorId ConnectorType RatedOutputkW RatedOutputCurrent RatedOutputVoltage ChargeMethod"
    plugs = [
        ["1", "CCS Type 2 Combo (IEC62196)", "25.0", "63", "400", "DC", "In service"],
        ["2", "3-pin Type G (BS1363)", "3.0", "13", "230", "Single Phase AC", "In service"],
        ["3", "JEVS G105 (CHAdeMO) DC", "25.0", "63", "400", "DC", "Out of service"],
    ]
    devices = [("a1", "Ferry Road", "56.1", "In service"), ("b2", "Quarry", "56.2", "Planned")]
    headings = ",".join(f"connector{n}{aspect}" for n in range(1, 5) for aspect in aspects)
    table = f"chargeDeviceID,name,latitude,chargeDeviceStatus,longitude,{headings}\n" + "\n".join(
        ",".join([*device, "-3.5", *(cell for plug in plugs for cell in plug)]) for device in devices
    )
    document = {
        "Scheme": {"SchemeCode": "NA"},
        "ChargeDevice": [
            {"ChargeDeviceId": device, "ChargeDeviceName": name, "ChargeDeviceStatus": status}
            | {"ChargeDeviceLocation": {"Latitude": lat, "Longitude": "-3.5"}}
            | {
                "Connector": [
                    dict(zip([*names.split(), "ChargePointStatus"], one, strict=True)) for one in plugs
                ]
            }
            for device, name, lat, status in devices
        ],
    }
    for listed in read(table), read(document):
        assert stations(listed) == ["Ferry Road: 1 x 25 DC ccs2, 1 x 3 AC household"]
        assert (listed.sites[0].lat, listed.skipped) == (56.1, {"not in service": 1})


def test_the_swiss_register(read):
    def evse(number, position, plugs, facilities, names=None, **more):
        return {"EvseID": f"CH*X*E{number}", "GeoCoordinates": {"Google": position}, "Plugs": plugs} | {
            "ChargingFacilities": facilities,
            "ChargingStationNames": names,
            "Address": {"Street": "Dorfstrasse", "HouseNum": "3"},
            **more,
        }

    fast = ["CHAdeMO", "CCS Combo 2 Plug (Cable Attached)"]
    records = [
        evse(1, "47.1 8.1", ["Type 2 Outlet"], [{"power": "22.0"}], {"lang": "de", "value": "Post"}),
        evse(2, "47.1 8.1", fast, [{"power": 20, "powertype": "DC"}, {"power": 40, "powertype": "DC"}]),
        evse(3, "47.2 8.2", ["Type J Swiss Standard"], [{"power": 0, "Voltage": 230, "Amperage": 10}]),
        evse(4, "None None", [], []),
        evse(5, "47.3 8.3", [], [], Accessibility="Test Station"),
    ]
    operators = [{"OperatorID": "CH*X", "EVSEDataRecord": records}, {"EVSEDataRecord": records[0]}]
    listed = read({"EVSEData": operators})
    assert stations(listed) == [
        "Post: 1 x 22 AC type2, 1 x 40 DC ccs2/chademo",
        "Dorfstrasse 3: 1 x 2.3 AC household",
    ]
    assert (listed.sites[0].lat, listed.skipped) == (47.1, {"without a position": 1, "not in service": 1})


def test_the_norwegian_register(read):
    def connector(kind, capacity, evse="", vehicles="All vehicles", error="0"):
        return {"4": {"trans": kind}, "5": {"trans": capacity}, "17": {"trans": vehicles}} | {
            "9": {"attrvalid": error},
            "27": {"attrval": evse},
        }

    def station(name, lat, total, *connectors):
        about = {
            "name": name,
            "Position": f"({lat},10.7)",
            "Number_charging_points": total,
            "Station_status": 1,
        }
        return {"csmd": about, "attr": {"st": {}, "conn": {str(n): one for n, one in enumerate(connectors)}}}

    kaia = [
        connector("CCS/Combo", "62,5 kW DC", "x"),
        connector("CHAdeMO", "20 kW - 500VDC max 50A", "x"),
        connector("Type 2", "7,4 kW - 230V 1-phase max 32A"),
        connector("Type 2", "230V 3-phase max 32A"),
        connector("Type 2", "22 kW - 400V 3-phase max 32A", error="1"),
    ]
    listed = read(
        {
            "Provider": "NOBIL.no",
            "chargerstations": [
                station("Kaia", 60.1, 4, *kaia),
                station("Gass", 60.2, 1, connector("Hydrogen", "700 bar")),
                station("Brygga", 60.3, 1, connector("CCS/Combo", "150 kW DC", vehicles="Boats")),
                station("Tunet", 60.4, 3),
            ],
        }
    )
    assert stations(listed) == [
        "Kaia: 1 x 62.5 DC ccs2/chademo, 1 x 7.4 AC type2, 1 x 12.7 AC type2",
        "Tunet: 3 x 22 AC",
    ]
    assert listed.skipped == {"not for charging": 1, "not for cars": 1}


def test_the_german_register_as_csv_and_json(read):
    table = (
        "Ladeeinrichtungs-ID;Status;Anzahl Ladepunkte;Nennleistung Ladeeinrichtung [kW];Straße;Hausnummer;"
        "Breitengrad;Längengrad;Steckertypen1;Nennleistung Stecker1;Steckertypen2;Nennleistung Stecker2\n"
        '7;In Betrieb;2;1210;Hafen;2;53,5;9,9;DC Megawatt Charging System (MCS);1200;"AC Typ 2 Steckdose; AC Schuko";'
        '"22; 3,7"'
    )
    evses = [[("DC Megawatt Charging System (MCS)", 1200)], [("AC Typ 2 Steckdose", 22), ("AC Schuko", 3.7)]]
    station = {"id": 7, "street": "Hafen", "house_no": "2", "max_electric_power_station": 1210} | {
        "coordinates": {"latitude": 53.5, "longitude": 9.9},
        "status": {"operational": "In Betrieb"},
        "evses": [
            {
                "connectors": [
                    {"connector_type": kind, "max_electric_power_connector": kw} for kind, kw in plugs
                ]
            }
            for plugs in evses
        ],
    }
    closed = station | {"status": {"operational": "In Wartung"}}
    for listed in read(table), read({"documentDate": "01.01.2026", "chargingStations": [station, closed]}):
        assert stations(listed) == ["Hafen 2: 1 x 1200 DC mcs, 1 x 22 AC household/type2"]
        assert listed.sites[0].limit_kw(KEYS) == 1210


def test_the_us_register_with_a_row_for_each_unit(read):
    headings = (
        "Station Name,ID,Latitude,Longitude,EV Level2 EVSE Num,EV DC Fast Count,EV Connector Types,"
        "EV J1772 Connector Count,EV J1772 Power Output (kW),EV CCS Connector Count,EV CCS Power Output (kW),"
        "EV CHAdeMO Connector Count,EV CHAdeMO Power Output (kW)"
    )
    depot = "Depot,1,40,-90,2,3,CHADEMO J1772 J1772COMBO"
    rows = [f"{depot},0,,1,350,0,", f"{depot},0,,1,150,1,50", f"{depot},0,,1,24,0,", f"{depot},1,7.2,0,,0,"]
    rows += ["Inn,2,41,-91,,2,J1772COMBO,0,,1,60,0,", "Inn,2,41,-91,,2,J1772COMBO,0,,1,120,0,"]
    assert stations(read("\n".join([headings, *rows]))) == [
        "Depot: 1 x 350 DC ccs1, 1 x 150 DC ccs1/chademo, 1 x 24 DC ccs1, 2 x 7.2 AC type1",
        "Inn: 1 x 60 DC ccs1, 1 x 120 DC ccs1",
    ]


def test_the_us_register_as_json(read):
    plugs = {"TESLA": {"power_kw": 250, "port_count": 1}, "CHADEMO": {"power_kw": None, "port_count": 0}}
    station = {"station_name": "Plaza", "latitude": 35, "longitude": -100, "ev_dc_fast_num": 2} | {
        "ev_charging_units": [{"port_count": 1, "charging_level": "dc_fast", "connectors": plugs}] * 2
    }
    partial = station | {"latitude": 36, "ev_dc_fast_num": 5}
    assert stations(read({"fuel_stations": [station, partial]})) == [
        "Plaza: 2 x 250 DC nacs",
        "Plaza: 5 x 50 DC",
    ]


def test_ocpi_tariffs(read):
    def tariff(currency, *parts):
        components = [{"type": kind, "price": price} for kind, price in parts]
        return {"id": currency, "currency": currency, "elements": [{"price_components": components}]}

    def location(lat, **plug):
        return {
            "coordinates": {"latitude": lat, "longitude": 5},
            "evses": [{"connectors": [{"id": "1"} | plug]}],
        }

    locations = [
        location(1, tariffs=[tariff("EUR", ("ENERGY", 0.62), ("FLAT", 1))]),
        location(2, tariff_ids=["EUR"]),
        location(3, tariff_ids=["NOK"]),
        location(4, tariff_ids=["elsewhere"]),
    ]
    tariffs = [tariff("EUR", ("ENERGY", 0.44)), tariff("NOK", ("ENERGY", 5))]
    listed = read({"locations": locations, "tariffs": tariffs})
    assert [site.price_per_kwh(KEYS) for site in listed.sites] == [0.62, 0.44, 0.5, 0.5]
    assert listed.notes == ["Of a tariff with other terms, only the price per kWh is used (1 record, item 1)"]
    assert "2 of 4 stations state no price in euros per kWh" in defaults_taken(listed.sites, KEYS)[-1]


def test_every_output_of_overpass(read):
    def element(kind, number, **rest):
        return {"type": kind, "id": number, "tags": {"amenity": "charging_station", "name": kind}} | rest

    corners = [{"lat": 44, "lon": 11}, {"lat": 44.002, "lon": 11.002}]
    nodes = [{"type": "node", "id": n} | corner for n, corner in enumerate(corners, start=1)]
    outline = {"type": "way", "ref": 9}
    for elements in (
        [element("way", 5, center={"lat": 44.001, "lon": 11.001}, nodes=[1, 2])],
        [element("way", 5, geometry=corners)],
        [element("way", 5, bounds={"minlat": 44, "minlon": 11, "maxlat": 44.002, "maxlon": 11.002})],
        [element("way", 5, nodes=[1, 2]), *nodes],
        [element("relation", 5, members=[outline | {"geometry": corners}])],
        [element("relation", 5, members=[outline]), {"type": "way", "id": 9, "nodes": [1, 2]}, *nodes],
        [element("relation", 5, members=[{"type": "way", "ref": 9}]), element("way", 9, geometry=corners)],
    ):
        listed = read({"elements": elements})
        assert [(site.lat, site.lon) for site in listed.sites] == [pytest.approx((44.001, 11.001))]
        assert not listed.skipped


def test_osm_relations(read):
    station = '<tag k="amenity" v="charging_station"/>'
    listed = read(
        f"""<osm version="0.6"><node id="1" lat="44" lon="11"/><node id="2" lat="44.002" lon="11"/>
        <node id="3" lat="45" lon="12">{station}</node><way id="3"><nd ref="1"/><nd ref="2"/></way>
        <relation id="1"><member type="way" ref="3" role="outer"/>{station}</relation>
        <relation id="2"><member type="node" ref="3" role=""/>{station}</relation></osm>"""
    )
    assert [(site.where, site.lat) for site in listed.sites] == [
        ("node 3", 45),
        ("relation 1", pytest.approx(44.001)),
    ]


@pytest.mark.parametrize(
    ("tags", "is_for_cars"),
    [
        ("bicycle=yes socket:schuko=2", False),
        ("bicycle=designated capacity=8", False),
        ("socket:shimano_steps_5pin=2", False),
        ("boat=yes socket:cee_blue=4", False),
        ("motor_vehicle=no", False),
        ("access=no socket:type2=2", False),
        ("bus=designated socket:type2_combo=4", False),
        ("bicycle=yes socket:type2=2", True),
        ("bicycle=yes motorcar=yes socket:schuko=2", True),
        ("scooter=yes capacity:car=2", True),
        ("motor_vehicle=no motorcar=designated", True),
        ("hgv=yes access=customers", True),
    ],
)
def test_osm_chargers_for_other_vehicles(read, tags, is_for_cars):
    listed = read(
        [{"lat": 1, "lon": 1, "amenity": "charging_station"} | dict(tag.split("=") for tag in tags.split())]
    )
    assert (len(listed.sites), listed.skipped) == ((1, {}) if is_for_cars else (0, {"not for cars": 1}))


SAMPLES = {
    "afdc-units": ["Mall: 8 x 350 DC ccs1", "Library: 2 x 6.5 AC type1"],
    "bnetza-json": ["Ringweg 4: 2 x 150 DC ccs2"],
    "boundary-polygon": ["A: 2 x 11 AC"],
    "count-unread": ["Dijkweg: 4 x 17 AC", "Haven A: 4 x 11 AC"],
    "dc-read-as-ac-uk": ["Mill Lane: 1 x 22 DC chademo, 1 x 22 AC type2"],
    "irve-consolidated": ["Place Neuve: 1 x 22 AC type2, 1 x 24 DC ccs2", "Aire Sud: 5 x 350 DC ccs2"],
    "kml": ["A: 2 x 22 AC"],
    "korean": ["시험 충전소: 2 x 22 AC, 1 x 50 DC"],
    "megawatt": ["A: 1 x 22 AC type2", "B: 1 x 1000 DC mcs"],
    "nobil": ["Torget: 4 x 22 AC"],
    "oicp": ["Seeweg: 1 x 11 AC type2"],
    "one-odd-record": ["P1: 2 x 22 AC"],
    "zipped-csv": ["A: 2 x 22 AC"],
}


def test_reported_samples(shared):
    cases = shared.parent / "cases" / "stations"
    assert {
        name: stations(read_station_list(next((cases / name).glob("list.*")))) for name in SAMPLES
    } == SAMPLES
    with pytest.raises(ScenarioError, match=r"a GeoPackage .* export it as GeoJSON or CSV"):
        read_station_list(cases / "geopackage" / "list.gpkg")
