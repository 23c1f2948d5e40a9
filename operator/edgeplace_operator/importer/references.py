"""Resolves what a latency table calls a site, against the site list if there is one."""

from edgeplace_operator.importer.findings import Findings, Unreadable, quoted, some_of
from edgeplace_operator.importer.naming import Place
from edgeplace_operator.importer.regions import region_or_name


class References:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._resolved: dict[str, Place] = {}

    def resolve(self, text: str, line: int) -> Place:
        if text not in self._resolved:
            if not text:
                raise Unreadable("a site's name is missing", line)
            places, name = self._findings.places, region_or_name(text)
            found = places.find(text) or places.find(name)
            found = found or [self._findings.add_place(Place(name), line)]
            if name != text:
                places.respelled[text] = found[0]
            if len(found) > 1:
                raise Unreadable(
                    f"{quoted(text)} may be any of {len(found)} sites in the site list; "
                    "rename them, or refer to them by id",
                    line,
                )
            self._resolved[text] = found[0]
        return self._resolved[text]

    def note_unlisted(self) -> None:
        listed = self._findings.listed
        unlisted = [place.label for place in self._findings.places.all[listed:]]
        if listed and unlisted:
            self._findings.notes.append(
                f"not in the site list, so kept as they are written: {some_of(unlisted)}"
            )
