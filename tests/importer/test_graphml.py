import pytest

from edgeplace_operator.files.text import InputError

KEYS = {"node": ["label", "Latitude", "Longitude"], "edge": ["rtt_ms", "LinkSpeedRaw"]}
ONE_DEGREE_MS = 0.015 * 111.195


def graph(*elements, edges="undirected"):
    keys = [
        f'<key id="{name}" for="{kind}" attr.name="{name}"/>'
        for kind, names in KEYS.items()
        for name in names
    ]
    return (
        '<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        f'{"".join(keys)}<graph edgedefault="{edges}">\n'
        + "\n".join(elements)
        + "</graph></graphml>"
    )


def data(**values):
    return "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())


def node(id, east=None, **values):
    location = {} if east is None else {"Latitude": 0, "Longitude": east}
    return f'<node id="{id}">{data(**location, **values)}</node>'


def edge(source, target, **values):
    return f'<edge source="{source}" target="{target}">{data(**values)}</edge>'


def test_a_delay_is_taken_as_stated_or_else_from_the_distance(imported):
    nodes = node("a", 0, label="New York"), node("b", 1), node("c", 3)
    result = imported(graph(*nodes, edge("a", "b", rtt_ms="12 ms"), edge("b", "c")))
    assert result.sites == {"New-York": (0, 0), "b": (0, 1), "c": (0, 3)}
    assert result.links["New-York", "b"]["rttMs"] == 12
    assert result.links["b", "c"]["rttMs"] == pytest.approx(1 + 2 * ONE_DEGREE_MS, abs=0.001)


@pytest.mark.parametrize(("edges", "bandwidth"), [("undirected", 2000), ("directed", 1000)])
def test_parallel_edges_become_one_link(imported, edges, bandwidth):
    cables = [("a", "b", 9), ("a", "b", 5), ("b", "a", 5), ("a", "a", 1)]
    lines = [edge(start, end, rtt_ms=rtt, LinkSpeedRaw=1e9) for start, end, rtt in cables]
    assert imported(graph(node("a"), node("b"), *lines, edges=edges)).network["links"] == [
        {"from": "a", "to": "b", "rttMs": 5, "bandwidthMbps": bandwidth}
    ]


def test_routes_through_nodes_without_coordinates_are_kept_and_no_delay_is_invented(imported):
    nodes = node("a", 0), node("b", 4), node("x"), node("y"), node("leaf")
    result = imported(
        graph(*nodes, edge("a", "x"), edge("x", "y"), edge("y", "b"), edge("b", "leaf"))
    )
    assert list(result.links) == [("a", "b")]
    assert result.links["a", "b"]["rttMs"] == pytest.approx(1 + 4 * ONE_DEGREE_MS, abs=0.001)
    assert result.sites["leaf"] == ()
    assert "'x', 'y', 'leaf'" in result.notes


def test_a_site_list_gives_names_and_coordinates(imported):
    sites = "id,name,lat,lon\n0,west,0,0\n1,east,0,1\n"
    assert list(imported(graph(node(0), node(1), edge(0, 1)), sites).links) == [("west", "east")]


def test_nodes_with_one_label_stay_apart(imported):
    result = imported(graph(node(0, 0, label="Paris"), node(1, 9, label="Paris"), edge(0, 1)))
    assert list(result.links) == [("Paris", "Paris-2")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-2"])
def test_any_encoding(imported, encoding):
    text = graph(node("a", label="Plzeň")).replace("?>", f' encoding="{encoding}"?>')
    assert list(imported(text.encode(encoding)).sites) == ["Plzen"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (graph(node("a"), edge("a", "z")), "line 3: the edge's target 'z' is not the id of a node"),
        (graph(node("a"), node("a")), "line 3: each node needs an id of its own"),
        (graph(node("a"), node("b"), edge("a", "b")), "no delay and their nodes no coordinates"),
        (graph(node("a", 500)), "line 2: the longitude '500' is beyond 180"),
        (graph("<node>"), "line 2: not valid XML"),
        (graph(), "no nodes"),
        ('<?xml version="1.0"?><svg/>', "not GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml>&a;</graphml>', "line 1: .*no declarations"),
        ("<graphml>" + "<graph>" * 200, "nested 100 deep"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named(imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(content)


def test_the_fixed_delay_is_added_once_along_a_path(imported):
    nodes = (node(n, n / 10) for n in range(11))
    links = imported(graph(*nodes, *(edge(n, n + 1) for n in range(10)))).links.values()
    assert sum(link["rttMs"] for link in links) == pytest.approx(1 + ONE_DEGREE_MS, abs=0.001)


def test_gml_reads_as_graphml_does(imported):
    gml = """Creator "hand"
    graph [
      node [ id 0 label "Plze&#328;" Latitude 0 Longitude 0 graphics [ x 1 ] ]
      node [ id 1 label "Köln" Latitude 0 Longitude 2.0 ]
      edge [ source 0 target 1 LinkSpeedRaw 1000000000.0 ]
      edge [ source 0 target 1 LinkSpeedRaw 1000000000.0 ]
    ]"""
    nodes, cable = (
        (node(0, 0, label="Plzeň"), node(1, 2, label="Köln")),
        edge(0, 1, LinkSpeedRaw=1e9),
    )
    assert imported(gml).network == imported(graph(*nodes, cable, cable)).network
    with pytest.raises(InputError, match=r"not valid GML: .*undefined target 7"):
        imported(gml.replace("target 1", "target 7"))
