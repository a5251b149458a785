import pytest
from hypothesis import HealthCheck, settings

from support import require
from support.brokers import make_certificates

settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_configure(config):
    # PYPOWER has such strings, which warn when it was installed without being compiled.
    config.addinivalue_line("filterwarnings", "ignore:.*invalid escape sequence")


@pytest.fixture(autouse=True)
def _no_login_from_the_shell(monkeypatch):
    for name in ("USERNAME", "PASSWORD", "PASSWORD_FILE", "CA_FILE", "CERT_FILE", "KEY_FILE"):
        monkeypatch.delenv(f"DROOPLESS_{name}", raising=False)


@pytest.fixture(params=["mosquitto", "embedded"])
def broker_kind(request):
    """Runs a test once on each broker."""
    if request.param == "mosquitto":
        require("mosquitto")
    return request.param


@pytest.fixture(params=["lean", "aiomqtt"])
def client(request):
    """Runs a test once on each MQTT client."""
    return request.param


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))
