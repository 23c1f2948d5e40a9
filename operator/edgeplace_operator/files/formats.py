"""What a file seems to be, for the message about one that cannot be read."""

import re
from typing import NamedTuple


class Format(NamedTuple):
    name: str
    pattern: bytes
    advice: str = ""
    """How to make it something that `edgeplace import` reads. None is needed if it does."""


_EXPORT = "export the table as CSV"
_UNPACK = "unpack it first"
_FORMATS = (
    Format("a PDF", rb"\A%PDF-", _EXPORT),
    Format("a picture", rb"\A(\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP)", _EXPORT),
    Format("a Parquet file", rb"\APAR1[\0-\x1f]", _EXPORT),
    Format("an SQLite database", rb"\ASQLite format 3\0", _EXPORT),
    Format("an array of NumPy, MATLAB or HDF5", rb"\A(\x93NUMPY|MATLAB \d|\x89HDF)", _EXPORT),
    Format("a packet capture", rb"\A(\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.\0)", _EXPORT),
    Format("a zstd, 7z or RAR archive", rb"\A(\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a)", _UNPACK),
    Format(
        "an .xls workbook, or one with a password",
        rb"\A\xd0\xcf\x11\xe0",
        "save the sheet as CSV, or as .xlsx without a password",
    ),
    Format("a workbook or an archive", rb"\A(PK\x03\x04|\x1f\x8b|\xfd7zXZ)"),
    Format("a Git LFS pointer", rb"\Aversion https://git-lfs", "run `git lfs pull`"),
    Format(
        "a web page",
        rb"(?i)\A\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|table|div|meta)\b",
        "download the raw file, or paste its table into a spreadsheet",
    ),
    Format("a GraphML topology", rb"<graphml\b"),
    Format("a GML topology", rb"(?m)^[ \t]*graph\s*\[\s*\w+\s+[^=\s]"),
    Format(
        "a Graphviz graph",
        rb"\A\s*(strict )?(di)?graph\b[^\n\[{]*\{",
        "convert it to GML with gv2gml",
    ),
    Format(
        "the output of traceroute",
        rb"(?m)^(traceroute6? to |Tracing route to )",
        "measure with ping, fping or `mtr --report`",
    ),
    Format("the output of iperf", rb"(?m)^\[ ID\] Interval", "measure with ping, fping or mtr"),
    Format(
        "the output of ping",
        rb"(?i)[=<][\d.]+ ?ms ttl=|ttl=\d+ \w+=[\d.,]+ ?ms",
        "keep its first line, which names the host, and run it in English",
    ),
    Format(
        "Kubernetes YAML",
        rb"(?m)^apiVersion: ",
        "give it to `edgeplace plan` or `kubectl apply` as it is",
    ),
    Format("JSON or YAML", rb'\A\s*(\{|\[\s*[\[{"]|---\s+\w+:)', "turn it into CSV: from,to,rtt"),
)
_START = 4096


def recognise(data: bytes) -> Format | None:
    """Judges by the start of the file."""
    start = data[:_START].removeprefix(b"\xef\xbb\xbf")
    return next((each for each in _FORMATS if re.search(each.pattern, start)), None)


def looks_like_table(data: bytes) -> bool:
    """Whether most of its first lines are cells, with no `key: value` among them."""
    lines = [line for line in data[:_START].splitlines() if line.strip()]
    cells = sum(bool(re.search(rb"[^\s][\t,;|]| \||\d +\d", line)) for line in lines)
    keys = any(re.match(rb"[\s-]*\"?\w+\"?:(\s|$)", line) for line in lines)
    return cells >= max(2, len(lines) / 2) and not keys
