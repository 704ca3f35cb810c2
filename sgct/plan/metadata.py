"""What the summary, the figures and the report need to know of a study.

Reading thousands of cases takes seconds. So the metadata of a study whose cases share their files
are cached, and the study is not read again while they are current and every case is finished.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sgct.config.read import RawConfig
from sgct.config.study import Study
from sgct.errors import DamagedFileError
from sgct.plan import layout
from sgct.plan.fingerprint import digest, package_state, text_digest
from sgct.problems.external.imports import file_state

_FOLDER = Path(".snakemake", "sgct", "briefs")


@dataclass(frozen=True)
class StudyMetadata:
    """A study's description and the keys of its cases, without their problems."""

    name: str
    outline: dict[str, Any]
    keys: list[str]  # of the cases
    slice: dict[str, Any]
    description: str
    published: str | None
    warnings: list[str]
    files: list[list[Any]]  # the states of those that the config names

    @classmethod
    def of(cls, study: Study, keys: list[str], warnings: list[str]) -> "StudyMetadata":
        """Collect the metadata of a study that has been read."""
        files = [list(state) for state in study.files]
        about = (asdict(study.slice), study.description, study.published)
        return cls(study.name, study.outline(), keys, *about, warnings, files)


class MetadataCache:
    """The metadata that earlier runs have saved, for one config and one results folder."""

    def __init__(self, raw: RawConfig, results: Path) -> None:
        self.raw, self.results = raw, results

    def _path(self, name: str) -> Path:
        return _FOLDER / f"{digest(str(self.results), name)}.json"

    def _source(self, name: str) -> str:
        # As text, since the order of the keys matters.
        written = repr([self.raw.data["studies"][name], self.raw.folders.get(name)])
        return digest(written, self.raw.encoding, package_state())

    def recall(self, name: str) -> StudyMetadata | None:
        """Return a study's saved metadata, unless its keys, its files or sgct have changed."""
        try:
            if not self._path(name).exists():
                return None
            saved = layout.read_json(self._path(name))
            if saved["source"] != self._source(name):
                return None
            metadata = StudyMetadata(**saved["brief"])
            # The states were taken before the files were read, so they show an edit made since
            # then. The content shows one that has kept the size and the date.
            is_current = saved["content"] == _content(metadata) and all(
                list(file_state(Path(state[0]))) == state for state in metadata.files
            )
        except (DamagedFileError, OSError):
            return None
        return metadata if is_current else None

    def keep(self, metadata: StudyMetadata) -> None:
        """Save a study's metadata for later runs."""
        saved = {"source": self._source(metadata.name), "content": _content(metadata)}
        layout.write_json(self._path(metadata.name), saved | {"brief": vars(metadata)})


def _content(metadata: StudyMetadata) -> str:
    return text_digest(*(Path(state[0]) for state in metadata.files))
