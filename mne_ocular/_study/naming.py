"""Give each input a name that no other has, and the same one in every run."""

import hashlib
import re
from collections import Counter
from pathlib import Path

from .bids import derivative
from .bids.dataset import Origin, link_sources
from .finding import Input
from .jobs import Job, Study
from .records import RECORDS, Record, records_in, source_of


def _earlier_names(inputs: list[Input], study: Study) -> dict[Path, str]:
    """Return the names of earlier runs, by the present place of their inputs."""
    records = {
        key: record
        for key, record in records_in(study.folder).items()
        if key.endswith(".bids.json") == study.is_bids and record.get("desc", "clean") == study.desc
    }
    names = {source_of(record, study.folder): record["name"] for record in records.values()}
    # An input that has moved by itself is known by its files.
    for key, content in records.items():
        if (old := source_of(content, study.folder)).exists() or old not in names:
            continue
        record = Record(study.folder / RECORDS / key, content)
        for path in (each.path for each in inputs if each.path.name == old.name):
            if path not in names and record.has_files(path):
                names[path] = names.pop(old)
                break
    return names


def make_jobs(inputs: list[Input], study: Study) -> list[Job]:
    """Return a job for each input."""
    paths, origins = [each.path for each in inputs], [Origin()] * len(inputs)
    stems = [
        re.sub(r"([-_](raw|epo))?\.\w+(\.gz)?$", "", p.name, flags=re.IGNORECASE) for p in paths
    ]
    if study.is_bids:
        origins = link_sources(study.folder, paths)
        stems = [derivative.name_for(*pair, study.desc) for pair in zip(paths, origins)]
    taken = (earlier := _earlier_names(inputs, study)).values()
    # A stray table must not change the name of the recording beside it.
    sure = [stem for each, stem in zip(inputs, stems) if not each.unsure]
    uses = Counter(name.lower() for name in [*sure, *taken])
    uses_by_all = Counter(name.lower() for name in [*stems, *taken])

    def name(each: Input, stem: str) -> str:
        if each.path in earlier:
            return earlier[each.path]
        if (uses_by_all if each.unsure else uses)[stem.lower()] == 1:
            return stem
        code = hashlib.sha256(bytes(each.path)).hexdigest()[:8]
        if study.is_bids:
            return derivative.described_as(stem, code)
        return f"{stem}_{each.path.parent.name}_{code}"

    return [
        Job(each, name(each, stem), study, origin.uri)
        for each, stem, origin in zip(inputs, stems, origins)
    ]
