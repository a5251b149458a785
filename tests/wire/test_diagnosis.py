"""Each mistake about a real broker is named before the run begins."""

import contextlib

import pytest

from droopless.lab.errors import InputError
from droopless.lab.runner.brokers import Private, choose_broker
from support.brokers import OPEN, mosquitto_for
from support.survival import OutsideBroker

SCHEMES = ("mqtt", "mqtts", "ws", "wss")


def choose(broker, scheme, certificates, identity=None, **options):
    if scheme in ("mqtts", "wss"):
        options["ca_file"] = certificates / "ca.pem"
    if identity:
        options |= {"cert_file": certificates / f"{identity}.pem", "key_file": certificates / f"{identity}.key"}
    return choose_broker(f"{scheme}://{broker.host}:{broker.port}", **options)


@pytest.mark.slow
@pytest.mark.parametrize("spoken", SCHEMES)
def test_wrong_scheme_is_answered_with_the_right_one(tmp_path, certificates, spoken, monkeypatch):
    monkeypatch.setattr("droopless.wire.connection.CONNECT_TIMEOUT_S", 1.5)
    with contextlib.closing(mosquitto_for(spoken, tmp_path, certificates).start()) as broker:
        assert choose(broker, spoken, certificates).client == "aiomqtt"
        for tried in sorted(set(SCHEMES) - {spoken}):
            with pytest.raises(InputError, match=f"change the scheme, to {spoken}://{broker.host}:{broker.port}"):
                choose(broker, tried, certificates)


@pytest.mark.parametrize(("scheme", "client"), [("mqtts", "lean"), ("mqtts", "aiomqtt"), ("wss", "aiomqtt")])
def test_client_certificate_is_asked_for_and_a_strangers_is_named(tmp_path, certificates, scheme, client):
    with contextlib.closing(mosquitto_for(scheme, tmp_path, certificates, client_certificate=True).start()) as broker:
        assert choose(broker, scheme, certificates, "client", client=client).client == client
        with pytest.raises(InputError, match="wants a client certificate: give one with --cert-file"):
            choose(broker, scheme, certificates, client=client)
        with pytest.raises(InputError, match=r"refuses the certificate \S+stranger.pem"):
            choose(broker, scheme, certificates, "stranger", client=client)


def test_access_list_that_denies_in_silence_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("droopless.lab.runner.brokers.CONNECT_TIMEOUT_S", 0.2)
    (tmp_path / "acl").write_text("topic readwrite elsewhere/#\n")
    with (
        contextlib.closing(OutsideBroker(tmp_path, f"{OPEN}acl_file {tmp_path}/acl\n").start()) as broker,
        pytest.raises(InputError, match="passes no message on: let anonymous users read and write droopless/#"),
    ):
        choose_broker(broker.url)


def test_auto_takes_the_lean_client_only_on_a_broker_of_our_own():
    assert choose_broker("embedded") == Private("embedded", "lean")
    assert choose_broker("auto", client="aiomqtt") == Private("auto", "aiomqtt")
    with pytest.raises(InputError, match="did you mean 'aiomqtt'"):
        choose_broker("auto", client="aiomqt")
    with pytest.raises(InputError, match="is for your own broker"):
        choose_broker("auto", cert_file="me.pem")
