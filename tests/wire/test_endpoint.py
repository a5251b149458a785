import subprocess

import pytest

from droopless.wire.endpoint import Endpoint, parse_endpoint
from droopless.wire.errors import BrokerError
from support import require


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("mqtt://localhost", Endpoint("localhost", 1883)),
        ("mqtts://localhost/", Endpoint("localhost", 8883, tls=True)),
        ("mqtt://a%40b@[::1]:99", Endpoint("::1", 99, username="a@b")),
        ("ws://localhost:9001", Endpoint("localhost", 9001, websocket_path="/mqtt")),
        ("wss://localhost/a/b", Endpoint("localhost", 443, tls=True, websocket_path="/a/b")),
    ],
)
def test_address_is_read(url, expected):
    assert parse_endpoint(url) == expected
    assert parse_endpoint(expected.url).url == expected.url


@pytest.mark.parametrize(
    "url",
    [
        "",
        "localhost:1883",
        "http://localhost",
        "mqtt://",
        "mqtt://a..b",
        "mqtt://[::1",
        "mqtt://localhost:0",
        "mqtt://localhost:70000",
        "mqtt://localhost/s3cret",
        "mqtt://localhost?password=s3cret",
        "ws://localhost/mqtt?token=s3cret",
        "ws://localhost/a b",
        "mqtt://me:s3cret@localhost",
        "mqtt://me:s3cret/x@localhost",
    ],
)
def test_bad_address_gets_a_remedy_and_is_not_repeated(url):
    with pytest.raises(BrokerError, match=r"write mqtt://|DROOPLESS_PASSWORD") as caught:
        parse_endpoint(url)
    assert "s3cret" not in str(caught.value)


def test_login_passes_through_the_environment_and_is_never_shown(monkeypatch):
    monkeypatch.setenv("DROOPLESS_PASSWORD_FILE", "left-from-the-shell")
    endpoint = Endpoint("localhost", 1, True, "me", "s3cret", "/ca.pem", "/me.pem", "/me.key")
    for name, value in endpoint.environment().items():
        monkeypatch.setenv(name, value)
    assert parse_endpoint(endpoint.url) == endpoint
    assert "s3cret" not in f"{endpoint!r} {endpoint.url}"


def test_password_file_wins_and_must_be_readable(monkeypatch, tmp_path):
    monkeypatch.setenv("DROOPLESS_PASSWORD", "other")
    monkeypatch.setenv("DROOPLESS_PASSWORD_FILE", str(tmp_path / "password"))
    with pytest.raises(BrokerError, match="DROOPLESS_PASSWORD_FILE"):
        parse_endpoint("mqtt://localhost")
    (tmp_path / "password").write_text("s3cret \n")
    assert parse_endpoint("mqtt://localhost").password == "s3cret "


def test_ca_file_needs_tls_and_a_certificate(tmp_path):
    (tmp_path / "junk.pem").write_text("junk")
    with pytest.raises(BrokerError, match="mqtts://"):
        parse_endpoint("mqtt://localhost", tmp_path / "junk.pem")
    for name in ("junk.pem", "absent.pem"):
        with pytest.raises(BrokerError, match=name):
            parse_endpoint("mqtts://localhost", tmp_path / name).tls_context()


def test_lean_client_is_refused_for_websockets():
    with pytest.raises(BrokerError, match="does not speak websockets"):
        parse_endpoint("ws://localhost", client="lean")


@pytest.mark.parametrize(
    ("scheme", "cert_file", "key_file", "why"),
    [
        ("mqtt", "client.pem", "client.key", "starts with mqtts:// or wss://"),
        ("mqtts", None, "client.key", "a key needs its certificate"),
        ("mqtts", "client.pem", None, "name the key with --key-file"),
        ("mqtts", "client.pem", "absent.key", "absent.key: cannot read"),
        ("mqtts", "client.pem", "stranger.key", "not a PEM certificate and its own key"),
        ("mqtts", "client.key", "client.pem", "not a PEM certificate and its own key"),
        ("mqtts", "client.pem", "locked.key", "has a passphrase"),
    ],
)
def test_bad_client_certificate_gets_its_remedy(certificates, monkeypatch, scheme, cert_file, key_file, why):
    monkeypatch.chdir(certificates)
    if key_file == "locked.key":
        lock = ["pkey", "-in", "client.key", "-out", key_file, "-aes128", "-passout", "pass:words"]
        subprocess.run([require("openssl"), *lock], check=True)
    with pytest.raises(BrokerError, match=why):
        parse_endpoint(f"{scheme}://localhost", cert_file=cert_file, key_file=key_file).tls_context()
