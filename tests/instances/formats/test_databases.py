"""These tests cover SQLite files that a GIS has open, or that a crash left with a journal."""

import os
import shutil
import sqlite3
import stat
import zipfile
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

import frndp
from instances import InputError, OptionError, read, read_design
from instances.formats import files
from instances.formats.gis import databases

pyogrio = pytest.importorskip("pyogrio")
towns = pytest.importorskip("tests.support.towns")
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, and permissions by mode")


def gis(path, journal="wal"):
    """Connect as QGIS does, with the functions that a GeoPackage's triggers call."""
    database = sqlite3.connect(path, isolation_level=None)
    for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
        database.create_function(name, 1, lambda _: 0)
    database.execute(f"pragma journal_mode = {journal}")
    return closing(database)


def crash(path, edit, journal="wal"):
    """Return a copy of a database in the state in which a killed program would leave it."""
    with gis(path, journal) as database:
        database.executescript(edit)
        return shutil.copytree(path.parent, path.parent.with_name("crashed")) / path.name


def unfinished(table):
    """Return the SQL of a write so large that it reaches the file before its end."""
    return (
        f"pragma cache_size = 1; begin; delete from {table}; create table filler(x); "
        "insert into filler values (zeroblob(1000000))"
    )


def holds(path, plan):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("pragma integrity_check").fetchall() == [("ok",)]
    return (read_design(plan.instance, path) == read_design(plan.instance, plan)).all()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(databases, "_WAIT_SECONDS", 0.01)


@pytest.fixture(scope="module")
def plan():
    return frndp.solve("four-node", "enumerate")


@pytest.fixture
def saved(plan, tmp_path):
    (tmp_path / "gis").mkdir()
    with pytest.warns(UserWarning):
        plan.save_geopackage(tmp_path / "gis/plan.gpkg")
    return tmp_path / "gis/plan.gpkg"


@pytest.mark.parametrize("journal", ["wal", "delete", "persist"])
@pytest.mark.parametrize("page_size", [1024, 4096])
@pytest.mark.sampled
def test_a_gis_that_has_the_file_open_sees_the_new_plan(plan, saved, journal, page_size):
    with gis(saved, "delete") as database:
        database.executescript(f"pragma page_size = {page_size}; vacuum")
    with gis(saved, journal) as database:
        database.execute("update roads set reserved = 1")
        plan.save_geopackage(saved)
        assert database.execute("select sum(reserved) from roads").fetchone() == (
            len(plan.reserved),
        )
        database.execute("update roads set name = 'edited afterwards'")
    assert holds(saved, plan)


@pytest.mark.parametrize(
    ("journal", "edit"), [("wal", "update roads set reserved = 1"), ("delete", unfinished("roads"))]
)
@pytest.mark.parametrize("is_linked", [False, pytest.param(True, marks=posix)])
@pytest.mark.sampled
def test_a_journal_from_a_crash_does_not_reach_the_new_plan(plan, saved, journal, edit, is_linked):
    path = named = crash(saved, edit, journal)
    assert databases.journals(path)
    if is_linked:
        (named := saved.with_name("link.gpkg")).symlink_to(path)
    plan.save_geopackage(named)
    assert not databases.journals(path) and named.is_symlink() == is_linked
    assert holds(path, plan)


def test_a_journal_without_its_database_is_refused_before_the_search(saved, cli):
    path = crash(saved, "update roads set reserved = 1")
    path.unlink()
    code, out, error = cli("solve", "four-node", "--geopackage", path)
    assert (code, out) == (2, "") and "plan.gpkg-wal is left from a former file" in error
    assert not path.exists() and databases.journals(path)


@posix
def test_a_pipe_is_not_replaced_by_a_database(cli):
    os.mkfifo("plan.gpkg")
    code, _, error = cli("solve", "four-node", "--geopackage", "plan.gpkg")
    assert code == 2 and "not an ordinary file" in error and Path("plan.gpkg").is_fifo()


@pytest.mark.parametrize("content", [b"", b"not a database" * 100])
def test_a_file_that_is_no_database_is_replaced(plan, saved, content):
    saved.write_bytes(content)
    plan.save_geopackage(saved)
    assert holds(saved, plan) and os.listdir(saved.parent) == [saved.name]


@pytest.mark.parametrize("journal", ["wal", "delete"])
def test_a_locked_file_is_refused_before_the_search(saved, cli, journal):
    with gis(saved, journal) as database:
        database.execute("begin immediate")
        code, out, error = cli("solve", "four-node", "--geopackage", saved)
    assert (code, out) == (2, "") and "plan.gpkg: another program has locked it" in error


def test_a_lock_taken_during_the_search_loses_nothing(plan, saved, cli, monkeypatch):
    with gis(saved) as database:

        def solve(*_, **__):
            database.executescript("begin; update roads set reserved = 1")
            return plan

        monkeypatch.setattr(frndp, "solve", solve)
        code, _, error = cli("solve", "four-node", "--geopackage", saved, "--tables", "tables")
        database.execute("commit")
    assert code == 2 and "saved as" in error and "plan-new.gpkg" in error
    assert holds(saved.with_name("plan-new.gpkg"), plan) and Path("tables/links.csv").exists()
    assert read_design(plan.instance, saved).all()


