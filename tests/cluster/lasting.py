"""Small manifests of the workloads that live long and move."""

from tests.cluster.builders import GAME_PORT, resource, template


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
