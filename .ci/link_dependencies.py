"""Link into a bare environment the libraries that farsound needs without its extras.

They come from the environment that runs this, which saves installing and compiling them again.
"""

import sys
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement


def needed_by(name: str) -> set[str]:
    """The distributions that pip would install with it."""
    found, waiting = set(), [(name, "")]
    while waiting:
        user, extra = waiting.pop()
        for need in map(Requirement, distribution(user).requires or ()):
            if need.marker is None or need.marker.evaluate({"extra": extra}):
                new = {(distribution(need.name).name, e) for e in ("", *need.extras)} - found
                found |= new
                waiting += new
    return {name for name, _ in found}


(site_packages,) = map(Path, sys.argv[1:])
for library in map(distribution, needed_by("farsound")):
    for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
        if not (site_packages / top).exists():
            (site_packages / top).symlink_to(library.locate_file(top))
