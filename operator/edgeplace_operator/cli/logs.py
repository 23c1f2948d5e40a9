"""The logging options of the commands that keep running."""

import json
import logging
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated

import typer


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


LogLevel = Annotated[Level, typer.Option("--log-level", help="The least level to log.")]
LogFormat = Annotated[Format, typer.Option("--log-format", help="How each line is written.")]


def set_up_logging(level: Level, form: Format) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines() if form is Format.JSON else _TextLines())
    logging.basicConfig(level=level.name, handlers=[handler], force=True)
    for library in ("kopf", "numba", "asyncio", "aiohttp"):
        logging.getLogger(library).setLevel(max(logging.WARNING, logging.root.level))


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class _TextLines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # A user's text must not be able to forge a line or drive the terminal.
        text = record.message if record.message.isprintable() else repr(record.message)[1:-1]
        return f"{_time(record)} {record.levelname:<7} {text}"


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)
