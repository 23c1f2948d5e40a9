"""Adds today's public surface to the frozen list, and records this version's objects, once.

An argument is a label for a recording between two releases, as in `0.1.0+pools`.
"""

import sys
from importlib.metadata import version

from tests.compatibility import stored, surface

before = surface.frozen()
after = before | surface.today()
surface.FROZEN.write_text("".join(f"{line}\n" for line in sorted(after)))
print(f"{surface.FROZEN}: {len(after - before)} lines added")

file = stored.FOLDER / f"{'+'.join([version('edgeplace'), *sys.argv[1:]])}.json"
if not file.exists():
    stored.record(file)
    print(f"{file}: recorded")
