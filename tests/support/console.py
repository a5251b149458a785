"""A console as a process, its stream without a browser, and a feed without a server."""

import contextlib
import http.client
import json
import re
from urllib.parse import urlsplit

from droopless.lab.console.feed import Feed
from support.runs import background, wait_for_ticks


def printed_address(process):
    for line in process.stdout:
        if found := re.search(r"console: (http://\S+)", line):
            return found[1]
    raise AssertionError("no address was printed")


@contextlib.contextmanager
def served(folder, *options):
    with background("console", folder, *options) as process:
        yield printed_address(process)


@contextlib.contextmanager
def running(scenario, folder, *options):
    """The address of the console of a run that has started."""
    with background("run", scenario, "--console", "--no-report", "--out", folder, *options) as process:
        address = printed_address(process)
        wait_for_ticks(folder)
        yield address


@contextlib.contextmanager
def request(address, path, body=None, **headers):
    """The response. It sends the address's token, unless a header says otherwise; None leaves a header out."""
    parts = urlsplit(address)
    headers = {"authorization": "Bearer " + parts.fragment.removeprefix("token=")} | headers
    data = body if body is None or isinstance(body, bytes) else json.dumps(body)
    with contextlib.closing(http.client.HTTPConnection(parts.netloc, timeout=120)) as connection:
        connection.request("GET" if body is None else "POST", path, data, {k: v for k, v in headers.items() if v})
        with connection.getresponse() as response:
            yield response


def ask(address, path, body=None, **headers):
    with request(address, path, body, **headers) as response:
        return response.status, json.load(response)


def updates(response):
    return (news for line in response if line.strip() and (news := json.loads(line.removeprefix(b"data: "))))


def catch_up(feed):
    while feed.poll():
        pass
    feed.poll()
    return feed


@contextlib.contextmanager
def fed(folder):
    """A feed that has read all there is."""
    with contextlib.closing(Feed(folder)) as feed:
        yield catch_up(feed)
