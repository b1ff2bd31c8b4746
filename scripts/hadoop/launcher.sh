#!/usr/bin/env bash
# Installed as bin/hadoop, bin/hdfs, bin/mapred and bin/yarn: Maven's jars come with no launcher.
set -eo pipefail
home=$(cd "${BASH_SOURCE[0]%/*}/.." && pwd)
program=${0##*/}
enter=()
# shellcheck source=/dev/null
source "$home/etc/hadoop/hadoop-env.sh"

# The jars come first because the class-data archive is valid only for that prefix.
classpath=$home/share/hadoop/all.jar:${HADOOP_CONF_DIR:-$home/etc/hadoop}:$home/share/hadoop/web
classpath+=${HADOOP_CLASSPATH:+:$HADOOP_CLASSPATH}

case "$program ${1-}" in
*" classpath") echo "$classpath" && exit ;;
*" version") class=util.VersionInfo ;;
"hadoop fs" | "hdfs dfs") class=fs.FsShell ;;
"hadoop jar" | "yarn jar") class=util.RunJar ;;
"hdfs dfsadmin") class=hdfs.tools.DFSAdmin ;;
"hdfs fsck") class=hdfs.tools.DFSck ;;
"hdfs getconf") class=hdfs.tools.GetConf ;;
"hdfs namenode") class=hdfs.server.namenode.NameNode ;;
"hdfs datanode") class=hdfs.server.datanode.DataNode ;;
"mapred job") class=mapred.JobClient ;;
"mapred streaming") class=streaming.HadoopStreaming ;;
"yarn application" | "yarn applicationattempt" | "yarn container")
    class=yarn.client.cli.ApplicationCLI
    # This class reads the subcommand's name as its first argument.
    set -- "$1" "$@"
    ;;
"yarn logs") class=yarn.client.cli.LogsCLI ;;
"yarn node") class=yarn.client.cli.NodeCLI ;;
"yarn resourcemanager") class=yarn.server.resourcemanager.ResourceManager ;;
"yarn nodemanager") class=yarn.server.nodemanager.NodeManager ;;
*)
    echo "$program: this install has no subcommand '${1-}'. See docs/local-hadoop.md." >&2
    exit 2
    ;;
esac
shift

read -ra user_options <<<"${HADOOP_OPTS-} ${HADOOP_CLIENT_OPTS-}"
# An empty address stops clients from retrying a job history server, which is not run here.
exec "${enter[@]}" "$JAVA_HOME/bin/java" "@$home/etc/hadoop/java.options" -Xmx512m \
    -Dmrpf.history.address= "${user_options[@]}" \
    -cp "$classpath" "org.apache.hadoop.$class" "$@"
