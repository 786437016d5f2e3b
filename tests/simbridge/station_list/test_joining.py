"""How records become stations, and how their points are counted."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.simbridge.station_list.lists import stations

REPEATED, ADDED = (
    "A number of charge points that a station's records repeat",
    "The numbers of charge points in",
)


@pytest.mark.parametrize(
    ("headings", "rows", "station", "assumption"),
    [
        ("kW", ["11", "50"], "1 x 11 AC, 1 x 50 DC", "Records that share a position and state no number"),
        ("points,kW", ["3,11", "3,11", "3,50"], "2 x 11 AC, 1 x 50 DC", REPEATED),
        ("id,points,kW", ["1,3,11", "2,3,11", "3,3,11"], "3 x 11 AC", REPEATED),
        ("id,points,kW", ["7,4,11", "7,4,11"], "4 x 11 AC", REPEATED),
        ("id,points,kW", ["7,2,11"] * 3, "2 x 11 AC", REPEATED),
        ("points,kW,status", ["3,11,open", "3,11,open", "3,11,closed"], "2 x 11 AC", REPEATED),
        ("id,AC points,DC points", ["7,1,2"] * 3, "1 x 22 AC, 2 x 50 DC", REPEATED),
        ("id,points,kW", ["1,2,11", "2,2,11"], "4 x 11 AC", ADDED),
        ("points,kW", ["2,11", "2,50"], "2 x 11 AC, 2 x 50 DC", ADDED),
        ("id,points,kW", ["7,2,11", "7,1,50"], "2 x 11 AC, 1 x 50 DC", ADDED),
        ("quantity,kW", ["2,11", "2,11"], "4 x 11 AC", "Records at the same position are joined"),
        ("points,P1 kW,P2 kW", ["2,11,11"] * 2, "4 x 11 AC", "Records at the same position are joined"),
        ("evse_id,points,kW", ["a,4,11", "b,4,11"], "4 x 11 AC", "A station's total is higher"),
        ("evse_id,points,kW", ["a,1,11", "b,1,11"], "2 x 11 AC", "A station's total is lower"),
        ("points,P1 kW", ["3,11"], "3 x 11 AC", "A station describes fewer charge points"),
        ("points,P1 kW,P2 kW", ["1,11,50"], "1 x 50 DC", "A station lists more sockets"),
        ("total spaces,plugs", ["400,3"], "3 x 22 AC", "Several columns give a number of charge points"),
    ],
)
def test_each_way_of_counting_is_reported(read, headings, rows, station, assumption):
    listed = read("\n".join([f"name,lat,lon,{headings}", *(f"A,1,1,{row}" for row in rows)]))
    assert stations(listed) == [f"A: {station}"]
    assert listed.notes[0].startswith(assumption)


def test_the_user_can_say_what_a_number_counts(read):
    for name, rows, points in ("row_connectors", 3, 9), ("station_connectors", 2, 3):
        assert stations(read("lat,lon,n\n" + "1,1,3\n" * rows, columns={name: "n"})) == [
            f": {points} x 22 AC"
        ]


def test_an_identifier_holds_a_station_together(read):
    assert stations(read("name,id,lat,lon,points\nMall,7,1,1,2\nThe Mall,7,1,1,2")) == ["Mall: 2 x 22 AC"]
    rows = "7,1,1,3,closed\n7,1,1.0001,3,open\n7,1,1.0002,3,open\n7,2,2,1,open"
    assert stations(read(f"id,lat,lon,nbre_pdc,status\n{rows}")) == [": 2 x 22 AC", ": 1 x 22 AC"]


def test_a_shared_position_does_not_change_the_other_stations(read):
    listed = read("name,lat,lon\nA,1,1\nB,2,2\nB,2,2\nB,2,2")
    assert [(site.equipment.is_counted, len(site.equipment.points)) for site in listed.sites] == [
        (False, 1),
        (True, 3),
    ]
    assert listed.notes[0].endswith("are one charge point each (3 records, from row 3)")


def test_a_made_up_position_of_many_records_is_left_out(read):
    listed = read("lat,lon\n2,2\n" + "50,-15\n" * 1001)
    assert ([site.lat for site in listed.sites], listed.skipped) == ([2], {"with too many charge points": 1})


ROW = st.tuples(
    st.sampled_from(["", "A", "A 2", "B"]),
    st.sampled_from(["", "1", "2"]),
    st.sampled_from(["", "", "x", "y"]),
    st.sampled_from(["", "1", "2", "3"]),
    st.sampled_from(["", "11", "50"]),
    st.sampled_from(["open", "open", "closed"]),
).map(",".join)


@settings(max_examples=100)
@given(rows=st.lists(st.tuples(st.sampled_from([1, 2]), ROW), max_size=8))
def test_a_station_does_not_depend_on_unrelated_rows(read, rows):
    def first_place(rows):
        lines = ["lat,lon,name,id,evse_id,points,kW,status", *(f"{lat},1,{row}" for lat, row in rows)]
        return [(site.name, site.equipment) for site in read("\n".join(lines)).sites if site.lat == 1]

    assert first_place(rows) == first_place([row for row in rows if row[0] == 1])
