"""From raw config to studies, with every mistake found in one pass."""

import os
import re
import unicodedata
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sgct.config.keys import check_keys, convert
from sgct.config.read import RawConfig
from sgct.config.sections import StudyKeys, TopLevel
from sgct.config.study import Config
from sgct.config.study_reader import StudyReader
from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.settings import config_fields

_TAKEN_NAMES = {"subgrids", "report.html", "readme.md"}
_MOST_NAME_BYTES = 120
_JOINERS = "\u200c\u200d"  # part of the spelling in Persian and in Indic scripts


def validate(raw: RawConfig, known: Mapping[str, list[str]] | None = None) -> Config:
    """Check a raw config and build its studies.

    The studies in `known` are not read again. It gives the warnings of each of them.
    """
    mistakes, warnings = list(raw.mistakes), list(raw.warnings)
    top = TopLevel(
        **(check_keys(TopLevel, _own_keys(raw.data, warnings), "", mistakes) or {"studies": {}})
    )
    if raw.data.get("studies") == {}:
        mistakes.append(("studies", "is empty; add a study"))
    studies = []
    folders: dict[str, str] = {}
    by_study: dict[str, list[str]] = {}
    for name, keys in top.studies.items():
        mistakes += _name_mistakes(name, folders)
        if known and name in known:
            by_study[name] = known[name]
            continue
        reader = StudyReader(name, keys, raw.folders.get(name, Path.cwd()), encoding=raw.encoding)
        if study := reader.read():
            studies.append(study)
            by_study[name] = study.warnings()
        mistakes += reader.mistakes
    notes: dict[str, dict[str, None]] = {}
    for name, some in by_study.items():
        for note in some:
            notes.setdefault(note, {})[name] = None
    warnings += [f"{', '.join(names)}: {note}" for note, names in notes.items()]
    for title, names in top.comparisons.items():
        if not names:
            mistakes.append((f"comparisons.{title}", "is empty; list some studies"))
        for name in set(names) - set(top.studies):
            mistakes.append(
                (f"comparisons.{title}", f"no study {name!r}; {suggest(name, top.studies)}")
            )
    try:
        results = results_dir(raw.data)
    except InputError as error:
        results, mistakes = Path(), mistakes + error.mistakes
    if mistakes:  # a wrong guess of the encoding may be their cause
        mistakes += [("", warning) for warning in raw.warnings]
    comparisons = {title: list(names) for title, names in top.comparisons.items()}
    return Config(results, top.batch_seconds, studies, comparisons, mistakes, warnings, by_study)


def _own_keys(data: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """Select sgct's top-level keys and near misses. The others belong to the user's own rules."""
    own = [entry.name for entry in config_fields(TopLevel)]
    for key in data.keys() & {entry.name for entry in config_fields(StudyKeys)} - {"description"}:
        warnings.append(f"sgct ignores `{key}` at the top level; for a study, move it there")
    likeness = 0.8 if "studies" in data else 0.6
    return {
        key: value
        for key, value in data.items()
        if get_close_matches(key.lower(), own, 1, likeness)
    }


def results_dir(data: dict[str, Any]) -> Path:
    """Return the checked path of the results folder."""
    entry = next(entry for entry in config_fields(TopLevel) if entry.name == "results_dir")
    text = convert(
        entry, entry.default if data.get(entry.name) is None else data[entry.name]
    ).strip()
    if not text or re.search(r"[{}\x00-\x1f]", text):
        raise InputError(("results_dir", "give a path without braces or control characters"))
    refuse(_locale_mistakes("results_dir", text))
    path = Path(text).expanduser()
    blocker = next((part for part in (path, *path.parents) if part.exists()), path)
    if not blocker.is_dir():
        raise InputError(("results_dir", f"{blocker} is a file; choose a folder"))
    return path


def _name_mistakes(name: str, folders: dict[str, str]) -> list[Mistake]:
    # Some file systems ignore case, and the two ways to write an accent.
    folder = unicodedata.normalize("NFC", name).casefold()
    letters = folder[:1] + "".join(sign for sign in folder[1:] if not _is_mark(sign))
    if not re.fullmatch(r"\w[\w .+=-]*(?<![ .])", letters):
        allowed = "letters, digits, spaces and _ . + = -, starting with a letter or digit"
        return [(f"studies.{name}", f"a study's name is a folder's name; use {allowed}")]
    if (size := len(name.encode())) > _MOST_NAME_BYTES:
        text = f"a study's name is a folder's name; shorten it from {size} to {_MOST_NAME_BYTES}"
        return [(f"studies.{name}", f"{text} bytes of UTF-8")]
    if folder in _TAKEN_NAMES:
        return [(f"studies.{name}", "sgct uses this name in the results folder; choose another")]
    if folders.setdefault(folder, name) != name:
        return [(f"studies.{name}", f"would share a folder with {folders[folder]!r}; rename one")]
    return _locale_mistakes(f"studies.{name}", name)


def _is_mark(sign: str) -> bool:
    """Tell whether a sign belongs to the letter before it, as the vowel in ता does."""
    return unicodedata.category(sign).startswith("M") or sign in _JOINERS


def _locale_mistakes(key: str, path: str) -> list[Mistake]:
    try:
        os.fsencode(path)
    except UnicodeError:
        return [(key, "cannot be a path in this locale; set PYTHONUTF8=1, or use ASCII")]
    return []
