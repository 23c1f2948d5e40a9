"""Tables with units, timeouts, regions and Markdown in them."""

import pytest

from edgeplace_operator.files.text import InputError
from edgeplace_operator.importer.options import LossUnit, Unit


@pytest.mark.parametrize(
    "table",
    [
        "from,to,rtt_s\na,b,0.012\n",
        "from,to,rttUs\na,b,12000\n",
        "from,to,Latency (µs)\na,b,12000\n",
        "from,to,rtt_ns\na,b,12000000\n",
        "from,to,rtt\na,b,0.012 seconds\n",
        "from,to,rtt,unit\na,b,0.012,s\n",
        "from,to,rtt\na,b,~12 ± 3 ms\n",
        "Round trips in seconds\nfrom,to,rtt\na,b,0.012\n",
        "# pinged every 5 seconds\nfrom,to,rtt\na,b,12\n",
        "Round trips in seconds\n,a,b\na,0,0.012\nb,,0\n",
        ",a (s),b (s)\na,0,0.012\nb,,0\n",
        "US site(s),a,b\na,0,12\nb,,0\n",
        "Latency in US\n,a,b\na,0,12\nb,,0\n",
        "from,to,One-way delay (ms)\na,b,6\n",
        "from,to,one_way_us\na,b,6000\n",
        "from,to,owd\na,b,6\n",
        "from,to,one way latency,rtt\na,b,5,12\n",
        "One-way delays\n,a,b\na,0,6\nb,,0\n",
    ],
)
def test_what_a_file_says_about_its_times_is_used(imported, table):
    assert imported(table).rtts == {("a", "b"): 12}


def test_one_way_delays_are_doubled_once_and_it_is_said(imported):
    table = "from,to,one-way latency\na,b,6\n"
    assert "doubled" in imported(table).notes
    assert imported(table, one_way=True).rtts == {("a", "b"): 12}


@pytest.mark.parametrize(("cell", "unit"), [("0.012", "s"), ("12000", "us")])
def test_times_that_are_hardly_milliseconds_need_a_unit(imported, cell, unit):
    table = f"0\t{cell}\n{cell}\t0\n"
    with pytest.raises(InputError, match=f"pass --unit {unit},"):
        imported(table)
    assert set(imported(table, unit=Unit(unit)).rtts.values()) == {12}
    assert set(imported(table, unit=Unit.MILLISECONDS).rtts.values()) == {float(cell)}


def test_timeouts_are_loss_unless_declared_unknown(imported):
    table = "from,to,rtt\na,b,9\na,b,timeout\na,b,Timed out\na,b,11\na,c,timeout\n"
    targets = imported(table).targets
    assert targets["a", "b"] == {"to": "b", "rttMs": 10, "lossRatio": 0.5}
    assert targets["a", "c"]["lossRatio"] == 1
    assert list(imported(table, unknown=("timeout",)).rtts) == [("a", "b")]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ("loss\na,b,9,1", {"loss_unit": LossUnit.PERCENT}),
        ("loss\na,b,9,0.01", {"loss_unit": LossUnit.RATIO}),
        ("loss\na,b,9,1\na,c,9,25", {}),
        ("loss (0-1)\na,b,9,0.01", {}),
        ("sent,received\na,b,9,200,198", {}),
        ("sent,lost,loss\na,b,9,200,2,1", {}),
    ],
)
def test_loss(imported, columns, options):
    assert imported(f"from,to,rtt,{columns}\n", **options).targets["a", "b"]["lossRatio"] == 0.01


@pytest.mark.parametrize(
    "table",
    [
        "country,fra,iad\nDE,9,95\nNA,150,\n",
        "country,Ping to fra (ms),iad_rtt_ms\nDE,9,95\nNA,150,\n",
        ",fra,iad\nDE,9,95\nNA,150,n/a\n",
        "Pings of May\ncode,name,players,fra,iad\nDE,Germany,700,9,95\nNA,Namibia,3,150,\n",
    ],
)
def test_rows_and_columns_may_be_different_sites(imported, table):
    assert imported(table).rtts == {("DE", "fra"): 9, ("DE", "iad"): 95, ("NA", "fra"): 150}


