"""Small manifests of the workloads that live long and move, and ways to wait for them."""

from tests.cluster.builders import (
    GAME_PORT,
    condition,
    pods_of,
    report,
    resource,
    template,
    wait_for,
    wait_for_status,
)


def renderer(name, demand, cpu=1, **spec):
    """`demand` is the load by site. Each point has its site's name."""
    usual = {"replicaCost": 100, "template": template(cpu), "ports": GAME_PORT}
    return resource("Renderer", name, demand=points(demand), **usual | spec)


def points(demand):
    return [{"name": site, "site": site, "load": load} for site, load in demand.items()]


def service(name, users, cpu=1, **spec):
    """`users` is the count by site. Each group has its site's name."""
    usual = {"perUser": {"cpu": "100m"}, "template": template(cpu), "ports": GAME_PORT}
    return resource("EdgeService", name, users=groups(users), **usual | spec)


def groups(users):
    return [{"name": site, "site": site, "count": count} for site, count in users.items()]


def fleet(name="fleet", cpu=1, **spec):
    usual = {"maxServers": 2, "serverCapacity": 26, "cloudEndpoint": "cloud.example.com:9000"}
    return resource("VRFleet", name, template=template(cpu), ports=GAME_PORT, **usual | spec)


def vr_user(name, site, game="game", **spec):
    return resource("VRUser", name, **{"fleet": "fleet", "game": game, "site": site} | spec)


def component(name, cpu=1, **fields):
    return {"name": name, "template": template(cpu), "ports": GAME_PORT} | fields


def application(name, site, *components, **spec):
    """By default, a front that talks to the user and to a back."""
    if not components:
        components = component("front", userTraffic=10), component("back")
        spec = {"traffic": [{"from": "front", "to": "back", "volume": 5}]} | spec
    return resource("EdgeApplication", name, user={"site": site}, components=[*components], **spec)


def new_image(cpu=1, tag=2):
    changed = template(cpu)
    changed["spec"]["containers"][0]["image"] = f"example.com/server:{tag}"
    return changed


def published(status):
    """The nodes that clients are pointed at."""
    lists = (status.get(field, ()) for field in ("replicas", "servers", "components"))
    return sorted(entry["node"] for found in lists for entry in found if "address" in entry)


def wait_for_settled(api, body, reason):
    return wait_for_status(api, body, lambda s: condition(s, "Settled").get("reason") == reason)


def wait_for_places(api, body, *nodes):
    """Gives the status, once its only pods are on these nodes and all are published."""

    def places():
        return sorted(pod["spec"].get("nodeName", "") for pod in pods_of(api, body))

    wait_for(lambda: places() == sorted(nodes), lambda: f"pods on {nodes}, not {places()}")
    return wait_for_status(api, body, lambda status: published(status) == sorted(nodes))


def measure(api, site, **rtts):
    """A report takes precedence over the declared links."""
    body = report(site, rtts)
    if api.find("LatencyReport", site):
        api.patch("LatencyReport", site, {"spec": body["spec"]})
    else:
        api.create(body)
