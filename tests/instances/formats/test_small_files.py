"""These tests cover small files that unpack to much or take quadratic time, and honest ones."""

import bz2
import gzip
import json
import sqlite3
import struct
import zipfile
import zlib
from contextlib import closing

import numpy as np
import openpyxl
import pytest

from instances import InputError, read
from instances.formats import files, matsim
from instances.formats.gis import schemas
from instances.formats.tables import workbook
from tests.support.networks import links_of
from tests.support.samples import write

towns = pytest.importorskip("tests.support.towns")
ENDLESS = "with recursive n(k) as (select 1 union all select k + 1 from n)"
COLUMNS = "geom, highway, lanes, maxspeed, oneway"
METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
TOO_LARGE = "more than 1 MiB of data"


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    monkeypatch.setattr(schemas, "MAX_LINKS", 1000)
    monkeypatch.setattr(schemas, "_SECONDS", 0.2)
    monkeypatch.setattr(workbook, "MAX_LINKS", 1000)


def with_script(folder, script):
    with closing(sqlite3.connect(path := towns.geopackage(folder))) as database:
        database.executescript(script)
    return path


def with_view(folder, query):
    return with_script(
        folder,
        f"create view roads as {query};"
        "insert into gpkg_contents (table_name, data_type, srs_id)"
        " values ('roads', 'features', 3857);"
        "insert into gpkg_geometry_columns values ('roads', 'geom', 'LINESTRING', 3857, 0, 0)",
    )


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (f"{ENDLESS} select k fid, geom from n cross join streets", "more than 1,000 features"),
        ("select a.* from streets a, streets, streets b, streets c", "more than 1,000 features"),
        (f"{ENDLESS} select k fid, geom from n cross join streets where k < 0", "takes too long"),
        (f"{ENDLESS} select k fid, geom from n cross join streets order by -k", "takes too long"),
        (
            f"{ENDLESS} select geom from n cross join streets where ST_IsEmpty(geom) = 0",
            "may never end",
        ),
        ("select geom, zeroblob(1e9) name from streets", "a value larger than the file"),
        ("select a.geom, hex(zeroblob(2e4)) name from streets a, streets", TOO_LARGE),
    ],
)
def test_a_view_is_held_to_the_limits(small_limits, tmp_path, query, cause):
    with pytest.raises(InputError, match=f"t.gpkg: .*{cause}"):
        read(with_view(tmp_path, query))


@pytest.mark.parametrize("table", ["gpkg_contents", "gpkg_spatial_ref_sys", "gpkg_extensions"])
def test_so_are_the_tables_that_describe_the_layers(small_limits, tmp_path, table):
    script = (
        f"create table kept as select * from {table}; drop table {table};"
        f"create view {table} as {ENDLESS} select kept.* from n cross join kept"
    )
    with pytest.raises(InputError, match=f"{table} has more than 1,000"):
        read(with_script(tmp_path, script))


@pytest.mark.parametrize(
    "column", ["as (hex(zeroblob(4e4)))", f"default '{'a' * 80_000}'"], ids=len
)
def test_and_columns_that_are_not_stored(small_limits, tmp_path, column):
    script = f"alter table streets add a text {column}; alter table streets add b text {column}"
    with pytest.raises(InputError, match=TOO_LARGE):
        read(with_script(tmp_path, script))


@pytest.mark.parametrize("condition", ["1", "not ST_IsEmpty(geom)"])
def test_an_honest_view_is_read(tmp_path, condition):
    path = with_view(tmp_path, f"select fid, {COLUMNS} from streets where {condition}")
    assert links_of(read(path)) == links_of(read(f"{path}:streets"))


@pytest.mark.slow
def test_a_recursive_view_is_read_if_it_ends(tmp_path):
    query = f"select fid, {COLUMNS} from n cross join streets where fid = k"
    path = with_view(tmp_path, f"{ENDLESS.replace('from n', 'from n where k < 9')} {query}")
    assert links_of(read(path)) == links_of(read(f"{path}:streets"))
    path.unlink()
    with pytest.raises(InputError, match="may have more than 5,000,000 features"):
        read(with_view(tmp_path, f"{ENDLESS} select k fid, geom from n cross join streets"))


def test_a_view_that_is_no_layer_needs_only_a_first_row(small_limits, tmp_path):
    path = with_script(tmp_path, f"create view numbers as {ENDLESS} select k from n")
    assert read(path).n_roads == 5
    path.unlink()
    with pytest.raises(InputError, match="total takes too long"):
        read(with_script(tmp_path, f"create view total as {ENDLESS} select sum(k) from n"))


def test_a_shapefile_cannot_list_one_shape_again_and_again(small_limits, tmp_path):
    index = (path := towns.shapefile(tmp_path)).with_suffix(".shx")
    index.write_bytes(index.read_bytes() + index.read_bytes()[-8:] * 20_000)
    with pytest.raises(InputError, match=TOO_LARGE):
        read(path)


