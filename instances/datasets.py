"""The instances of the paper, downloaded from its authors' archive on request."""

import os
import re
from importlib import resources
from pathlib import Path

from instances.errors import InputError, OptionError
from instances.formats.files import check_writable

__all__ = ["fetch"]

CREDIT = (
    "Instances by Karahalios, Tayur, Tenneti, Pashapour, Salman and Yıldız, from the archive of "
    "doi:10.1287/ijoc.2024.0574 (github.com/INFORMSJoC/2024.0574), under the MIT licence."
)
_ARCHIVE = "https://raw.githubusercontent.com/INFORMSJoC/2024.0574"
_COMMIT = "fcb6a84d4cf008dc55a51ef4edc4438708195441"  # the one that the archive has tagged
# Each folder in the cache, and its path in the archive.
_FOLDERS = {"istanbul": "data/instances/Tgraph_noNorm", "random": "data/random_instances"}
_COLLECTIONS = {"istanbul": ("istanbul",), "paper": ("istanbul", "random")}


def _registry() -> dict[str, str]:
    """The SHA-256 of each file, by its path in the cache."""
    lines = resources.files("instances").joinpath("registry.txt").read_text().splitlines()
    return dict(line.split() for line in lines)


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("FRNDP_CACHE") or pooch.os_cache("frndp"))


def _names() -> dict[str, str]:
    """``istanbul-1`` and ``paper-10-0.5-0``, with their node files."""
    return {
        re.sub(r"/nodes|_", "-", file).replace("--", "-").replace("random", "paper")[:-4]: file
        for file in _registry()
        if "/nodes_" in file
    }


def locate(name: str) -> Path | None:
    """The cached node file of a published instance; None if that is no such name."""
    if not name.startswith(("istanbul-", "paper-")) or (file := _names().get(name)) is None:
        return None
    if not (path := _cache() / file).exists():
        raise InputError(f"{name} is not downloaded yet; run `frndp fetch {name.split('-')[0]}`")
    return path


def fetch(collection: str, *, mirror: str | None = None) -> list[str]:
    """Download ``istanbul``, or all 63 instances of the ``paper``, and return their names.

    ``mirror`` is the address of a copy of the archive.
    """
    import pooch

    if collection not in _COLLECTIONS:
        raise OptionError(f"the collections are {' and '.join(_COLLECTIONS)}, not {collection}")
    wanted = {f: h for f, h in _registry().items() if f.startswith(_COLLECTIONS[collection])}
    urls = {file: _address(file, mirror) for file in wanted}
    try:
        if not all((_cache() / file).exists() for file in wanted):
            check_writable(_cache(), folder=True)
    except OptionError as error:
        raise OptionError(f"{error}; set FRNDP_CACHE to a folder that is writable") from None
    store = pooch.create(_cache(), "", registry=wanted, urls=urls)
    pooch.get_logger().setLevel("WARNING")
    for file in wanted:
        try:
            store.fetch(file)
        except OSError as error:
            raise InputError(f"could not download {urls[file]}: {error}") from None
        except ValueError as error:
            raise InputError(f"{urls[file]} was not kept: {error}") from None
    return [name for name, file in _names().items() if file in wanted]


def _address(file: str, mirror: str | None) -> str:
    folder, name = file.split("/")
    return f"{mirror.rstrip('/') if mirror else f'{_ARCHIVE}/{_COMMIT}'}/{_FOLDERS[folder]}/{name}"
