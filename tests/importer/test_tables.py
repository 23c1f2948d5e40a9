import pytest

from edgeplace_operator.files.text import InputError
from edgeplace_operator.importer.options import DecimalMark, Unit

RTTS = {("fra", "ams"): 7.5, ("fra", "lon"): 14, ("ams", "fra"): 8, ("lon", "ams"): 6.25}
MATRIX = ",fra,ams,lon\nfra,0,7.5,14\nams,8,0,\nlon,,6.25,0\n"
BARE = "0,7.5,14\n8,0,\n,6.25,0\n"
LONG = "from,to,rtt\nfra,ams,7.5\nfra,lon,14\nams,fra,8\nams,lon,\nlon,ams,6.25\n"
SITES = "id,name,latitude,longitude\n3,fra,50.11,8.68\n1,ams,52.37,4.9\n2,lon,51.51,-0.13\n"

LAYOUTS = {
    "matrix": MATRIX,
    "corner": "from/to" + MATRIX,
    "no corner": "fra,ams,lon\nfra,0,7.5,14\nams,8,0,\nlon,,6.25,0\n",
    "names above": "fra,ams,lon\n" + BARE,
    "names beside": MATRIX.partition("\n")[2],
    "other order": ",lon,fra,ams\nfra,14,0,7.5\nams,N/A,8,-\nlon,0,?,6.25\n",
    "long": LONG,
    "long, no header": LONG.partition("\n")[2],
    "long, usual names": LONG.replace("from,to,rtt", "Source Site,Destination,Avg Latency (ms)"),
    "long, ends": LONG.replace("from,to,rtt", "site_a,site_b,rttMs"),
}
SAVED = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16, no mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "spaces": lambda text: text.replace(",", " , "),
    "title": lambda text: "Round trips of March\n\n" + text,
    "padded title": lambda text: "Round trips of March,,,\n,,,\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "totals": lambda text: text + "Total,,35.75\n",
    "full width": lambda text: text.replace("14", "\uff11\uff14"),
    "colours and padding": lambda text: text.replace("7.5", "\x1b[32m7.5\x1b[0m\0"),
    "spreadsheet errors": lambda text: text.replace("\n,6.25", "\n#N/A,6.25"),
    "comment": lambda text: "# by hand\n" + text,
    "units": lambda text: text.replace("7.5", "7.5 ms").replace("14", "0.014s"),
    "not available": lambda text: text.replace(",\n", ",N/A\n"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_alike_however_it_was_saved(imported, layout, saved):
    assert imported(SAVED[saved](LAYOUTS[layout])).rtts == RTTS


@pytest.mark.parametrize("saved", SAVED)
def test_a_bare_matrix_takes_its_names_from_the_order_of_a_site_list(imported, saved):
    result = imported(SAVED[saved](BARE), SITES)
    assert result.rtts == RTTS
    assert result.sites["lon"] == (51.51, -0.13)


def test_a_bare_matrix_alone_is_numbered_and_leaves_the_network_alone(imported):
    result = imported("0 5\n6 0\n")
    assert result.rtts == {("site-1", "site-2"): 5, ("site-2", "site-1"): 6}
    assert {body["kind"] for body in result.objects} == {"LatencyReport"}
    assert not any("measuredAt" in body["spec"] for body in result.objects)


@pytest.mark.parametrize("names", [("a", "b"), ("site-1", "site-2"), ("no", "yes"), ("NA", "EU")])
@pytest.mark.parametrize("shape", [",{0},{1}\n{0},0,5\n{1},6,0\n", "{0},{1}\n0,5\n6,0\n"])
def test_sites_may_be_named_like_headings_or_values(imported, names, shape):
    assert imported(shape.format(*names)).rtts == {names: 5, names[::-1]: 6}


@pytest.mark.parametrize("rows", ["a\nb,5\nc,6,7\n", "a,0\nb,5,0\nc,6,7,0\n"])
def test_the_lower_half_of_a_matrix_is_enough(imported, rows):
    assert imported(",a,b,c\n" + rows).rtts == {("b", "a"): 5, ("c", "a"): 6, ("c", "b"): 7}


@pytest.mark.parametrize(
    "table", ["from,to,rtt\n,,(s)\na,b,0.005\n", ",a,b\n,s,s\na,0,0.005\nb,,0\n"]
)
def test_a_row_of_units_counts(imported, table):
    assert imported(table).rtts == {("a", "b"): 5}


def test_averages_remarks_and_comments_are_left_out_and_named(imported):
    result = imported(",P,Q,Average,Note\np,0,5,2.5,ok\n#c,1,2,\nq,6,0,3,\nAverage,3,2.5,,\n")
    assert result.rtts == {("p", "q"): 5, ("q", "p"): 6}
    for left_out in ("rows 'Average'", "rows '#c'", "column 'Average'", "column 'Note'"):
        assert left_out in result.notes


def test_ids_are_resolved_and_unlisted_ones_are_kept(imported):
    result = imported("source,destination,min,avg,max,mdev\n3,1,7,7.5,9,0.4\n1,9,1,2,3,0\n", SITES)
    assert result.rtts == {("fra", "ams"): 7.5, ("ams", "9"): 2}
    assert result.targets["fra", "ams"]["jitterMs"] == 0.4
    assert "not in the site list, so kept as they are written: '9'" in result.notes


def test_flags_name_columns_and_units(imported):
    columns = {"from_column": "Von", "to_column": "nach", "rtt_column": "Zeit"}
    result = imported("Zeit,nach,von\n0.004,b,a\n", **columns, unit=Unit.SECONDS, one_way=True)
    assert result.rtts == {("a", "b"): 8}


def test_repeated_pairs_give_their_median_in_any_letter_case(imported):
    assert imported("FROM,TO,RTT\na,b,10\nA,B,900\na,b,12\n").rtts == {("a", "b"): 12}


def test_total_loss_is_unreachable(imported):
    targets = imported("from,to,rtt,loss %\na,b,,100\na,c,inf,\na,d,9,2\n").targets
    assert [target["lossRatio"] for target in targets.values()] == [1, 1, 0.02]


def test_a_zero_is_pointed_out_and_can_be_declared_unknown(imported):
    table = "from,to,rtt\na,b,0\na,c,4\n"
    assert "pass --unknown 0" in imported(table).notes
    assert imported(table, unknown=("0",)).rtts == {("a", "c"): 4}
    assert imported(table.replace(",0", ",0.000"), unknown=("0",)).rtts == {("a", "c"): 4}


def test_a_table_can_declare_links(imported):
    links = imported("from,to,rtt\na,b,5\nb,c,7\n", as_links=True).links
    assert {ends: link["rttMs"] for ends, link in links.items()} == {("a", "b"): 5, ("b", "c"): 7}


def test_the_rest_of_a_file_or_a_flag_settles_the_decimal_mark(imported):
    table = "from;to;rtt\na;b;1,234\n"
    assert imported(table + "a;c;7,5\n").rtts["a", "b"] == 1.234
    assert imported(table + "a;c;7.5\n").rtts["a", "b"] == 1234
    assert imported(table, decimal=DecimalMark.COMMA).rtts["a", "b"] == 1.234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("from,to,rtt\n", "no round trip"),
        ("from,to,rtt\na,b,fast\n", "line 2: 'fast' is not a number"),
        ("from,to,rtt\na,b,5\na,c,-1\n", "line 3: '-1' is not a round trip"),
        ("from,to,rtt\na,b,7,5\n", "line 2: 4 cells, but the header has 3"),
        ("from,to,rtt\n,b,7\n", "line 2: a site's name is missing"),
        ("from,to,price\na,b,7\n", "line 1: no column is named like 'rtt'.*--rtt-column"),
        ("from,to,rtt,RTT\na,b,1,2\n", "line 1: the columns 'rtt', 'RTT' mean the same"),
        ("from;to;rtt\na;b;1,234\na;c;12\n", "line 2: '1,234' may have three decimals"),
        ("from,to,rtt,loss\na,b,5,0.5\n", "line 2: .* may be a percentage or a ratio"),
        ('from,to,rtt\n"a,b,5\na,c,6\n', "line 2: a quote opens here"),
        ("0,1,2\n1,0,2\n", "line 1: these are 2 rows of 3 values"),
        ("0,1,2\n1,0\n2,3,0\n", "line 2: 2 values for 3 sites"),
        (",a,b,c\na,0,1,2\nb,0,3\nc,2,3,0\n", "line 3: 2 values for 3 sites"),
        (",a,b\na,0,1\nb,1,0\na,0,2\n", "line 4: the site 'a' comes twice"),
        ("9,1,2\n1,9,3\n2,3,9\n", "line 1: '9' would be a site's round trip to itself"),
        ("name,lat,lon\nmel,144.9,-37.8\n", "line 2: .* are the columns swapped"),
        ("name,lat,lon\nmel,-37.8,\n", "line 2: '' is not a longitude"),
        ("id,lat,lon\n1,1,1\n1,2,2\n", "line 3: the id '1' is on line 2 too"),
        ("from,to,rtt\na,b,\x1b[2J\n", r"line 2: '\\x1b\[2J' is not a number"),
        (b"\xd0\xcf\x11\xe0....", "save the sheet as CSV"),
        ('{"fra": {"ams": 7}}', "JSON or YAML"),
        pytest.param("lat,lon\n" + "1,1\n" * 2001, "line 2002: .*limit of 2,000", id="sites"),
        pytest.param("1," * 10_000_001, "limit of 10,000,000", id="cells"),
        pytest.param("\n" * 2_000_001, "limit of 2,000,000", id="lines"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(imported, content, message):
    with pytest.raises(InputError, match=rf"input\.csv: .*{message}"):
        imported(content)


def test_a_fault_of_the_site_list_names_that_file(imported):
    with pytest.raises(InputError, match=r"sites\.csv: line 2: 'north' is not a latitude"):
        imported(BARE, "name,lat,lon\nfra,north,8\n")
    with pytest.raises(InputError, match="3 rows do not match the 1 sites"):
        imported(BARE, "name\nfra\n")
