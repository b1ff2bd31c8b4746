"""A folder that looks like an ordinary HADOOP_HOME, and the daemons that it starts."""

from __future__ import annotations

import getpass
import os
import shlex
import shutil
import socket
from pathlib import Path
from xml.etree import ElementTree

from .class_archive import ensure_archive
from .distribution import fetch, find_java
from .settings import Properties, Site, site_files

SOURCES = Path(__file__).parent
PROGRAM_OF_DAEMON = {
    "namenode": "hdfs",
    "datanode": "hdfs",
    "resourcemanager": "yarn",
    "nodemanager": "yarn",
}
FORMAT_HDFS = ["hdfs", "namenode", "-format", "-nonInteractive"]


def install(home: Path, site: Site, master_address: str) -> None:
    java = find_java()
    share = fetch()
    archive = ensure_archive(java, share)

    configuration = home / "etc/hadoop"
    for folder in (configuration, home / "bin", home / "share", home / "tmp"):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    (home / "share/hadoop").symlink_to(share)
    for program in ("hadoop", "hdfs", "mapred", "yarn"):
        shutil.copyfile(SOURCES / "launcher.sh", home / "bin" / program)
        (home / "bin" / program).chmod(0o755)

    shutil.copy(SOURCES / "log4j.properties", configuration)
    for name, properties in site_files(site, home).items():
        _write_properties(configuration / name, properties)
    # Java takes the encoding of file names from the locale. The arenas are as in stock Hadoop.
    (configuration / "hadoop-env.sh").write_text(
        f"export JAVA_HOME={shlex.quote(str(java.home))} LC_ALL=C.UTF-8 MALLOC_ARENA_MAX=4\n"
    )
    # Nodes know each other by address, so no look-up can stall or fail with a lost node.
    (configuration / "hosts").write_text(
        f"127.0.0.1 localhost\n{master_address} {site.master}\n"
        f"{site.address} {site.address} {socket.gethostname()}\n"
    )
    java_options = [
        "-XX:TieredStopAtLevel=1",
        "-XX:+UseSerialGC",
        "-XX:-UsePerfData",
        "-Xms128m",
        f"-XX:SharedArchiveFile={home}/share/hadoop/{archive.name}",
        # The JVM's own warnings would otherwise mix with the data of `hadoop fs -cat`.
        "-Xlog:disable",
        "-Xlog:all=warning:stderr",
        "--add-opens=java.base/java.lang=ALL-UNNAMED",
        "-Djava.net.preferIPv4Stack=true",
        f"-Djdk.net.hosts.file={configuration}/hosts",
    ]
    (configuration / "java.options").write_text("\n".join(java_options) + "\n")


def lead_clients_into(home: Path, holder: int, entry_prefix: list[str]) -> None:
    """Make Hadoop's commands enter the namespace of the process `holder`, where the daemons are."""
    with (home / "etc/hadoop/hadoop-env.sh").open("a") as file:
        file.write(
            f"if [[ ! /proc/self/ns/net -ef /proc/{holder}/ns/net ]]; then\n"
            f"    enter=({shlex.join(entry_prefix)})\n"
            # In a user namespace everyone is root.
            f"    export HADOOP_USER_NAME=${{HADOOP_USER_NAME:-{shlex.quote(getpass.getuser())}}}\n"
            "fi\n"
        )


def client_environment(home: Path) -> dict[str, str]:
    return os.environ | {
        "HADOOP_HOME": str(home),
        "HADOOP_CONF_DIR": str(home / "etc/hadoop"),
        "PATH": f"{home / 'bin'}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
    }


def daemon_environment(home: Path, name: str) -> dict[str, str]:
    options = f"-Dmrpf.daemon={name} -Djava.io.tmpdir={home / 'tmp'}"
    environment = client_environment(home) | {"HADOOP_OPTS": options}
    for variable in ("PYTHONPATH", "HADOOP_CLASSPATH", "HADOOP_CLIENT_OPTS"):
        environment.pop(variable, None)
    return environment


def daemon_command(name: str) -> list[str]:
    kind = name.partition("-")[0]
    return [PROGRAM_OF_DAEMON[kind], kind]


def _write_properties(path: Path, properties: Properties) -> None:
    root = ElementTree.Element("configuration")
    for name, value in properties.items():
        entry = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(entry, "name").text = name
        text = str(value).lower() if isinstance(value, bool) else str(value)
        ElementTree.SubElement(entry, "value").text = text
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