@pytest.mark.parametrize("kind", ["dictionary", "delta", "list", "record", "numbers", "fixed"])
def test_parquet_is_measured_before_it_is_unpacked(small_limits, tmp_path, monkeypatch, kind):
    import pyarrow as pa
    from pyarrow import parquet

    table = parquet.read_table(path := towns.geoparquet(tmp_path)).take([0] * 200)
    text = "a" * 10_000
    values = {"list": [text], "record": {"a": text}, "numbers": [0] * 1000}.get(kind, text)
    column = pa.array([values] * 200, pa.binary(len(text)) if kind == "fixed" else None)
    delta = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    options = delta if kind == "delta" else {}
    parquet.write_table(table.append_column("note", column), path, **options)
    with pytest.raises(InputError, match=TOO_LARGE):
        read(path)
    monkeypatch.setattr(files, "MAX_BYTES", 2**22)
    assert read(path).n_nodes == 2


def test_a_raster_is_refused_for_the_size_of_one_block(small_limits, tmp_path):
    import rasterio

    about = {"width": 16, "height": 16, "count": 1, "dtype": "uint8", "compress": "deflate"}
    about |= {"tiled": True, "blockxsize": 2048, "blockysize": 2048}
    about |= {"crs": 4326, "transform": rasterio.Affine(0.01, 0, 10, 0, -0.01, 50.1)}
    with rasterio.open(path := tmp_path / "people.tif", "w", "GTiff", **about) as grid:
        grid.write(np.ones((1, 16, 16), "uint8"))
    with pytest.raises(InputError, match=f"people.tif: {TOO_LARGE}"):
        read("demo", population=path)


def test_a_pbf_is_measured_before_it_is_unpacked(small_limits, tmp_path):
    import osmium

    with osmium.SimpleWriter(str(path := tmp_path / "t.osm.pbf")) as writer:
        for one in osmium.FileProcessor(str(towns.osm(tmp_path))):
            writer.add(one)
    assert read(path).n_roads == read(tmp_path / "t.osm").n_roads
    with osmium.SimpleWriter(str(path := tmp_path / "large.osm.pbf")) as writer:
        for way in range(1, 3):
            writer.add_way(osmium.osm.mutable.Way(id=way, nodes=[1, 2**50] * 40_000))
    with pytest.raises(InputError, match=f"large.osm.pbf: {TOO_LARGE}"):
        read(path)


def repacked(path, method=zipfile.ZIP_DEFLATED, change=lambda name, data: (name, data)):
    with zipfile.ZipFile(path) as archive:
        members = [change(name, archive.read(name)) for name in archive.namelist()]
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in members:
            archive.writestr(name, data)
    return path


