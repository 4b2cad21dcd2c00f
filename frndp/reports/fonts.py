"""This module finds fonts for the names on a figure, and leaves out what cannot be drawn right."""

import functools
import logging
import os
import re
import unicodedata
import warnings
from contextlib import suppress
from typing import Any

from matplotlib import font_manager, ft2font
from matplotlib.axis import Axis
from matplotlib.text import Text

from instances import InputWarning
from instances.errors import some

# Matplotlib joins and orders letters only if it is built with libraqm, as it is from version 3.11.
_CAN_SHAPE = hasattr(ft2font, "__libraqm_version__")
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
# The scripts of South and Southeast Asia, Tibetan and Mongolian
_JOINED = "\u0900-\u109f\u1700-\u1cff\ua800-\uabff\U00011000-\U00011fff"
_NEEDS_SHAPING = re.compile(f"[{_RIGHT_TO_LEFT}{_JOINED}]")
_SEPARATOR = re.compile(r"(, |: | \+ |\n)")  # between the phrases of a title or a label
_REGULAR_WEIGHT = 400
_MARK = "\N{LEFT-TO-RIGHT MARK}"


def fit_fonts(*artists: Any) -> None:
    """Give each text in some figures or axes the installed fonts that it needs.

    A phrase that no font has the letters for, or whose letters Matplotlib would not join or order,
    is left out, with one warning for all.
    """
    left_out: list[str] = []
    for artist in artists:
        for axis in artist.findobj(Axis):
            labels = axis.get_ticklabels()
            before = [label.get_text() for label in labels]
            after = [_fitted(label, left_out) for label in labels]
            if after != before:  # An axis writes its labels anew whenever it is drawn.
                axis.set_ticks(axis.get_ticklocs(), after)
        for text in artist.findobj(Text):
            text.set_text(_fitted(text, left_out))
    if left_out:
        names = list(dict.fromkeys(left_out))
        remedy = "install a font that has the letters, such as Noto Sans"
        if not _CAN_SHAPE and _NEEDS_SHAPING.search("".join(names)):
            remedy += ", and Matplotlib 3.11 or later to join and order them"
        message = f"the figure leaves out names that it cannot draw ({some(names, 3)}); {remedy}"
        warnings.warn(message, InputWarning, stacklevel=4)


def left_to_right(sentence: str) -> str:
    """Keep the parts of an English sentence in order around names that run from right to left."""
    if not re.search(f"[{_RIGHT_TO_LEFT}]", sentence) or sentence.startswith(_MARK):
        return sentence
    return _MARK + re.sub(r"(?=[,.:;] | [/+(]|\.$)", _MARK, sentence)


def _fitted(text: Text, left_out: list[str]) -> str:
    """Set a text's fonts and return what they can draw of it. Add the rest to ``left_out``."""
    words = text.get_text()
    if words.isascii() and words.replace("\n", "").isprintable():
        return words
    words = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", words))
    if not _drawn_letters(text).issuperset(words.replace("\n", "")):
        text.set(weight="normal", style="normal")  # Regular fonts have the most letters.
    own = _drawn_letters(text)
    families = list(text.get_fontfamily())
    parts = ["", *_SEPARATOR.split(words)]
    kept = []
    for separator, phrase in zip(parts[::2], parts[1::2], strict=True):
        added = _families_for(phrase, own)
        if added is None:
            left_out.append(phrase)
            continue
        kept += [separator, phrase]
        # Letters join only within one font, so the font that has them all must come first.
        families = added + families if _NEEDS_SHAPING.search(phrase) else families + added
    text.set_fontfamily(list(dict.fromkeys(families)))
    words = "".join(kept[1:])
    has_mark = _MARK in _drawn_letters(text)
    is_sentence = len(kept) > 2 and re.search("[a-z]", words)
    return left_to_right(words) if is_sentence and has_mark else words


def _families_for(phrase: str, own: frozenset[str]) -> list[str] | None:
    """List the font families that a phrase needs beyond some letters, or None if none will do."""
    shaped = set(_NEEDS_SHAPING.findall(phrase))
    if shaped and not _CAN_SHAPE:
        return None
    missing = set(phrase) - own
    if not missing:
        return []
    if any(unicodedata.category(letter) == "Co" for letter in missing):
        return None  # A letter for private use is another one in each font.
    missing |= shaped
    added = []
    while missing:
        covered = {family: missing & _letters(path) for family, path in _installed().items()}
        family = max(covered, key=lambda name: (len(covered[name]), "Sans" in name))
        if not covered[family]:
            return None
        added.append(family)
        missing -= covered[family]
    return added


def _drawn_letters(text: Text) -> frozenset[str]:
    """Return the letters of the fonts in which a text is now set."""
    letters: frozenset[str] = frozenset()
    log = logging.getLogger(font_manager.__name__)
    level = log.level
    log.setLevel(logging.ERROR)  # The first search for a font of another weight would be logged.
    try:
        for family in text.get_fontfamily():
            wanted = text.get_fontproperties().copy()
            wanted.set_family(family)
            with suppress(ValueError):  # The family is not installed.
                letters |= _letters(font_manager.findfont(wanted, fallback_to_default=False))
    finally:
        log.setLevel(level)
    return letters


@functools.cache
def _installed() -> dict[str, str]:
    """Return the file of each installed family's most regular font.

    Fonts that were installed after Matplotlib made its list of them are added to that list.
    """
    manager = font_manager.fontManager
    listed = {os.path.realpath(font.fname) for font in manager.ttflist}
    for path in sorted(set(map(os.path.realpath, font_manager.findSystemFonts())) - listed):
        with suppress(OSError, RuntimeError, ValueError):  # Matplotlib cannot use every font.
            manager.addfont(path)

    def irregularity(font: font_manager.FontEntry) -> tuple[bool, int, bool, str]:
        weight = font.weight if isinstance(font.weight, int) else _REGULAR_WEIGHT
        return (
            font.style != "normal",
            abs(weight - _REGULAR_WEIGHT),
            font.stretch != "normal",
            font.name,
        )

    files: dict[str, str] = {}
    for font in sorted(manager.ttflist, key=irregularity):
        if "lastresort" not in font.name.lower().replace(" ", ""):  # That has only boxes.
            files.setdefault(font.name, font.fname)
    return files


@functools.cache
def _letters(path: str) -> frozenset[str]:
    """Return the letters that a font file has, or none if it cannot be loaded."""
    try:
        return frozenset(map(chr, ft2font.FT2Font(str(path)).get_charmap()))
    except (OSError, RuntimeError, ValueError):
        return frozenset()