@pytest.mark.parametrize(
    ("heading", "code"),
    [
        ("EU (Milan)\neu-south-1", "eu-south-1"),
        ("us-gov-west-1 (Oregon)", "us-gov-west-1"),
        ("EU (MILAN) EU-SOUTH-1", "eu-south-1"),
        ("Belgium (europe-west1)", "europe-west1"),
        ("West Europe (westeurope)", "westeurope"),
    ],
)
def test_a_cloud_region_is_named_by_its_code(imported, heading, code):
    rtts = imported(f',{code},b\n"{heading}",2,30\nb,31,2\n').rtts
    assert rtts == {(code, "b"): 30, ("b", code): 31}


def test_a_status_column_tells_of_timeouts(imported):
    table = "from,to,rtt,status\na,b,5,ok\na,b,0,timeout\n"
    assert imported(table).targets["a", "b"] == {"to": "b", "rttMs": 5, "lossRatio": 0.5}


def test_a_corner_can_vouch_for_a_single_column(imported):
    assert imported("from/to,fra\nDE,9\nPL,20\n").rtts == {("DE", "fra"): 9, ("PL", "fra"): 20}


def test_every_heading_may_span_lines(imported):
    table = '"","A\nx","B\nx"\n"A\nx","0","5"\n"B\nx","","0"\n'
    assert imported(table).rtts == {("A-x", "B-x"): 5}


def test_coordinates_show_the_decimal_mark(imported):
    sites = imported('name,lat,lon,coverage_km\na,50.1,8.6,"2,500"\nb,1,1,90\n').network["sites"]
    assert [site["coverageKm"] for site in sites] == [2500, 90]


@pytest.mark.parametrize(
    "page",
    [
        "| | a | b |\n|-|:-:|--:|\n| **a** | - | `13` |\n| __b__ | *14 ms* | - |\n",
        "# Pings\n\nFor May, June, and July.\n\nfrom | to | rtt\n--|--|--\n"
        "[a](a.md) | b | 13[^1]\nb | a | 14&nbsp;ms\n\nThat is all, folks.\n",
        "|from|to|rtt|\n|---|---|---|\n|a|b|13|\n\n|who|role|\n|---|---|\n|x|y|\n\n"
        "|from|to|rtt|\n|---|---|---|\n|b|a|14|\n",
    ],
)
def test_markdown(imported, page):
    assert imported(page).rtts == {("a", "b"): 13, ("b", "a"): 14}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n\xe2\xe3", "seems to be a PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0", "seems to be a picture"),
        ("<!DOCTYPE html><html>", "seems to be a web page"),
        ("graph g {\n a -- b\n}", "seems to be a Graphviz graph"),
        ("traceroute to a (192.0.2.1), 30 hops max\n", "output of traceroute"),
        ("Dear all,\nthe servers are slow.\n", "seems to be text"),
        ("item,price,quantity\nnut,3,4\nbolt,5,6\n", "seems to be a table of 'item'"),
        ("von,nach,Zeit,Verlust\na,b,3,4\nb,a,5,6\n", "--from-column"),
        ("from,rtt,up,down\na,5,1,2\nb,6,1,2\n", "seems to be a table of 'from'"),
        ("to,rtt,loss\na,5,0\n", "--from-site"),
        ("host,rtt\na,5\nb,6\n", "--from-site"),
    ],
)
def test_what_cannot_be_read_is_named(imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(content)


def test_a_flag_names_the_site_that_measured(imported):
    assert imported("host,min,avg\na,4,5\n", from_site="x").rtts == {("x", "a"): 5}


@pytest.mark.parametrize(
    "ends",
    [
        "Player city,AWS region",
        "client,server",
        "user_country,Data center",
        "Client ISP,Server site",
    ],
)
def test_columns_that_name_players_and_servers_are_the_two_ends(imported, ends):
    table = f"{ends},Samples,p50 (ms),p95 (ms)\na,b,900,12,20\n"
    assert imported(table).rtts == {("a", "b"): 12}
