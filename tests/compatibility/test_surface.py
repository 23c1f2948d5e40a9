"""What has been released is still there. See docs/compatibility.md."""

from tests.compatibility import surface


def test_nothing_public_has_gone():
    assert sorted(surface.frozen() - surface.today()) == []


def test_an_addition_passes_and_any_other_change_of_a_signature_fails():
    def lost(changed):
        released = surface.described("f", lambda a, b=1: None)
        return set(released) - set(surface.described("f", changed))

    assert not lost(lambda a, b=1, c=2, *, d=3: None)
    assert lost(lambda a: None) and lost(lambda a, c=2, b=1: None)
    assert lost(lambda a, b=2: None) and lost(lambda a, b=1, *, c: None)
