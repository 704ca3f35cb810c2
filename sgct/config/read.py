"""Read config files as people save them, and lay overrides on top."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.nodes import MappingNode, SequenceNode

from sgct.errors import InputError, Mistake
from sgct.readers.encoding import decoded

# `sgct run` hands Snakemake a file with this one key, since its loader crashes on some encodings.
POINTER_KEY = "sgct_config_file"
_MAX_VALUES = 1_000_000


@dataclass
class RawConfig:
    """The merged content of config files, not yet validated."""

    data: dict[str, Any] = field(default_factory=dict)
    folders: dict[str, Path] = field(default_factory=dict)  # where each study's paths start
    mistakes: list[Mistake] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    encoding: str | None = None  # as stated, for the files that are not Unicode
    source: Path | None = None  # the last file that gives a study its problem


def read_config(
    files: Sequence[str | Path],
    overrides: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> RawConfig:
    """Read config files and merge them in order, with `overrides` last."""
    raw = RawConfig(encoding=encoding)
    for path in map(Path, files):
        data = _read_file(path, encoding, raw)
        if POINTER_KEY in data:
            path = Path(data[POINTER_KEY])
            raw.encoding = data.get("encoding")
            data = _read_file(path, raw.encoding, raw)
        studies = data.get("studies")
        for name, study in studies.items() if isinstance(studies, dict) else ():
            if isinstance(study, dict) and "problem" in study:
                raw.folders[name], raw.source = path.absolute().parent, path.absolute()
        raw.data = merged(raw.data, data)
    raw.data = merged(raw.data, _typed(dict(overrides or {})))
    return raw


def _read_file(path: Path, encoding: str | None, raw: RawConfig) -> dict[str, Any]:
    try:
        text = decoded(path.read_bytes(), str(path), encoding, raw.warnings)
        data = _parse(text, raw.mistakes)
        if not isinstance(data, dict):
            raise InputError((str(path), "must be a mapping with the key 'studies'"))
        result: dict[str, Any] = _plain(data, iter(range(_MAX_VALUES)))
    except OSError as error:
        raise InputError((str(path), f"cannot be read: {error.strerror}")) from None
    except (UnicodeError, LookupError) as error:
        raise InputError((str(path), f"cannot be decoded ({error}); save it as UTF-8")) from None
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        cure = "indent with spaces, close each bracket, and quote text with special characters"
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        language = "JSON" if path.suffix.lower() == ".json" else "YAML"
        if language == "JSON":
            cure = "close each bracket and quote, and put commas between the entries"
        raise InputError((place, f"is not valid {language}: {problem}; {cure}")) from None
    except (RecursionError, OverflowError):
        text = f"is nested too deep, or has over {_MAX_VALUES:,} values; check its anchors"
        raise InputError((str(path), text)) from None
    return result


class _Constructor(SafeConstructor):
    """A YAML constructor that keeps a date as text, since it may be a study's name."""


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def _parse(text: str, mistakes: list[Mistake]) -> Any:
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs
    loader = YAML(typ="safe", pure=True)
    loader.Constructor = _Constructor
    loader.allow_duplicate_keys = True
    with warnings.catch_warnings(action="ignore"):
        node = loader.compose(text)
        mistakes += _duplicates(node, "", set())
        try:
            return None if node is None else loader.constructor.construct_document(node)
        except (ValueError, TypeError) as error:
            raise YAMLError(str(error)) from None


def _duplicates(node: Any, path: str, seen: set[int]) -> Iterator[Mistake]:
    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, SequenceNode):
        for child in node.value:
            yield from _duplicates(child, path, seen)
    elif isinstance(node, MappingNode):
        counts: Counter[str] = Counter()
        for key, child in node.value:
            name = f"{path}.{str(key.value).strip()}".lstrip(".")
            counts[name] += 1
            if counts[name] > 1:
                yield name, f"duplicate key on line {key.start_mark.line + 1}; keep one of them"
            yield from _duplicates(child, name, seen)


def _plain(value: Any, allowance: Iterator[int]) -> Any:
    """Copy parsed YAML, with text keys and with each alias written out."""
    if next(allowance, None) is None:
        raise OverflowError
    if isinstance(value, dict):
        return {_text(key).strip(): _plain(part, allowance) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part, allowance) for part in value]
    return value if isinstance(value, int | float | None) else _text(value)


def _text(value: Any) -> str:
    """Convert to text, and join the surrogate pairs by which JSON escapes rare characters."""
    return str(value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _typed(value: Any) -> Any:
    """Convert "true", "false" and "null", since Snakemake passes nested --config values as text."""
    if isinstance(value, Mapping):
        return {str(key): _typed(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_typed(part) for part in value]
    words = {"true": True, "false": False, "null": None}
    return words.get(value.lower(), value) if isinstance(value, str) else value


def merged(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """Merge two nested mappings, in which `top` takes precedence."""
    result = dict(base)
    for key, value in top.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if nested else value
    return result
