"""Hospitals and priorities, from the files that give them to the scenarios that are solved."""

import json

import numpy as np
import pytest

import frndp
import instances
from frndp.studies.plan import Study
from instances import InputError, InputWarning, OptionError, read
from instances.scenarios import aligned, common_network
from tests.support.samples import GMNS, write
from tests.support.streets import STEP, Town, box, layer, point

pytestmark = pytest.mark.filterwarnings("error::instances.InputWarning")

KM = 0.008993  # degrees, on the equator
EDGES = "from,to,t0,c0,lanes,oneway\nw,m,2,900,2,no\nm,e,4,900,2,no\n"
NODES = ("id,lon,lat,exit,target", "w,0,0,no,yes", f"m,{KM},0,no,yes", f"e,{2 * KM},0,yes,no")


@pytest.fixture
def street(tmp_path):
    """Reads the street w, m, e, with further node columns as a title and three cells."""

    def reading(*columns, rows=(), **options):
        nodes = [",".join(cells) for cells in zip(NODES, *columns, strict=True)]
        write(tmp_path, {"nodes.csv": "\n".join([*nodes, ""]), "edges.csv": EDGES})
        if rows:
            options["sites"] = write(tmp_path, {"sites.csv": "\n".join(rows)}) / "sites.csv"
        return read(tmp_path, **options)

    return reading


@pytest.fixture
def town():
    pytest.importorskip("osmium")
    return Town()


def hospitals(instance):
    return instance.ids(instance.is_hospital)


def priorities(instance):
    targets = instance.is_target
    return dict(zip(instance.ids(targets), instance.priority[targets].tolist(), strict=True))


def steps(instance, nodes):
    return (np.column_stack([instance.x, instance.y])[nodes] / STEP).round(2).tolist()


def test_the_columns_are_read_and_survive_every_writer(street, tmp_path):
    given = street(("Hospital", "", "no", "yes"), ("Priority", "2.5", "", "NA"))
    assert (hospitals(given), priorities(given)) == (["e"], {"w": 2.5, "m": 1})
    instances.write(given, tmp_path / "copy")
    assert json.loads((tmp_path / "copy/instance.json").read_text())["format_version"] == 3
    assert read(tmp_path / "copy") == given
    assert instances.from_frames(*instances.to_frames(given)).digest == given.digest
    assert instances.from_networkx(instances.to_networkx(given)).digest == given.digest


def test_columns_that_say_nothing_change_nothing(street):
    plain = street()
    unused = street(("hospital", "no", "", "0"), ("priority", "1", "", "1"))
    assert (unused.digest, unused.format_version) == (plain.digest, 1)
    assert not {"hospital", "priority"} & {*instances.to_frames(unused)[0]}
    assert street(rows=["kind,lon,lat", f"target,{KM / 2},0"]).format_version == 1


def test_the_layers_for_a_gis_hold_both(street, tmp_path):
    pytest.importorskip("geopandas")
    from frndp.reports.geopackage import write_geopackage

    write_geopackage(street(("priority", "4", "", ""), hospitals="m"), tmp_path / "town.gpkg")
    again = street(sites=tmp_path / "town.gpkg")
    assert (hospitals(again), priorities(again)) == (["m"], {"w": 4, "m": 1})


@pytest.mark.parametrize("column", [("priority", "high", "low", ""), ("hospital", "", "Mercy", "")])
def test_a_column_of_words_is_ignored_unless_it_was_asked_for(street, column):
    title = column[0]
    with pytest.warns(InputWarning, match=f"ignored the column {title}, which holds text such as"):
        assert street(column).digest == street().digest
    with pytest.warns(InputWarning, match=f"sites.csv: ignored the column {title}"):
        assert street(rows=[f"id,kind,{title}", "w,target,urgent"]).format_version == 1
    with pytest.raises(InputError, match=r"nodes\.csv, row \d, column Mine: "):
        street(("Mine", *column[1:]), column={title: "Mine"})


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (("priority", "2", "high", ""), "(?s)rename the column.*row 3, column priority: 'high'"),
        (("priority", "-1", "", ""), "row 2, column priority: -1 is negative"),
        (("priority", "inf", "", ""), "row 2, column priority: 'inf' is not a finite number"),
        (("priority", "", "nan", ""), "row 3, column priority: 'nan' is not a finite number"),
        (("priority", "0", "0", ""), "every target has the priority 0"),
        (("hospital", "yes", "mabye", ""), "row 3, column hospital: 'mabye' is neither yes nor no"),
    ],
)
def test_bad_cells_are_named(street, column, message):
    with pytest.raises(InputError, match=message):
        street(column)


