"""This module sets a table of text for a terminal, in Markdown and in LaTeX.

A table has columns of ``names``, which are the user's text and are set to the left, and then
columns of figures, which are set to the right.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

Columns = Mapping[str, Sequence[str]]  # the cells by their heading

TERMINAL_WIDTH = 100
_GUTTER = "  "
_LEAST_NAME_WIDTH = 9
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]{}<>|&~$]")
_LATEX_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*`"}  # These could join what precedes or follows them.
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def terminal_table(names: Columns, groups: Iterable[Columns]) -> str:
    """Set a table within the terminal's width, in several blocks if it is too wide for one.

    Each block repeats the names, and holds whole ``groups`` of figures.
    """
    padded = [_padded(group, right=True) for group in groups]
    room = TERMINAL_WIDTH - max(_width(group) for group in padded) - len(_GUTTER)
    left = _padded(_shortened(names, room), right=False)
    blocks = [left]
    for group in padded:
        if _width(blocks[-1] + group) > TERMINAL_WIDTH and blocks[-1] is not left:
            blocks.append(left)
        blocks[-1] = blocks[-1] + group
    return "\n\n".join(
        "\n".join(_GUTTER.join(row).rstrip() for row in zip(*block, strict=True))
        for block in blocks
    )


def _padded(columns: Columns, *, right: bool) -> list[list[str]]:
    """Return each column as its heading and its cells, all of one width."""
    pad = str.rjust if right else str.ljust
    whole = [[heading, *cells] for heading, cells in columns.items()]
    return [[pad(cell, max(map(len, column))) for cell in column] for column in whole]


def _width(padded: list[list[str]]) -> int:
    return len(_GUTTER.join(column[0] for column in padded))


def _shortened(names: Columns, room: int) -> Columns:
    """Cut the middle out of the longest names, until their columns fit into some room."""
    whole = {heading: list(map(one_line, cells)) for heading, cells in names.items()}
    cut = whole
    most = room
    while _width(_padded(cut, right=False)) > room and most >= _LEAST_NAME_WIDTH:
        cut = {heading: [_cut(cell, most) for cell in cells] for heading, cells in whole.items()}
        most -= 1
    return cut


def _cut(name: str, most: int) -> str:
    if len(name) <= most:
        return name
    start = (most - 3) // 2
    end = most - 3 - start
    return f"{name[:start]}...{name[-end:]}"


def one_line(text: str) -> str:
    """Put a space in place of each line break or other control character."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def markdown_table(names: Columns, figures: Columns, notes: Iterable[str]) -> str:
    """Set a table in Markdown, with a paragraph below it for each note."""
    escaped = {heading: list(map(_markdown, cells)) for heading, cells in names.items()}
    left = _padded(escaped, right=False)
    right = _padded(figures, right=True)
    header, *rows = zip(*left, *right, strict=True)
    rule = [":".ljust(len(column[0]), "-") for column in left]
    rule += [":".rjust(len(column[0]), "-") for column in right]
    table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    return "\n\n".join([table, *map(_markdown_paragraph, notes)]) + "\n"


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", one_line(text))


def _markdown_paragraph(text: str) -> str:
    """Escape a text, and keep its start from being read as a heading or as an item of a list."""
    return re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", _markdown(text).lstrip())


def latex_table(names: Columns, figures: Columns, notes: Iterable[str]) -> str:
    """Set a table as a ``tabular`` in the style of booktabs, with the notes as comments."""
    left = {heading: list(map(_latex, cells)) for heading, cells in names.items()}
    right = {_latex(heading): list(map(_latex_figure, cells)) for heading, cells in figures.items()}
    rows = zip(*_padded(left, right=False), *_padded(right, right=True), strict=True)
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [
        r"% This table needs \usepackage{booktabs}.",
        r"% If it is too wide, put it in \resizebox{\linewidth}{!}{...} from graphicx.",
        *(f"% {one_line(note)}" for note in notes),
        rf"\begin{{tabular}}{{{'l' * len(names)}{'r' * len(figures)}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    """Escape a text, and keep two hyphens from becoming a dash."""
    return re.sub("-(?=-)", "-{}", one_line(text).translate(_LATEX_ESCAPES))


def _latex_figure(text: str) -> str:
    """Give a figure a true minus sign, and a power of ten in place of an exponent."""
    if match := re.fullmatch(r"(-?[\d.]+)e([+-]\d+)", text):
        return rf"${match[1]} \times 10^{{{int(match[2])}}}$"
    return text.replace("-", "$-$")
