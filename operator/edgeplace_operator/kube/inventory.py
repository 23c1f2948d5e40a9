"""Everything in a cluster that bears on placement, read once."""

import asyncio
from typing import NamedTuple

from edgeplace_operator.api.kinds import API_VERSION, KINDS
from edgeplace_operator.kube import paths
from edgeplace_operator.kube.client import ApiError, Body, Client
from edgeplace_operator.kube.credentials import Credentials


class Inventory(NamedTuple):
    objects: list[Body]
    confined: list[str]
    """The kinds that could be listed in one namespace only."""


async def take_inventory(credentials: Credentials, namespace: str | None) -> Inventory:
    """Lists all namespaces or, where that is forbidden, `namespace`. Raises ApiError."""
    confined = []

    async def list_kind(client: Client, kind: str, resource: paths.Resource) -> list[Body]:
        try:
            return await _items(client, kind, resource.path())
        except ApiError as error:
            namespaced = KINDS[kind].namespaced if kind in KINDS else kind == "Pod"
            if error.status == 404:
                raise ApiError(404, f"it has no {kind} kind; is edgeplace installed?") from None
            if not (error.status == 403 and namespaced and namespace):
                raise
        confined.append(kind)
        return await _items(client, kind, resource.path(namespace))

    async with Client(credentials) as client:
        ours = [list_kind(client, kind, paths.resource_of(kind)) for kind in KINDS]
        lists = await asyncio.gather(
            list_kind(client, "Node", paths.NODES), *ours, return_exceptions=True
        )
        objects: list[Body] = []
        for items in lists:
            if isinstance(items, BaseException):
                raise items
            objects += items
        # Last, so that a pod which a status names is there unless it is really gone.
        objects += await list_kind(client, "Pod", paths.PODS)
    return Inventory(objects, sorted(confined))


async def _items(client: Client, kind: str, path: str) -> list[Body]:
    typed = {"apiVersion": API_VERSION if kind in KINDS else "v1", "kind": kind}
    items = [typed | item async for page in client.pages(path) for item in page["items"] or ()]
    for item in items:
        item["metadata"].pop("managedFields", None)
    return items
