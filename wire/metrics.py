"""A process's /metrics. Values are read when Prometheus asks, so a tick pays nothing for them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from .connection import Connection
from .errors import BrokerError
from .remedies import remedy_for

PREFIX = "droopless_"


class Family(NamedTuple):
    """A metric and its series, by their label values. A counter is named without its `_total`."""

    kind: Literal["gauge", "counter"]
    name: str
    help: str
    labels: tuple[str, ...]
    series: Mapping[tuple[object, ...], float]


class Histogram(NamedTuple):
    name: str
    help: str
    buckets: list[tuple[str, float]]  # each upper bound, and the count up to it
    total: float


Metric = Family | Histogram


def gauge(name: str, help: str, value: float) -> Family:
    return Family("gauge", name, help, (), {(): value})


def counter(name: str, help: str, value: float) -> Family:
    return Family("counter", name, help, (), {(): value})


def connection_metrics(connection: Connection) -> Iterator[Metric]:
    yield gauge("broker_connected", "1 while this process is connected to the broker.", connection.connected)
    yield counter("broker_reconnects", "Times that this process has connected again.", connection.reconnects)
    yield counter("shed_messages", "Messages not sent, for want of a connection that keeps up.", connection.shed)
    reasons = dict(connection.dropped)  # copied in one step, since the loop's thread may add to it
    dropped: dict[tuple[object, ...], float] = {(reason,): count for reason, count in reasons.items()}
    yield Family("counter", "bad_messages", "Messages dropped on arrival.", ("reason",), dropped)


def serve_metrics(address: str, read: Callable[[], Iterable[Metric]]) -> None:
    """Serves on `address`, "[host:]port", from a thread. `read` must only read."""
    from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
    from prometheus_client import Metric as Exposed
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
    from prometheus_client.registry import Collector

    class Reader(Collector):
        def collect(self) -> Iterator[Exposed]:
            for each in read():
                if isinstance(each, Histogram):
                    yield HistogramMetricFamily(PREFIX + each.name, each.help, each.buckets, each.total)
                    continue
                kind = GaugeMetricFamily if each.kind == "gauge" else CounterMetricFamily
                family = kind(PREFIX + each.name, each.help, labels=each.labels)
                for labels, value in each.series.items():
                    family.add_metric([str(label) for label in labels], float(value))
                yield family

    registry = CollectorRegistry()
    registry.register(Reader())
    ProcessCollector(registry=registry)
    host, _, port = address.rpartition(":")
    try:
        start_http_server(int(port), host.strip("[]") or "127.0.0.1", registry)
    except (ValueError, OverflowError):
        raise BrokerError(f"--metrics {address}: write PORT or HOST:PORT") from None
    except OSError as error:
        remedy = remedy_for(error, "choose another port")
        raise BrokerError(f"cannot serve metrics on {address} ({error.strerror}): {remedy}") from None
