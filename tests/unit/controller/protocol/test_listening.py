import pytest

from controller.protocol.listening import is_own_host


@pytest.mark.parametrize(
    ("header", "listen", "own"),
    [
        ("127.0.0.1:80", "127.0.0.1", True),
        ("[::1]:80", "127.0.0.1", True),
        ("LOCALHOST", "127.0.0.1", True),
        ("192.0.2.1:80", "127.0.0.1", False),
        ("192.0.2.1:80", "0.0.0.0", True),
        ("evil.example", "0.0.0.0", False),
        ("localhost@evil.example", "127.0.0.1", False),
        ("", "0.0.0.0", False),
    ],
)
def test_only_our_own_names_pass_as_the_host(header, listen, own):
    assert is_own_host(header, listen) == own
