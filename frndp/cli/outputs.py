"""This module checks a command's output files before the work, and writes them after it."""

import sys
from pathlib import Path
from typing import Any

import frndp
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
_INPUTS = {
    "instances",
    "result",
    "results",
    "design",
    "start",
    "require",
    "forbid",
    "customize",
    "pool",
    "area",
    "population",
    "sites",
    "overrides",
}
# A network may have further files of these formats beside it. No output file has one of them.
_NETWORK_SUFFIXES = (".csv", ".xlsx", ".tntp", ".dbf", ".shx")


class Outputs:
    """This holds the paths that a command is to write, and takes their flags from the arguments."""

    def __init__(self, arguments: dict[str, Any], *, out_is_folder: bool = False) -> None:
        self.paths = {flag: arguments.pop(flag) for flag in _WRITERS if flag in arguments}
        self.wants_details: bool = arguments.pop("details", False)
        self.beside: frndp.Result | None = None  # a plan that the result is to be compared with
        # The API itself writes a refined plan, so that flag stays among the arguments.
        every = self.paths | ({"refine": arguments["refine"]} if "refine" in arguments else {})
        if len({Path(path).resolve() for path in every.values()}) < len(every):
            raise OptionError("two outputs have the same path")
        for flag, path in every.items():
            _check_is_no_input(flag, Path(path), arguments)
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
                saved = self._shown(subject) if flag == "report" else subject
                try:
                    getattr(saved, _WRITERS[flag])(path)
                    written.append(f"Wrote {path}")
                except OptionError as error:
                    failures.append(str(error))
        finally:
            print("\n".join([self._summary(subject), *written]))
        if failures:
            raise OptionError("\n".join(failures))

    def _shown(self, subject: Any) -> Any:
        """Return what the page is of: the subject, or its comparison with the plan beside it."""
        if self.beside is None:
            return subject
        from frndp.reports.terminal import OTHER_LABEL, OWN_LABEL

        return frndp.Comparison({OTHER_LABEL: self.beside, OWN_LABEL: subject})

    def _summary(self, subject: Any) -> str:
        if self.beside:
            return str(subject.summary(self.wants_details, beside=self.beside))
        return str(subject.summary(details=True) if self.wants_details else subject.summary())


def _check_is_no_input(flag: str, output: Path, arguments: dict[str, Any]) -> None:
    """Refuse an output that would destroy an input. Only a plan may give way to a newer plan."""
    if not output.is_file():
        return
    from instances.formats.gis.layers import split_layer

    for name in arguments.keys() & _INPUTS:
        given = arguments[name]
        for text in given if isinstance(given, list) else [given]:
            source = split_layer(Path(text))[0]
            if not source.exists():
                continue
            folder = source if source.is_dir() else source.parent
            is_part = name == "instances" and output.suffix.lower() in _NETWORK_SUFFIXES
            if is_part and output.parent.samefile(folder):
                raise OptionError(f"--{flag} {output} would replace a file of the network")
            if output.samefile(source) and not _is_earlier_plan(flag, name, source):
                what = "the result" if name.startswith("result") else "an input"
                raise OptionError(f"--{flag} {output} would replace {what}; name another file")


def _is_earlier_plan(flag: str, name: str, source: Path) -> bool:
    """Return whether an input is a plan of the very kind that the output is."""
    if flag == "geopackage":
        from instances.formats.gis.gdal import layer_names

        return layer_names(source) - {"layer_styles", "control_points"} == {"roads", "sites"}
    suffixes = {"out": ".json", "geojson": ".geojson"}
    return name in ("design", "start") and source.suffix.lower() == suffixes.get(flag)
