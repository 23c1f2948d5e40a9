"""Adds today's public surface to the frozen list, and records this version's objects, once."""

from importlib.metadata import version

from tests.compatibility import stored, surface

before = surface.frozen()
after = before | surface.today()
surface.FROZEN.write_text("".join(f"{line}\n" for line in sorted(after)))
print(f"{surface.FROZEN}: {len(after - before)} lines added")

file = stored.FOLDER / f"{version('edgeplace')}.json"
if not file.exists():
    stored.record(file)
    print(f"{file}: recorded")
