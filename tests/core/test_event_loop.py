"""What the event loop logs."""

import asyncio

from edgeplace_operator.core import event_loop


def test_only_a_write_to_a_closed_connection_goes_unlogged(caplog):
    async def fail():
        for text in ("unable to perform operation; the handler is closed", "a bug"):
            context = {"message": text, "exception": RuntimeError(text), "transport": None}
            asyncio.get_running_loop().call_exception_handler(context)

    event_loop.run(fail())
    assert "a bug" in caplog.text and "closed" not in caplog.text
