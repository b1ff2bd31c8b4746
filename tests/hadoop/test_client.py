import pytest

from mrpf.runners.hadoop.client import Hadoop


@pytest.mark.parametrize(
    ("program", "jars", "home"),
    [
        ("bin", "share/hadoop/tools/lib", "."),
        ("lib/hadoop/bin", "lib/hadoop-mapreduce", "lib/hadoop"),
        ("bin", "lib/hadoop-mapreduce", "."),
        ("bin", "lib/hadoop-mapreduce", None),
    ],
    ids=["apache", "bigtop", "parcel as the home", "parcel on the path"],
)
def test_the_streaming_jar_is_found(tmp_path, monkeypatch, program, jars, home):
    root, usr_bin = tmp_path / "parcels" / "CDH", tmp_path / "bin"
    for folder in (root / program, root / jars, usr_bin):
        folder.mkdir(parents=True)
    (root / program / "hadoop").touch(0o755)
    (usr_bin / "hadoop").symlink_to(root / program / "hadoop")
    (jar := root / jars / "hadoop-streaming.jar").touch()
    monkeypatch.setenv("PATH", str(usr_bin))
    monkeypatch.setenv("HADOOP_HOME", str(root / home) if home else "")

    assert Hadoop().streaming_jar().resolve() == jar.resolve()