def book(folder, more_rows=()):
    made = openpyxl.Workbook()
    made.active.title = "nodes"
    for row in (("id", "name"), (1, "a"), (2, "b"), *more_rows):
        made.active.append(row)
    edges = made.create_sheet("edges")
    for row in (("from", "to", "time", "capacity"), (1, 2, 1, 900)):
        edges.append(row)
    made.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def with_xml(path, old, new):
    return repacked(
        path, change=lambda name, data: (name, data.replace(old.encode(), new.encode()))
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("writer", [towns.zipped, book])
def test_every_compression_is_read_and_its_damage_named(tmp_path, method, writer):
    expected = read(path := writer(tmp_path))
    assert read(repacked(path, method)) == expected
    with zipfile.ZipFile(path) as archive:
        member = archive.infolist()[0]
    whole = path.read_bytes()
    start = member.header_offset + 30 + len(member.filename)
    offsets = range(start + 4, start + member.compress_size // 2, member.compress_size // 8)
    assert offsets
    for at in offsets:
        path.write_bytes(whole[:at] + b"\xff\xfe\xfd\xfc" + whole[at + 4 :])
        with pytest.raises(InputError, match=f"{path.name}: not readable, or truncated"):
            read(path)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("name", ["t.zip", "t.xlsx"])
def test_a_member_cannot_claim_less_than_it_holds(tmp_path, method, name):
    with zipfile.ZipFile(tmp_path / name, "w", method) as archive:
        archive.writestr("t.shp", bytes(10**5))
    data = bytearray((tmp_path / name).read_bytes())
    entry = data.rindex(b"PK\1\2")
    struct.pack_into("<I", data, entry + 16, zlib.crc32(bytes(10)))
    struct.pack_into("<I", data, entry + 24, 10)
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: not readable, or truncated"):
        read(tmp_path / name)


def test_a_far_row_is_refused_and_a_near_one_keeps_its_number(small_limits, tmp_path):
    path = with_xml(book(tmp_path, [(2, "again")]), '<row r="4"', '<row r="900"')
    with pytest.raises(InputError, match="sheet nodes, row 900, column id"):
        read(path)
    with pytest.raises(InputError, match="sheet nodes: a row's number is past 1,000"):
        read(with_xml(path, '<row r="900"', '<row r="2000000000"'))


def test_far_cells_and_shared_text_count_in_full(small_limits, tmp_path):
    with pytest.raises(InputError, match=TOO_LARGE):
        read(book(tmp_path, [{"XFD": 1}] * 100))
    row = '<row r="{0}"><c r="A{0}" t="str"><f t="shared" si="0">{1}</f></c></row>'
    shared = row.format(4, f'"{"a" * 20_000}"') + "".join(row.format(k, "") for k in range(5, 99))
    with pytest.raises(InputError, match=TOO_LARGE):
        read(with_xml(book(tmp_path), "</sheetData>", f"{shared}</sheetData>"))


def test_a_part_of_a_workbook_is_checked_whatever_its_name(tmp_path):
    def disguise(name, data):
        declared = b'<!DOCTYPE worksheet [<!ENTITY e "a">]>' if name.endswith("sheet1.xml") else b""
        data = declared + data.replace(b"sheet1.xml", b"sheet1.bin")
        return name.replace("sheet1.xml", "sheet1.bin"), data

    with pytest.raises(InputError, match=r"sheet1\.bin, row 1: it declares the XML entity e"):
        read(repacked(book(tmp_path), change=disguise))


@pytest.mark.parametrize("name", ["t.osm", "t.graphml", "network.xml", "t.net.xml"])
@pytest.mark.parametrize(
    "attributes",
    [f'name CDATA "{"a" * 1000}"', " ".join(f"a{k} CDATA #IMPLIED" for k in range(300))],
    ids=["long", "many"],
)
def test_no_default_of_an_attribute_is_expanded(tmp_path, name, attributes):
    write(tmp_path, {name: f"<!DOCTYPE net [\n<!ATTLIST link {attributes}>]><net><link/></net>"})
    with pytest.raises(InputError, match=f"{name}, row 2: it declares the XML attribute"):
        read(tmp_path / name)


def test_a_short_default_still_counts(tmp_path):
    expected = read(path := towns.matsim(tmp_path))
    text = path.read_text().replace(' capperiod="12:00:00"', "")
    declared = '[<!ATTLIST links capperiod CDATA "12:00:00">]'
    path.write_text(text.replace('SYSTEM "network_v2.dtd"', declared))
    assert read(path) == expected


@pytest.mark.parametrize(
    ("name", "start", "length", "cause"),
    [
        ("t.graphml", '<graphml xmlns="', 1000, "namespace has more than 500 characters"),
        ("t.graphml", '<graphml><node id="', 2**22, "bytes in one XML tag"),
        ("network.xml", '<network><node id="', 2**25 + 2**21, "bytes in one XML tag"),
    ],
)
def test_tags_and_namespaces_are_limited(tmp_path, name, start, length, cause):
    path = tmp_path / f"{name}.gz"
    path.write_bytes(gzip.compress(f'{start}{"a" * length}"/>'.encode(), 1))
    with pytest.raises(InputError, match=f"{name}.gz, row 1: .*{cause}"):
        read(path)


def test_a_long_text_of_many_lines_is_read_whole(tmp_path):
    """Joined a line at a time, it would take minutes."""
    text = "a\n" * 3 * 10**6
    data = f'<network><attributes><attribute name="a">{text}</attribute></attributes></network>'
    assert matsim._Document(tmp_path, data.encode()).about == {"a": text}


def test_a_table_of_blanks_is_refused_before_it_is_filled_in(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_FREE_CELLS", 1000)
    count = 5000
    features = [{"properties": {f"key{k}": 1}} for k in range(count)]
    keys = "".join(
        f'<key id="k{k}" for="node" attr.name="k{k}" attr.type="int"/>' for k in range(count)
    )
    nodes = "".join(f'<node id="{k}"><data key="k{k}">1</data></node>' for k in range(count))
    sources = {
        "t.geojson": json.dumps({"features": features}),
        "t.graphml": f"<graphml>{keys}<graph>{nodes}</graph></graphml>",
        "nodes.csv": "id" + ",a" * count + "\n1" * count,
        "t_net.tntp": "1 2 9 1 1" + " 0" * 10 * count + "\n1 2 9 1 1" * count,
    }
    write(tmp_path, sources | {"edges.csv": "from,to,time,capacity\n1,1,1,1\n"})
    for name in sources:
        with pytest.raises(InputError, match=f"{name}: more than .* cells, most of them blank"):
            read(tmp_path / name)


def test_one_long_cell_costs_only_its_own_length(tmp_path):
    """The number would take quadratic time, and the others their length in every row."""
    long = "1" * 10**6 + "x"
    rows = f"1,2,1,{long},{long},{long},-1\n" + "1,2,1,900,reserve,900,-1\n" * 50_000
    edges = f"from,to,time,capacity,road_class,reverse_capacity,oneway\n{rows}"
    with pytest.raises(InputError, match=r"row 2, column reverse_capacity: '1+' is not a number"):
        read(write(tmp_path, {"nodes.csv": "id\n1\n2\n", "edges.csv": edges}))


@pytest.mark.parametrize(("suffix", "pack"), [("gz", gzip.compress), ("bz2", bz2.compress)])
def test_a_damaged_stream_is_named(tmp_path, suffix, pack):
    whole = pack(towns.geojson(tmp_path).read_bytes())
    path = tmp_path / f"t.geojson.{suffix}"
    for damaged in (whole[:60], whole[:60] + bytes(20) + whole[80:], whole[1:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=f"{path.name}: the compressed file is truncated or"):
            read(path)