@pytest.fixture(params=["roads.gpkg", "roads.sqlite"])
def roads(request, tmp_path):
    (tmp_path / "gis").mkdir()
    path = tmp_path / "gis" / request.param
    frame = towns.frame().assign(capacity=1000, oneway="yes")
    pyogrio.write_dataframe(frame, path, "roads", "GPKG" if path.suffix == ".gpkg" else "SQLite")
    return path


def capacities(path):
    return set(read(path).capacity.tolist())


def test_committed_edits_are_read_and_others_are_not(roads):
    with gis(roads) as database:
        database.executescript("update roads set capacity = 500")
        database.executescript("begin; update roads set capacity = 700")
        assert capacities(roads) == {500}


def test_edits_that_a_crash_left_are_read_from_an_archive_too(roads, tmp_path):
    path = crash(roads, "update roads set capacity = 500")
    with zipfile.ZipFile(tmp_path / "roads.zip", "w") as archive:
        for file in path.parent.iterdir():
            archive.write(file, file.name)
    assert capacities(tmp_path / "roads.zip") == capacities(path) == {500}


@posix
def test_edits_are_read_through_a_link(roads, tmp_path):
    (link := tmp_path / roads.name).symlink_to(crash(roads, "update roads set capacity = 500"))
    assert capacities(link) == {500}


@posix
def test_edits_are_read_where_sqlite_cannot_write_its_index(roads):
    path = crash(roads, "update roads set capacity = 500")
    index = Path(f"{path}-shm")
    index.unlink()
    index.symlink_to("absent")  # Unlike a read-only folder, this stops root too.
    assert capacities(path) == {500}


def test_half_a_write_is_never_read(roads):
    path = crash(roads, unfinished("roads"), "delete")
    with pytest.raises(InputError, match=f"stopped while writing it, and left {path.name}-journal"):
        read(path)
    with gis(roads, "delete") as database:
        database.executescript(unfinished("roads"))
        with pytest.raises(InputError, match="another program is writing it"):
            read(roads)


def test_a_link_that_waits_in_the_journal_is_refused(roads):
    edit = (
        "pragma writable_schema = on; insert into sqlite_master values "
        "('table', 'v', 'v', 0, 'CREATE VIRTUAL TABLE v USING VirtualOGR(''other.shp'')')"
    )
    with pytest.raises(InputError, match="its table v links to other data"):
        read(crash(roads, edit))


def test_an_aequilibrae_project_is_read_with_its_edits(tmp_path):
    with gis(towns.aequilibrae(tmp_path) / "project_database.sqlite") as database:
        database.execute("update links set name = 'New St'")
        assert set(read(tmp_path).link_names) == {"New St"}


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (r"\\server\share\a b#.gpkg", "file:////server/share/a%20b%23.gpkg?immutable=1"),
        (r"C:\maps\roads.gpkg", "file:///C:/maps/roads.gpkg?immutable=1"),
    ],
)
def test_a_windows_path_gives_an_address_that_sqlite_takes(path, address, monkeypatch):
    asked = []
    monkeypatch.setattr(sqlite3, "connect", lambda name, *_, **__: asked.append(name))
    databases.reading(PureWindowsPath(path))
    assert asked == [address]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_every_output_keeps_its_permissions(cli, tmp_path, mode):
    flags = {"--out": "p.json", "--geopackage": "p.gpkg", "--plot": "p.svg", "--tables": "t"}
    commands = [
        ("solve", "four-node", *(word for pair in flags.items() for word in pair)),
        ("convert", "four-node", "--out", "town", "--force"),
        ("export", "four-node", "--model", "outer", "--out", "outer.lp"),
    ]
    assert [cli(*command)[0] for command in commands] == [0, 0, 0]
    written = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert {"p.json", "p.gpkg", "p.svg", "outer.lp"} < {path.name for path in written}
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    for path in written:
        os.chown(path, *owner)
        os.utime(path, (0, 0))
        path.chmod(mode)
    assert [cli(*command)[0] for command in commands] == [0, 0, 0]
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == written
    for about in map(Path.stat, written):
        assert (stat.S_IMODE(about.st_mode), about.st_uid, about.st_gid) == (mode, *owner)
        assert about.st_mtime > 0


@posix
def test_a_draft_is_private_and_a_new_file_has_the_usual_permissions(tmp_path):
    with files.replacing(tmp_path / "new.txt") as draft:
        draft.touch()
        assert not draft.parent.stat().st_mode & 0o077
    (tmp_path / "usual.txt").touch()
    assert len({path.stat().st_mode for path in tmp_path.iterdir()}) == 1


@posix
def test_a_link_is_checked_where_it_leads(tmp_path):
    (tmp_path / "plan.json").symlink_to("absent/plan.json")
    with pytest.raises(OptionError, match=r"cannot write .*plan\.json"):
        files.check_writable(tmp_path / "plan.json")
