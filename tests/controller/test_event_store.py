"""kopf's events in any order, and with gaps, on virtual time."""

import asyncio
from asyncio import sleep

import pytest

from edgeplace_operator.kube.event_store import EventStore

pytestmark = pytest.mark.looptime


def body(name, version):
    return {"metadata": {"namespace": "default", "name": name, "resourceVersion": str(version)}}


class Harness:
    def __init__(self):
        self.version, self.listed, self.known = 10, {"a": 5}, {}
        self.store = EventStore(self, "/things", self._put, lambda _, name: self.known.pop(name))

    def _put(self, given):
        self.known[given["metadata"]["name"]] = int(given["metadata"]["resourceVersion"])

    async def pages(self, *_):
        items = [body(*item) for item in self.listed.items()]
        yield {"metadata": {"resourceVersion": str(self.version)}, "items": items}

    def deliver(self, name, version, deleted=False):
        self.store.handle(body(name, version), deleted=deleted)

    async def __aenter__(self):
        self._task = asyncio.create_task(self.store.run())
        await sleep(1)
        return self

    async def __aexit__(self, *_):
        self._task.cancel()


async def test_it_is_synced_only_once_all_that_was_listed_has_come():
    async with Harness() as it:
        assert not it.store.synced.is_set()
        it.deliver("a", 5)
        assert it.store.synced.is_set() and it.known == {"a": 5}


@pytest.mark.parametrize("relists", [True, False])
async def test_an_unseen_deletion_is_noticed_and_no_late_event_undoes_it(relists):
    async with Harness() as it:
        it.deliver("a", 5)
        it.version, it.listed = 20, {}
        if relists:
            it.store.note_list()
        await sleep(1 if relists else 400)
        assert it.known == {}
        it.deliver("a", 15)
        assert it.known == {}
        it.deliver("a", 21)
        assert it.known == {"a": 21}


async def test_events_of_a_name_that_is_used_again_may_come_in_any_order():
    async with Harness() as it:
        it.deliver("a", 13)
        it.deliver("a", 12, deleted=True)
        assert it.known == {"a": 13}
        it.deliver("a", 14, deleted=True)
        it.deliver("a", 11)
        assert it.known == {}


async def test_a_resync_waits_for_the_watch_and_asks_for_a_new_one_if_it_lags():
    async with Harness() as it:
        it.deliver("a", 5)
        it.version, it.listed = 20, {"a": 15}
        resync = asyncio.create_task(it.store.resync())
        await sleep(30)
        it.store.note_request()
        assert not resync.done() and "lags" in it.store.needs_new_watch()
        it.deliver("a", 15)
        await asyncio.wait_for(resync, 1)


async def test_after_a_restore_of_etcd_older_versions_count_again():
    async with Harness() as it:
        it.deliver("a", 50)
        it.deliver("b", 60)
        it.store.note_list()
        await sleep(1)
        assert "went back" in it.store.needs_new_watch()
        it.deliver("a", 5)
        assert it.known == {"a": 5}