def test_bad_priorities_from_python_are_refused():
    for bad in (-1, np.nan, np.inf):
        with pytest.raises(InputError, match=r"priority must be from 0 .* not at 0$"):
            instances.four_node().replace(priority=[bad, 1, 1, 1])
    with pytest.raises(InputError, match="every target has the priority 0"):
        frndp.solve(instances.four_node().replace(priority=[0, 1, 1, 1]))


def test_a_priority_off_the_targets_is_pointed_out(street):
    with pytest.warns(InputWarning, match="nodes that are not targets: e"):
        given = street(("priority", "2", "3", "5"))
    assert "nodes that are not targets: e" in frndp.check(given).summary()
    assert street(("priority", "2", "3", "5"), targets="m,e").priority.tolist() == [1, 3, 5]
    with pytest.warns(InputWarning, match="sites.csv, row 3: only a target has a priority"):
        given = street(rows=["id,kind,priority", "w,target,2", "m,hospital,9", "e,exit,0"])
    assert given.priority.tolist() == [2, 1, 1]


def test_priorities_of_targets_at_one_node_are_added(street):
    rows = [f"target,{share * KM},0,{value}" for share, value in ((0, 2), (0.5, 3), (0.51, ""))]
    given = street(rows=["kind,lon,lat,priority", *rows], targets="w,m")
    assert priorities(given) == {"w": 2, "m": 1, "w~m@50": 4}
    assert "share a node are added, at a point between w and m" in " ".join(given.notes)


def test_an_area_of_homes_gives_its_priority_once(street, tmp_path):
    about = {"kind": "target", "priority": 7, "demand": 90}
    given = street(sites=layer(tmp_path / "block.geojson", (box(-1, -1, 5, 1), about)))
    assert list(priorities(given).values()) == [7] == given.priority[given.priority != 1].tolist()


def test_a_file_of_priorities_alone_weights_the_networks_targets(street):
    given = street(("priority", "8", "", ""), rows=["node_id,priority", "m,5"])
    assert priorities(given) == {"w": 1, "m": 5}


def test_hospitals_of_the_options_add_up_and_replace_the_networks(street, tmp_path, cli):
    assert hospitals(street(("hospital", "yes", "", ""), exits="e")) == ["w"]
    assert hospitals(street(("hospital", "yes", "", ""), hospitals=[])) == []
    street(("hospital", "yes", "", ""))
    write(tmp_path, {"care.csv": "node_id,type\nm,hospital\n"})
    flags = ["--hospitals", "e", "--sites", "hospital=care.csv", "--out", "town"]
    assert cli("convert", tmp_path, *flags)[0] == 0
    assert hospitals(read(tmp_path / "town")) == ["m", "e"]
    assert hospitals(street(sites=tmp_path / "care.csv")) == ["m"]
    as_targets = street(sites=f"target={tmp_path / 'care.csv'}")
    assert (hospitals(as_targets), priorities(as_targets)) == ([], {"m": 1})
    with pytest.raises(InputError, match=r"--hospitals: .* has no node z"):
        street(hospitals="z")


@pytest.mark.filterwarnings("ignore::instances.InputWarning")
def test_a_network_without_sites_takes_hospitals(tmp_path):
    assert hospitals(read(write(tmp_path, GMNS), exits=[3], targets=[1], hospitals=[2])) == [2]


def test_a_hospital_keeps_its_node_and_opens_its_minor_roads(town, tmp_path):
    town.way(34, door := town.node(3.3, 4.3), (3.6, 4.6), highway="service")
    options = {"exits": [53], "targets": [13]}
    without = read(town.save(tmp_path), **options)
    assert door not in without.node_index and not (without.road_class == "shared").any()
    given = read(town.save(tmp_path), hospitals=[door], **options)
    opened = {frozenset(given.ends(k)) for k in np.flatnonzero(given.road_class == "shared")}
    assert opened == {frozenset((33, 34)), frozenset((34, door))}


def test_a_hospital_lands_where_responders_can_drive(town, tmp_path):
    town.way(22, (2.5, 2.45), highway="service", emergency="no")
    town.way((2.55, 2.45), 32, highway="service", oneway="yes")
    town.way(33, (2.5, 2.6), highway="service", access="no", emergency="yes")
    sites = layer(tmp_path / "care.geojson", (point(2.5, 2.5), {"kind": "hospital"}))
    checked = frndp.check(town.save(tmp_path), exits=[53], targets=[13], sites=sites)
    assert steps(checked.instance, checked.instance.is_hospital) == [[2.5, 2.6]]
    assert not checked.problems


