"""These modules read OpenStreetMap extracts and OSMnx graphs.

Reading starts at ``extract.read_osm`` for a file, and at ``osmnx_graphs.read_osmnx`` for a graph.
Both turn each street's tags into a ``Profile``, and its profile into links.

- ``file`` makes passes over a file with osmium, after ``pbf`` has checked its unpacked size.
- ``scan`` collects a file's streets. ``features`` reads the rest for ``places``, which finds
  hospitals, schools and homes, and for ``backdrop``, which finds what maps draw behind the roads.
- ``shores`` fills the sea and lakes, and ``thinning`` keeps a backdrop small.
- ``tags`` makes a street's profile. ``access`` says who may drive it, ``lanes`` counts its lanes,
  and ``values`` parses single tags.
- ``streets`` makes links of profiles, and cuts them at barriers.
"""
