"""The registry holds all that the compiler knows of the model files as they are shipped.

It names each part's functions and components, and has a fingerprint of its code. A fingerprint only
skips work: where one matches, what the compiler would read from that part is known without building
it. So leave this file alone when you edit a model. Only to make an edit the shipped model, change
``models/compiler/stock.py`` to agree with it, and copy here what ``make fingerprints`` prints.
"""

import ast
import hashlib
import sys
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

MODEL_FILES = ("outer", "inner", "bilevel", "responders", "rules", "delays", "blocks/indexing")
LINK_EXPRESSIONS = ("capacity", "time", "integral")  # An inner block has these for each link.
_FOLDER = Path(__file__).parent.parent
_DOCUMENTED = (ast.Module, ast.FunctionDef, ast.ClassDef)


class Part(NamedTuple):
    """A part of the shipped models is some code, and the components that it declares.

    Attributes
    ----------
    fingerprint
        This is a hash of the shipped code, without comments, docstrings or layout.
    code
        These are its model files, or functions as ``file:name``. The first declares the part.
    sets, variables, blocks, rows
        These name the components of each kind that it declares on ``outer`` or, for the ways, on
        the bilevel model.
    other_rows
        These name its constraints elsewhere: within its blocks, or on the bilevel model.
    is_deferrable
        While the part is as shipped, it is declared only once something touches a component.
    grows_with
        It has a variable or row for each link and target of the ``first`` forest, or of ``all``.
    """

    fingerprint: str
    code: tuple[str, ...]
    sets: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    blocks: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    other_rows: tuple[str, ...] = ()
    is_deferrable: bool = False
    grows_with: Literal["first", "all"] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of all that the part declares on its block itself."""
        return self.sets + self.variables + self.blocks + self.rows


_SETS = "blocks/indexing"
_BACKUP_HELPERS = ("rules:_usable", "rules:_critical_links")
PARTS = {
    "all": Part(
        "1cfdf8587f1a09b6",
        MODEL_FILES,
        sets=("links", "nodes", "roads"),
        variables=("reserved",),
        rows=("budget", "one_side"),
        other_rows=("no_better_than", "max_round_trip", "max_response_time"),
    ),
    "routes": Part(
        "8d89e7f960ad6e11",
        ("outer:declare_routes", _SETS),
        sets=("targets",),
        variables=("route",),
        rows=("conservation", "linking"),
        is_deferrable=True,
        grows_with="first",
    ),
    "response limits": Part(
        "dd023c619d5e1c19",
        ("rules:declare_response_limits",),
        rows=("response_time",),
        is_deferrable=True,
        grows_with="first",
    ),
    "further forests": Part(
        "80c45e19d18f26dd",
        (
            "outer:declare_further_forests",
            "outer:declare_routes",
            "rules:declare_response_limits",
            _SETS,
        ),
        blocks=("forest",),
        is_deferrable=True,
        grows_with="all",
    ),
    "backup": Part(
        "6c9909a622de9305",
        ("rules:declare_backup", *_BACKUP_HELPERS, _SETS),
        blocks=("backup",),
        is_deferrable=True,
        grows_with="all",
    ),
    "no spare": Part(
        "e30b6b9f4fa56b1e",
        (
            "rules:declare_no_spare",
            "rules:_mark_fastest_routes",
            "rules:_show_need",
            *_BACKUP_HELPERS,
            _SETS,
        ),
        variables=("on_route", "response"),
        blocks=("marks", "needed"),
        rows=("no_faster_way", "fastest", "marking", "from_a_target", "to_an_entry", "no_spare"),
        is_deferrable=True,
    ),
    "clearance": Part(
        "39dad0975e16f602",
        ("rules:declare_clearance", _SETS),
        blocks=("clearance",),
        other_rows=("conservation", "room"),
    ),
    "escape": Part(
        "a4348f32368d8c5e",
        ("rules:declare_escape", _SETS),
        blocks=("escape",),
        other_rows=("conservation", "closure"),
        is_deferrable=True,
    ),
    "ways": Part(
        "8087fdd0be2de670", ("responders:declare_ways",), blocks=("ways",), is_deferrable=True
    ),
    "times": Part("9be614ee723f4319", ("delays:bpr", "delays:conical", "delays:akcelik")),
    "integrals": Part(
        "6da72e3dcd65a25d",
        (
            "inner:travel_time_integral",
            "delays:bpr_integral",
            "delays:conical_integral",
            "delays:akcelik_integral",
            "delays:_hyperbola_area",
        ),
    ),
}
_VARIABLES = {f"outer.{name}" for part in PARTS.values() for name in part.variables}
_IN_BLOCKS = tuple(f"outer.{name}[" for part in PARTS.values() for name in part.blocks)
_ROWS = {name for part in PARTS.values() for name in part.rows + part.other_rows}


def is_stock(part: str = "all") -> bool:
    """Tell whether a part is as shipped, both in its files and in the modules that are loaded."""
    if not all(map(_is_loaded_from_its_file, PARTS[part].code)):
        return False
    if part == "all" and not _default_delay_is_bpr():
        return False
    return fingerprint(part) == PARTS[part].fingerprint


def is_stock_variable(name: str) -> bool:
    """Tell whether the shipped outer model declares the variable with this full name."""
    return name in _VARIABLES or name.startswith(_IN_BLOCKS)


def is_stock_row(name: str) -> bool:
    """Tell whether the constraint with this full name is named like one of the shipped leader's."""
    return name.rpartition(".")[2] in _ROWS or name.startswith("outer.needed[")


def fingerprint(part: str) -> str:
    """Hash the code that a part has in the files now."""
    places = (place.partition(":") for place in PARTS[part].code)
    code = "\n".join(_sources(file).get(function, "") for file, _, function in places)
    return hashlib.sha256(code.encode()).hexdigest()[:16]


@lru_cache
def _sources(file: str) -> dict[str, str]:
    """Return the code of a file, under "", and of each function, without comments or docstrings."""
    tree = ast.parse((_FOLDER / f"{file}.py").read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node):
            node.body = node.body[1:] or [ast.Pass()]
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    return {name: ast.unparse(node) for name, node in (functions | {"": tree}).items()}


def _is_loaded_from_its_file(place: str) -> bool:
    """Tell whether no function of a file, or the one named, has been replaced at run time."""
    file, _, only = place.partition(":")
    module = sys.modules.get(f"models.{file.replace('/', '.')}")
    if module is None:
        return True
    for name in [only] if only else filter(None, _sources(file)):
        function = getattr(module, name, None)
        code = getattr(getattr(function, "undeferred", function), "__code__", None)
        if code is None or Path(code.co_filename).name != Path(f"{file}.py").name:
            return False
    return True


def _default_delay_is_bpr() -> bool:
    delays = sys.modules.get("models.delays")
    return delays is None or delays.DELAYS.get("bpr") == (delays.bpr, delays.bpr_integral)


def print_fingerprints() -> int:
    """Print the fingerprints that differ from the registry's, and return how many there are."""
    stale = [name for name, part in PARTS.items() if part.fingerprint != fingerprint(name)]
    for name in stale:
        print(f'models/compiler/registry.py: the part "{name}" is now "{fingerprint(name)}"')
    return len(stale)
