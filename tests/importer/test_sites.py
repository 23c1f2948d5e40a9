import pytest

from edgeplace_operator.files.text import InputError


def site_list(*names):
    return "name;lat;lon\n" + "".join(f"{name};1;2\n" for name in names)


@pytest.mark.parametrize(
    "row", ["-37.81;144.96", "-37,81;144,96", "37.81 S;144.96E", "37°48'36\"S;144°57'36\"E"]
)
def test_coordinates_in_any_notation(imported, row):
    assert imported(f"NAME;LATITUDE;Lng\nmel;{row}\n").sites == {"mel": (-37.81, 144.96)}


def test_a_site_without_coordinates_is_kept_and_is_not_at_zero(imported):
    result = imported("site,lat,lon,coverage (km)\na,1,2,30\nb,,,\n")
    assert result.sites == {"a": (1, 2), "b": ()}
    assert result.network["sites"][0]["coverageKm"] == 30
    assert "sites without coordinates: 'b'" in result.notes


def test_place_names_become_valid_site_names(imported):
    sites = imported(
        site_list("São Paulo", "Łódź", "St. John's", "1e3", "x" * 80, "東京", "大阪")
    ).sites
    assert list(sites)[:5] == ["Sao-Paulo", "Lodz", "St-Johns", "1e3", "x" * 63]
    assert len(sites) == 7


def test_collisions_are_reported_and_a_valid_name_keeps_itself(imported):
    result = imported(site_list("Zürich", "Zurich", "Zurich-2"))
    assert list(result.sites) == ["Zurich-3", "Zurich", "Zurich-2"]
    assert "name collision: 'Zürich' would be Zurich" in result.notes


def test_sites_that_differ_in_punctuation_get_different_reports(imported):
    assert len(imported("from,to,rtt\na_b,c,1\na.b,c,2\na-b,c,3\n").objects) == 3


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["São Paulo", "Zürich", "Tromsø", "Malmö"]),
        ("cp1250", ["Łódź", "Kraków", "Wrocław"]),
        ("mac_roman", ["São Paulo", "Zürich", "Montréal"]),
        ("cp850", ["São Paulo", "Zürich", "Montréal"]),
        ("cp1251", ["Москва", "Новосибирск", "Владивосток"]),
    ],
)
def test_a_legacy_code_page_reads_as_utf8_does_and_is_noted(imported, encoding, names):
    text = site_list(*names)
    result = imported(text.encode(encoding))
    assert result.objects == imported(text).objects
    assert f"read as {encoding}" in result.notes


def test_a_code_page_can_be_named(imported):
    assert list(imported(site_list("Plzeň").encode("cp852"), encoding="cp852").sites) == ["Plzen"]
    with pytest.raises(InputError, match="'klingon' is not an encoding"):
        imported(site_list("a"), encoding="klingon")


def test_mixed_encodings_are_refused(imported):
    with pytest.raises(InputError, match="line 3: the byte 0xf6 is not utf-8"):
        imported(site_list("Zürich").encode() + "Köln;1;2\n".encode("cp1252"))
