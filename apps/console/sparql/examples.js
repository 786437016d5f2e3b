// The examples of the SPARQL view. One with a `car` is for that car's Dash SIB. One that `readsFleet` needs a value of every car.
// In the others, a type or a named object keeps the broker from reading the cars.

export const EXAMPLES = [
  {
    name: "Cars in each state",
    readsFleet: true,
    text: `SELECT ?state (COUNT(*) AS ?cars)
WHERE { ?ev a ioe:Vehicle ; maz:state ?state }
GROUP BY ?state
ORDER BY DESC(?cars)`,
  },
  {
    name: "The ten emptiest batteries",
    readsFleet: true,
    text: `SELECT ?ev (ROUND(?soc * 100) AS ?percent) ?state
WHERE {
  ?ev maz:state ?state ;
      ioe:hasBatteryData/maz:stateOfCharge ?soc .
}
ORDER BY ?soc
LIMIT 10`,
  },
  {
    name: "Where every car is",
    readsFleet: true,
    text: `SELECT ?ev ?lat ?lon (ROUND(?mps * 3.6) AS ?kmh)
WHERE {
  ?ev maz:speedMps ?mps ;
      ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] .
}`,
  },
  {
    name: "Energy stored in each model",
    readsFleet: true,
    text: `SELECT ?model (COUNT(*) AS ?cars) (ROUND(SUM(?soc * ?capacity)) AS ?kwh)
WHERE {
  ?ev ioe:hasModel ?model ;
      ioe:hasBatteryData [ maz:stateOfCharge ?soc ; maz:capacityKwh ?capacity ] .
}
GROUP BY ?model`,
  },
  {
    name: "Who is charging, and where",
    readsFleet: true,
    text: `SELECT ?ev ?plug ?kw (ROUND(?soc * 100) AS ?percent)
WHERE {
  ?evse a ioe:EVSE ; maz:pluggedVehicle ?ev ; ioe:hasName ?plug ; maz:powerKw ?kw .
  ?ev ioe:hasBatteryData/maz:stateOfCharge ?soc .
}`,
  },
  {
    name: "The busiest stations",
    text: `SELECT ?station ?name ?queue ?free ?kw ?inService
WHERE {
  ?station a ioe:GridConnectionPoint ;
           ioe:hasName ?name ; maz:isInService ?inService ;
           maz:queueLength ?queue ; maz:freeEvses ?free ; maz:powerKw ?kw .
}
ORDER BY DESC(?queue) DESC(?kw)`,
  },
  {
    name: "The stations nearest to ev-1",
    text: `SELECT ?station ?name ?free
WHERE {
  [] ioe:hasVehicleIdentifier "ev-1" ;
     ioe:hasGPSData [ ioe:hasGPSLatitude ?carLat ; ioe:hasGPSLongitude ?carLon ] .
  ?station a ioe:GridConnectionPoint ; ioe:hasName ?name ; maz:freeEvses ?free ;
     ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] .
  # In Europe, a degree east is about two thirds of a degree north.
  BIND(?lat - ?carLat AS ?north) BIND((?lon - ?carLon) * 0.67 AS ?east)
}
ORDER BY (?north * ?north + ?east * ?east)
LIMIT 5`,
  },
  {
    name: "Power and price of every plug",
    text: `SELECT ?plug ?status ?kw ?eurosPerKwh
WHERE {
  ?evse a ioe:EVSE ; ioe:hasName ?plug ; ioe:hasConnector/ioe:hasStatus ?status ;
        ioe:hasChargeProfile [ ioe:hasPower/ioe:hasValue ?kw ;
                               ioe:hasPrice/ioe:hasValue ?eurosPerKwh ] .
}
ORDER BY ?eurosPerKwh DESC(?kw) ?plug`,
  },
  {
    name: "The city's load, with the time",
    text: `SELECT ?seconds (ROUND(SUM(?power)) AS ?kw)
WHERE {
  maz:clock maz:simSeconds ?seconds .
  ?station a ioe:GridConnectionPoint ; maz:powerKw ?power .
}
GROUP BY ?seconds`,
  },
  {
    name: "Open reservations",
    text: `SELECT ?ev ?plug (ROUND((?from - ?now) / 60000) AS ?startsInMin) ?euros
WHERE {
  maz:clock maz:timeMillisec ?now .
  ?reservation ioe:reservedByVehicle ?ev ; ioe:hasEVSE/ioe:hasName ?plug ;
        ioe:hasTimeInterval/ioe:hasFromTimeMillisec ?from ;
        ioe:hasPrice/ioe:hasValue ?euros .
  FILTER NOT EXISTS { ?reservation ioe:hasEndingTimeMillisec ?end }
}
ORDER BY ?from`,
  },
  {
    name: "Recent commands and their answers",
    text: `SELECT ?kind ?ev ?status ?reason
WHERE {
  { ?command maz:status maz:Accepted ; a ?kind } UNION
  { ?command maz:status maz:Done ; a ?kind } UNION
  { ?command maz:status maz:Refused ; a ?kind } UNION
  { ?command maz:status maz:Cancelled ; a ?kind }
  ?command maz:status ?status .
  OPTIONAL { ?command ioe:hasRequestingVehicle ?ev }
  OPTIONAL { ?command maz:reason ?reason }
}`,
  },
  {
    name: "The dashboard of ev-1",
    car: "ev-1",
    text: `SELECT ?mps ?soc ?kw ?rangeMetres
WHERE {
  ?ev maz:speedMps ?mps ; maz:rangeMetres ?rangeMetres ;
      ioe:hasBatteryData [ maz:stateOfCharge ?soc ; maz:powerKw ?kw ] .
}`,
  },
  {
    name: "The decisions of ev-1",
    car: "ev-1",
    text: `SELECT ?number ?action ?reason
WHERE { [] maz:decisionNumber ?number ; maz:action ?action ; maz:reason ?reason }
ORDER BY DESC(?number)`,
  },
  {
    name: "The vocabulary",
    text: `SELECT ?term ?unit ?meaning
WHERE { ?term rdfs:comment ?meaning OPTIONAL { ?term maz:unit ?unit } }
ORDER BY ?term`,
  },
];
