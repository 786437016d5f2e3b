"""The headings that registers use, folded. A new register often needs only new words here."""

# A key is a field and, after a colon, the form of its cells, which the reader of that field explains.
# The words are in order of preference: a record's value is that of the first column that has one.
SYNONYMS = {
    "lat": """lat latitude latitudine latitud breitengrad breite breedtegraad breddegrad
        consolidatedlatitude ylatitude latitudey latitudineevse 위도 緯度 纬度 y ycoord ycoordinate coordy
        coordenaday pointy utmy northing hochwert""",
    "lon": """lon lng long longitude longitudine longitud langengrad laengengrad lange lengtegraad
        lengdegrad consolidatedlongitude xlongitude longitudex longitudineevse 경도 経度 经度 x xcoord xcoordinate
        coordx coordenadax pointx utmx easting rechtswert""",
    "position": "latlon latlng latlong latitudelongitude geopoint2d geopoint geocoordinatesgoogle",
    "position:lon_lat": "coordonneesxy lonlat lnglat longlat longitudelatitude",
    "position:unordered": """coordinates koordinaten coordinate coordonnees coordenadas position gps wkt
        geometry geom thegeom""",
    "name": """name stationname sitename locationname chargedevicename title nome nom nombre naam navn
        nomstation nomstatio nomelocation nstation denominazione standortbezeichnung bezeichnung anzeigename
        ubicazione ubicacion standort 충전소명 station site location label""",
    "street": """address streetaddress addressline1 street addrstreet addressstreet strasse adresse adres
        adressestation adstation indirizzo direccion 주소""",
    "house_number": "housenumber houseno addrhousenumber addresshousenum hausnummer",
    "operator": """operator operatorname operatordisplayname operatorcompanyname operatore operador
        betreiber operateur nomoperateur brand""",
    "station_id": """idstationitinerance idstation idstationlocal stationid chargingstationid locationid
        siteid ladeeinrichtungsid chargedeviceid idlocation id""",
    "point_id": "evseid idevse idpdcitinerance idpdciti idpdclocal idpdc",
    "connectors:station": "nbrepdc",
    "connectors": "connectors capacitycar capacitycars capacitymotorcar numstalli capacity",
    "connectors:row": "quantity qty count anzahl aantal cantidad",
    "power_kw": """power maxpower maximumpower powermax chargingpower maxchargingpower ratedpower
        nominalpower ratedoutput poweroutput outputpower output chargingstationoutput nennleistung
        ladeleistung leistung maxleistung potenza potenzamax potenzaerogabile puissance potencia
        potenciamaxima vermogen effekt""",
    # Their schemas give the unit, but publishers do not all keep to it.
    "power_kw:kw": "puissancenominale puissmax",
    "power_kw:w": "maxelectricpower",
    "limit_kw": """limit totalpower sitepower nennleistungladeeinrichtung maxelectricpowerstation
        anschlussleistung""",
    "volts": "voltage maxvoltage ratedvoltage ratedoutputvoltage volts",
    "amps": "amperage maxamperage outputcurrent ratedoutputcurrent maxcurrent amps",
    "current": """current currenttype currenttypeid currenttypetitle typeofcurrent powertype acdc
        chargemethod chargingmethod stromart ladeart corrente tipocorrente tipodicorrente corriente
        tipocorriente tipodecorriente tipologiadicorrente courant typecourant typedecourant stroomtype""",
    "current:hint": """type typ tipo art kind category chargertype chargingtype stationtype chargepointtype
        evsetype chargemode chargingmode charginglevel chargerlevel tipologia tipodecarga tipocarga
        충전기타입""",
    "plug_types": """plugtype plugtypes connectortype connectortypes evconnectortypes connectiontype
        connectiontypetitle connectiontypeid sockettype sockettypes standard plug connector socket stecker
        steckertyp steckertypen steckerart steckersystemladepunkt typeprise typedeprise tipoconector
        tipodeconector tipopresa
        tipoconnettore standarddelconnettore stekkertype""",
    "status": """status statuscode statustypeid statustypetitle operationalstatus operatingstatus
        operationstatus statusoperational chargedevicestatus devicestatus stationstatus sitestatus
        chargerstatus chargepointstatus evsestatus servicestatus betriebsstatus betriebszustand stato statut
        estado etatpdc isoperational operational inservice inbetrieb enservice active isactive aktiv""",
    "status:closed": """disused abandoned planned proposed closed removed decommissioned outofservice
        outoforder inactive deleted""",
    "status:hint": "state etat zustand availability condition lifecycle situacion accessibility",
    "fuel": "fueltypecode fueltype chargetype energycarrier amenity",
    "cars": "motorcar car cars motorvehicle pkw",
    "cars:not": "stationdeuxroues deuxroues",
    "cars:vehicles": """vehicle vehicles vehicletype vehicletypes vehicleclass fahrzeugart fahrzeugtyp
        fahrzeuge typevehicule tipovehiculo tipodevehiculo tipoveicolo voertuigtype""",
    "cars:access": "access",
    "cars:light": "bicycle bike ebike scooter moped motorcycle boat ship",
    "cars:heavy": "bus hgv truck",
    "price_per_kwh:text": """price prices pricing evpricing cost usagecost charge tariff tariffs tariffid
        tariffids tarif tarifa tariffa tarification preis kosten prezzo prix precio prijs pris""",
    "price_per_kwh:free": "gratuit freeofcharge kostenlos",
    "price_per_kwh:fee": "fee paymentrequired paymentrequiredflag",
}
# Headings whose unit is certain, although they do not state it.
IN_KW = {
    "nennleistungstecker": "power_kw",
    "maxelectricpowerconnector": "power_kw",
    "maxelectricpowerstation": "limit_kw",
}
# Headings that count the points of one kind.
COUNTS_OF_KIND = {
    "level1": "evlevel1evsenum level1",
    "ac": "evlevel2evsenum level2 완속충전기대수",
    "dc": "evdcfastcount evdcfastnum dcfast dcfc 급속충전기대수",
}
# A heading such as "plugs", "number of plugs" or "evse_count" is made of these words.
NUMBER_WORDS = "number num nr no n total count qty anzahl nombre nbre nb numero aantal antall antal"
POINT_WORDS = """evses chargepoints chargingpoints ladepunkte ladepunkter laadpunten laddpunkter pdcs pointsdecharge
    pointsderecharge puntosderecarga puntidiricarica"""
# These may count something else, so they come after the synonyms: a point may have several sockets.
LOOSER_WORDS = """points puntos punti pontos ports stalls connectors chargers cargadores equipos plugs sockets outlets
    anschlusse prises prese tomas conectores connettori bays spaces plazas"""
