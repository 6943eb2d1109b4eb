"""Which file uses which: includes from the sources, and calls from the object files' symbols."""

import json
import os
import re
import shlex
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import cycles

EBBCTL = Path("deploy/ebbctl")
INCLUDE_FOLDERS = [Path("common"), Path("."), EBBCTL]
INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)[">]')
UNDEFINED_KINDS = "Uvw"

Symbols = dict[str, str]  # nm's letter for the kind of each global name


class Unreadable(Exception):
    """The uses cannot be known. The text says why, and what to do."""


class Use(NamedTuple):
    user: Path
    used: Path
    text: str

    def __str__(self) -> str:
        return self.text


def read_includes(files: list[Path]) -> list[Use]:
    uses = []
    for path in files:
        for number, line in enumerate(path.read_text().splitlines(), 1):
            if not (match := INCLUDE.match(line)):
                continue
            is_quoted, name = match[1] == '"', match[2]
            folders = [path.parent] * is_quoted + INCLUDE_FOLDERS
            found = next((folder / name for folder in folders if (folder / name).is_file()), None)
            text = f"{path}:{number}: includes {name}"
            if found:
                uses.append(Use(path, Path(os.path.normpath(found)), text))
            elif is_quoted:
                raise Unreadable(f"{text}, which is not in the project; correct the name, or "
                                 "write <...> for a library's header")
    return uses


def list_objects(build: Path) -> dict[Path, Path]:
    """Maps each source to its object. The build's own list leaves out those of removed sources."""
    listing = build / "compile_commands.json"
    try:
        entries = json.loads(listing.read_text())
    except (OSError, ValueError) as error:
        raise Unreadable(f"cannot read {listing} ({error}); build the project first") from error
    objects: dict[Path, Path] = {}
    for entry in entries:
        words = shlex.split(entry["command"])
        objects.setdefault(Path(entry["directory"], entry["file"]).resolve(),
                           Path(entry["directory"], words[words.index("-o") + 1]))
    return objects


def find_fresh_objects(files: list[Path], includes: list[Use], build: Path) -> dict[Path, Path]:
    listed = list_objects(build)
    headers = cycles.graph_of((use.user, use.used) for use in includes)
    advice = f"run: cmake --build {build} --target ebb-master ebb-replica ebbctl"
    objects = {}
    for path in (path for path in files if path.suffix == ".c"):
        built = listed.get(path.resolve())
        if not built or not built.is_file():
            raise Unreadable(f"{path}: has no object file in {build}; {advice}")
        for source in [path, *sorted(cycles.reachable(headers, path))]:
            if source.stat().st_mtime_ns > built.stat().st_mtime_ns:
                raise Unreadable(f"{path}: its object file is older than {source}; {advice}")
        objects[path] = built
    return objects


def run_nm(tool: str, objects: list[Path]) -> dict[Path, Symbols]:
    """Leaves out the objects that the tool cannot read."""
    if not shutil.which(tool):
        return {}
    done = subprocess.run([tool, "--extern-only", "--portability", "--print-file-name", *objects],
                          text=True, capture_output=True)
    found: dict[Path, Symbols] = defaultdict(dict)
    for built, name, kind in re.findall(r"^(.*): (\S+) (\S)", done.stdout, re.MULTILINE):
        found[Path(built)][name] = kind
    return {built: kinds for built, kinds in found.items() if "__gnu_lto_slim" not in kinds}


def read_symbols(objects: list[Path]) -> dict[Path, Symbols]:
    """An object that is built for link-time optimisation may hold no machine code. nm then needs
    the compiler's plugin, and without it lists only a marker, yet succeeds. gcc-nm has the plugin.
    """
    symbols: dict[Path, Symbols] = {}
    unread = objects
    for tool in ("nm", "gcc-nm"):
        symbols |= run_nm(tool, unread)
        if not (unread := [built for built in unread if built not in symbols]):
            return symbols
    raise Unreadable(f"{unread[0]}: nm finds no symbols in it; delete it and build again, with "
                     "-DEBB_LTO=OFF if nm lacks the compiler's plugin")


def read_calls(files: list[Path], includes: list[Use], build: Path) -> list[Use]:
    objects = find_fresh_objects(files, includes, build)
    by_object = read_symbols(list(objects.values()))
    symbols = {path: by_object[built] for path, built in objects.items()}
    definers = defaultdict(list)
    for path, kinds in symbols.items():
        for name, kind in kinds.items():
            if kind not in UNDEFINED_KINDS:
                definers[name].append(path)
    uses = []
    for path, kinds in symbols.items():
        for name, kind in kinds.items():
            if kind not in UNDEFINED_KINDS or name not in definers:
                continue
            # If ebbctl and the daemon both define a name, each gets its own.
            own = [other for other in definers[name]
                   if (EBBCTL in other.parents) == (EBBCTL in path.parents)]
            uses += [Use(path, other, f"{path}: calls {name} in {other}")
                     for other in own or definers[name]]
    return uses
