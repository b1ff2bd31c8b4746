import subprocess
import sys

import pytest

from mrpf.runners.hadoop.webhdfs import web_address


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        ({}, "head:9870"),
        ({"dfs.namenode.http-address": "0.0.0.0:50070"}, "head:50070"),
        ({"fs.defaultFS": "s3a://bucket"}, None),
        ({"fs.defaultFS": "hdfs://${name}:8020"}, None),
        ({"dfs.nameservices": "head"}, None),
        ({"hadoop.security.authentication": "kerberos"}, None),
    ],
)
def test_only_a_plain_namenode_is_reached_by_the_web(here, site, expected):
    assert web_address(here) is None
    for name, given in ("core", {"fs.defaultFS": "hdfs://head:8020"}), ("hdfs", site):
        entries = "".join(
            f"<property><name>{key}</name><value> {value}\n</value></property>"
            for key, value in given.items()
        )
        (here / f"{name}-site.xml").write_text(f"<configuration>{entries}</configuration>")
    assert web_address(here) == expected


INSIDE_THE_CLUSTER = """
from itertools import islice
from pathlib import Path
from mrpf.runners.hadoop.client import Hadoop, HadoopStorage
from mrpf.runners.hadoop.webhdfs import QuickStorage, WebHdfs, web_address

hadoop = Hadoop()
address = web_address(hadoop.configuration)
web, shell = WebHdfs(address), HadoopStorage(hadoop)
Path("up/in").mkdir(parents=True)
for number, text in enumerate([b"a\\nb\\n", b"", b"c" * 3_000_000 + b"\\n"]):
    Path(f"up/in/part-{number}").write_bytes(text)
patterns, lines = ["web/x-*/in/part-[0-2]"], [b"a\\n", b"b\\n", b"c" * 3_000_000 + b"\\n"]

web.put(Path("up").absolute(), "web/x-1")
assert list(web.lines(patterns)) == list(shell.lines(patterns)) == lines
assert list(web.sizes(patterns[0])) == shell.find(patterns[0])
assert "drwx------" in hadoop.call("hadoop", "fs", "-ls", "web")

def unconfirmed(local, remote):
    web.put(local, remote)
    raise ConnectionResetError

storage = QuickStorage(hadoop, address)
storage._web.put = unconfirmed
storage.put(Path("up").absolute(), "web/x-1")
assert list(web.sizes("web/x-1/*")) == ["web/x-1/in"]

def one_line(patterns):
    yield from islice(web.lines(patterns), 1)
    raise ConnectionResetError

storage = QuickStorage(hadoop, address)
storage._web.lines = one_line
assert list(storage.lines(patterns)) == lines

QuickStorage(hadoop, "127.0.0.1:1").remove("web/x-*")
assert web.sizes("web/*") == {}
web.remove("web")
assert "web" not in web.sizes("*")
"""


@pytest.mark.hadoop
def test_the_web_agrees_with_hadoop_fs_and_gives_way_to_it_after_a_break(cluster, here):
    line = [*cluster.prefix, sys.executable, "-c", INSIDE_THE_CLUSTER]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
