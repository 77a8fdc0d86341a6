from tests.released import interface, released


def test_no_released_name_is_gone():
    assert len(released()) > 500
    assert sorted(released() - interface()) == []
