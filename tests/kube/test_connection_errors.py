"""A connection that closes in mid-reply is an error that passes, not a crash."""

import asyncio
from unittest import mock

import aiohttp
import pytest

from edgeplace_operator.kube.client import connection_errors


async def test_reading_from_a_closed_connection_is_a_connection_error():
    stream = aiohttp.StreamReader(mock.Mock(connected=False), 99, loop=asyncio.get_running_loop())
    with pytest.raises(aiohttp.ClientConnectionError), connection_errors():
        await stream.readany()


def test_other_errors_stay_what_they_are():
    with pytest.raises(RuntimeError, match="a bug"), connection_errors():
        raise RuntimeError("a bug")
