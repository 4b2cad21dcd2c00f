"""The files that a command was asked for: checked before the work, and written after it."""

import sys
from pathlib import Path
from typing import Any

from instances.errors import OptionError
from instances.formats.files import check_writable

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
_WRITERS = {
    "out": "save",
    "geojson": "save_geojson",
    "geopackage": "save_geopackage",
    "tables": "save_tables",
    "sheet": "save_sheet",
    "plot": "plot",
    "report": "save_report",
}


class Outputs:
    """Takes its flags out of the arguments."""

    def __init__(self, arguments: dict[str, Any], *, out_is_folder: bool = False) -> None:
        self.paths = {flag: arguments.pop(flag) for flag in _WRITERS if flag in arguments}
        if len({Path(path).resolve() for path in self.paths.values()}) < len(self.paths):
            raise OptionError("two outputs have the same path")
        if Path(self.paths.get("plot", "plan.png")).suffix.lower() not in FIGURE_SUFFIXES:
            raise OptionError(f"--plot must end in {', '.join(FIGURE_SUFFIXES)}")
        if "geopackage" in self.paths:
            from frndp.reports.geopackage import check_geopackage

            check_geopackage(self.paths["geopackage"])
        for flag, path in self.paths.items():
            check_writable(path, folder=flag == "tables" or (flag == "out" and out_is_folder))

    def write(self, subject: Any, *, has_design: bool = True) -> None:
        """Save what a command made, the JSON first, and print its summary.

        A file that cannot be written does not cost the others.
        """
        written = []
        failures = []
        try:
            for flag, path in self.paths.items():
                if not has_design and flag not in ("out", "report"):
                    print(f"warning: there is no design to write to {path}", file=sys.stderr)
                    continue
                try:
                    getattr(subject, _WRITERS[flag])(path)
                    written.append(f"Wrote {path}")
                except OptionError as error:
                    failures.append(str(error))
        finally:
            print("\n".join([subject.summary(), *written]))
        if failures:
            raise OptionError("\n".join(failures))
