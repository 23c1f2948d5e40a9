"""When a server is unhealthy, on a clock that the test moves."""

import asyncio

from edgeplace_operator.sdk.game_server import GameServer
from edgeplace_operator.sdk.pod import Pod


async def test_three_silent_periods_after_the_first_ping(tmp_path, monkeypatch):
    now = 0
    monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: now)
    pod = Pod({"EDGEPLACE_MATCH_FILE": str(tmp_path / "match.json")}, tmp_path, tmp_path / "end")
    server = GameServer(pod, health_period=5)
    running = asyncio.create_task(server.run())

    async def survives(*steps):
        nonlocal now
        for seconds in (0, *steps):
            now += seconds
            for _ in range(10):
                await asyncio.sleep(0)
        return not running.done()

    assert await survives(*60 * [1])
    for _ in range(3):  # Unreal's pace.
        server.ping()
        assert await survives(*10 * [1])
    server.ping()
    assert await survives(60)  # A pause of the whole pod is not the server's fault.
    server.ping()
    assert await survives(*14 * [1])
    assert not await survives(1.1)
    assert (tmp_path / "end").read_text() == "Unhealthy"
