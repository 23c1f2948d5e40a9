"""The cloud region in a heading such as `EU (Frankfurt) eu-central-1`."""

import re

_SIDE = "(?:north|south|east|west|central|northeast|northwest|southeast|southwest)"
_CODE = "|".join(
    (
        rf"[a-z]{{2}}(?:-gov)?-{_SIDE}-[0-9](?:[a-z]|-[a-z]{{3}}-[0-9][a-z]?)?",  # AWS
        rf"[a-z]{{2,12}}-{_SIDE}[0-9]{{1,2}}(?:-[a-z])?",  # Google Cloud
        r"(?:ap|ca|cn|eu|me|sa|uk|us|af|il|mx)-[a-z]{3,15}-[0-9]",  # Oracle
    )
)
_REGION = re.compile(rf"(?<![\w.-])(?:{_CODE})(?![\w.-])", re.IGNORECASE | re.ASCII)
_LONGEST_HEADING = 200


def is_region(text: str) -> bool:
    return _REGION.fullmatch(region_or_name(text)) is not None


def region_or_name(text: str) -> str:
    """The region's code, which nodes are labelled with, if the text has exactly one."""
    if len(text) > _LONGEST_HEADING or _REGION.fullmatch(text):
        return text
    codes = set(_REGION.findall(text.lower()))
    if not codes and "(" in text:  # Azure's code is its name run together: East US (eastus).
        name, _, code = text.removesuffix(")").rpartition("(")
        if " " in name.strip() and code == "".join(name.split()).lower():
            return code
    return codes.pop() if len(codes) == 1 else text