@pytest.mark.parametrize("given_as", ["id", "site", "target too", "place", "the network's"])
def test_a_hospital_outside_the_area_keeps_its_roads(town, tmp_path, given_as):
    town.way(53, door := town.node(8, 3), highway="primary")
    town.node(8, 3.05, amenity="hospital")
    source = town.save(tmp_path)
    sites = layer(tmp_path / "care.geojson", point(8, 3))
    options = {"id": {"hospitals": [door]}, "site": {"sites": f"hospital={sites}"}}
    options |= {"place": {"find_hospitals": "hospital"}, "the network's": {}}
    about = {"kind": "target, hospital", "priority": 5}
    options["target too"] = {"sites": layer(tmp_path / "both.geojson", (point(8, 3), about))}
    if given_as == "the network's":
        source = read(source, hospitals=[door])
    area = layer(tmp_path / "area.geojson", box(1.5, 1.5, 4.5, 4.5))
    checked = frndp.check(source, area=area, targets=[22], **options[given_as])
    zone = checked.instance
    assert (hospitals(zone), priorities(zone), checked.problems) == ([door], {22: 1}, [])
    assert zone.is_exit.sum() == 12 and (zone.priority == 1).all()


def test_the_flag_gives_a_found_hospital_its_role(town, tmp_path):
    town.node(2, 2.02, amenity="hospital", name="General")
    town.node(4, 4.02, amenity="clinic")
    found = read(town.save(tmp_path), find_targets="hospital", find_hospitals="clinic")
    assert (found.ids(found.is_target), hospitals(found)) == ([22], [44])
    with pytest.raises(OptionError, match="need an OpenStreetMap file"):
        read("four-node", find_hospitals="hospital")


def test_targets_without_a_hospital_are_named_and_can_be_dropped():
    # In this network, every road leads to a node of a higher number.
    town = read("four-node", targets=[0, 2], hospitals=[1]).replace(priority=[3, 1, 2, 1])
    checked = frndp.check(town)
    assert "2 targets (priorities 2 to 3), 1 hospital" in checked.summary()
    (problem,) = checked.problems
    assert problem.startswith("targets 2 have no way to any hospital")
    dropped = read(town, drop_unreachable=True)
    assert (hospitals(dropped), dropped.priority.tolist()) == ([1], [3, 1, 1, 1])
    assert dropped.ids(dropped.is_target) == [0]
    closed = frndp.check(dropped.replace(closed=dropped.head == 1))
    assert "closures leave no way to a hospital: 0" in closed.summary() and not closed.problems
    hopeless = frndp.check("four-node", targets=[2], hospitals=[1], drop_unreachable=True)
    assert "hospitals that no target has a way to: 1" in hopeless.summary()
    assert "give a hospital that responders can drive to" in hopeless.problems[0]


def test_scenarios_keep_their_own_hospitals_and_priorities(street):
    header = "kind,lon,lat,priority"
    first = street(rows=[header, f"hospital,{KM / 4},0,", "target,0,0,0.5"])
    second = street(rows=[header, f"target,{KM / 2},0,3"], hospitals="e")
    scenarios = aligned([first, second])
    assert [hospitals(one) for one in scenarios] == [["w~m@25"], ["e"]]
    assert [priorities(one) for one in scenarios] == [{"w": 0.5}, {"w~m@50": 3}]
    whole = common_network(scenarios)
    assert (hospitals(whole), priorities(whole)) == (["e", "w~m@25"], {"w": 0.5, "w~m@50": 3})


def test_a_node_that_a_scenario_lacks_is_no_hospital_there(street):
    whole = street(("priority", "4", "", ""), hospitals="w")
    nodes, edges = instances.to_frames(whole)
    part = instances.from_frames(nodes[1:], edges[(edges["from"] != "w") & (edges["to"] != "w")])
    lacking = aligned([whole, part])[1]
    assert (hospitals(lacking), lacking.priority.tolist()) == ([], [1, 1, 1])


def test_a_study_samples_both_and_keeps_the_runs_that_were_made_without_them(street, tmp_path):
    street(("hospital", "", "yes", ""), ("priority", "2", "", ""))
    write(tmp_path, {"sites.csv": f"kind,lon,lat,priority\ntarget,{KM / 2},0,3\n"})
    entry = '{ path = ".", name = "street", sites = "sites.csv" }'
    text = f"instances = [{entry}]\n[scenarios]\nsamples = 1\ndemand = [1, 2]\n"
    path = write(tmp_path, {"study.toml": text}) / "study.toml"
    (job,) = Study(path).jobs()
    assert (hospitals(job.instance), priorities(job.instance)) == (["m"], {"w~m@50": 3})
    released = "025df5ee4923e5e9"  # the key that the release of format version 2 gave the run
    old = Study(path, {released})
    assert ([job.key for job in old.jobs()], old.read_as_before) == ([released], ["street"])
    path.write_text(text.replace("sites =", 'hospitals = ["e"], sites ='))
    assert not Study(path, {released}).read_as_before
