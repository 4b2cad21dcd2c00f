"""These modules read and write networks as a table of nodes and a table of edges.

Reading starts at ``folder.read_pair`` for CSV files and workbooks, at ``frames.read_frames`` for
data frames, and at ``graphs.read_graph`` for NetworkX graphs. Those modules also hold the writers.

- ``tabular`` defines the columns, and converts two tables to an instance and back for all of them.
- ``namesakes`` sets aside a column that has one of our names but holds something else.
- ``table_files`` reads one table from a file, with ``workbook`` for a sheet of an xlsx file.
"""
