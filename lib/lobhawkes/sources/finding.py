"""Finding the data files and Delta tables under a name. Whatever might be data and is passed over is named."""

import fnmatch
import re
from dataclasses import dataclass, field

import pyarrow as pa
from pyarrow import fs

from lobhawkes.base.locations import resolve
from lobhawkes.base.text import abbreviate_list
from lobhawkes.errors import InputError
from lobhawkes.output.publish import ownership
from lobhawkes.output.store import paths
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.readers.files import NEVER_DATA, File, file_at
from lobhawkes.readers.storage import retried

_DELTA_LOG = "_delta_log"
_HIDDEN = re.compile(r"(^|/)[._]")
_TOOLS_OWN = re.compile(r"(^|/)(\.git|\.venv[^/]*|\.ipynb_checkpoints|__pycache__|_spark_metadata)/")


@dataclass
class Found:
    files: list[File] = field(default_factory=list)
    delta_tables: dict[str, set[str] | None] = field(default_factory=dict)
    """For each table's location, these are the files that the name selects, or None for the whole table."""
    notes: list[str] = field(default_factory=list)


def is_delta_table(location: str) -> bool:
    try:
        filesystem, path = resolve(location)
        return bool(
            retried(location, lambda: filesystem.get_file_info(f"{path}/{_DELTA_LOG}")).type == fs.FileType.Directory
        )
    except (OSError, pa.ArrowException, InputError):
        return False  # listing it as files will say what is wrong


def find(location: str, out: str | None) -> Found:
    """Return what a file, folder, glob or URI holds, in name order. Archives are not opened."""
    if is_delta_table(location):
        return Found(delta_tables={location: None})
    root, listed, selected = _list(location)
    found = Found()
    tables = {name.partition(f"/{_DELTA_LOG}/")[0] for name in listed if f"/{_DELTA_LOG}/" in name}
    tables |= set(filter(is_delta_table, _folders_above(root)))
    outputs = {output for name in listed if (output := paths.output_holding(name))} | ({out} if out else set())
    outputs = {output for output in outputs if f"{output}/".startswith(f"{root}/")}
    passed_over: dict[str, list[str]] = {}
    for name in selected:
        relative = name[len(root) + 1 :]
        if any(name.startswith(f"{output}/") and paths.is_never_input(name[len(output) + 1 :]) for output in outputs):
            continue
        if table := next((table for table in tables if name.startswith(f"{table}/")), None):
            whole = name.startswith(f"{table}/{_DELTA_LOG}/")
            files = found.delta_tables.setdefault(table, set())
            found.delta_tables[table] = None if whole or files is None else files | {name}
        elif NEVER_DATA.search(relative) or _TOOLS_OWN.search(relative):
            continue
        elif _HIDDEN.search(relative):
            passed_over.setdefault("their names, or their folders', start with _ or a dot", []).append(name)
        else:
            found.files.append(file_at(name, listed[name]))
    if location in listed and not found.delta_tables:
        found.files = [file_at(location, listed[location])]
    else:
        found.files = _without_exported_events(found.files, root, out, passed_over)
    found.notes = [f"Files not read, since {why}: {abbreviate_list(names)}." for why, names in passed_over.items()]
    if not (found.files or found.delta_tables):
        where = "in" if root == location else "match"
        raise InputError(" ".join([f"no input: no data files {where} {location}.", *found.notes]).removesuffix("."))
    return found


def _list(location: str) -> tuple[str, dict[str, fs.FileInfo], list[str]]:
    """Return the folder that was listed, its files by location, and those that the name selects."""
    try:
        filesystem, path = resolve(location)
        info = retried(location, lambda: filesystem.get_file_info(path))
        if info.is_file:
            return location, {location: info}, [location]
        wildcard = re.search(r"[*?\[]", path) if info.type == fs.FileType.NotFound else None
        if not wildcard and info.type == fs.FileType.NotFound:
            raise InputError(f"no input: {location} does not exist")
        folder = path[: path.rfind("/", 0, wildcard.start())] if wildcard else path
        selector = fs.FileSelector(folder or "/", recursive=True, allow_not_found=True)
        infos = retried(location, lambda: filesystem.get_file_info(selector))
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot reach the input {location}: {error}") from None
    root = location.removesuffix(path[len(folder) :])
    listed = {root + info.path[len(folder) :]: info for info in infos if info.is_file}
    return (
        root,
        listed,
        sorted(name for name in listed if not wildcard or _matches(name.split("/"), location.split("/"))),
    )


def _folders_above(location: str) -> list[str]:
    """Return the location and the folders above it, short of a URI's scheme."""
    scheme, separator, path = location.rpartition("://")
    parts = path.split("/")
    return [scheme + separator + "/".join(parts[:count]) for count in range(1 if separator else 2, len(parts) + 1)]


def _matches(parts: list[str], pattern: list[str]) -> bool:
    """Tell whether a path, or a folder above it, matches a glob."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatch.fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _without_exported_events(
    files: list[File], root: str, out: str | None, passed_over: dict[str, list[str]]
) -> list[File]:
    """Drop what `lobhawkes events` wrote, unless there is no other input. Its quality table is never input."""
    tables = [file.location for file in files if file.location.endswith(f"/{paths.QUALITY}")]
    folders = [name.removesuffix(f"/{paths.QUALITY}") for name in tables]
    folders = [
        folder for folder in folders if ownership.is_quality_table(FolderStore(folder).get(paths.QUALITY) or b"")
    ]
    files = [file for file in files if file.location not in {f"{folder}/{paths.QUALITY}" for folder in folders}]
    exported = {
        file.location: folder
        for folder in folders
        for file in files
        if file.location.startswith(f"{folder}/")
        and ownership.is_exported_events(folder, file.location[len(folder) + 1 :])
    }
    if len(exported) == len(files):
        return files
    if elsewhere := [name for name, folder in exported.items() if folder != out]:
        passed_over["they are events that lobhawkes exported"] = elsewhere
    return [file for file in files if file.location not in exported]
