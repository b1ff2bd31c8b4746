"""A cluster of mrpf's own making, from the request for it to its termination.

RunJobFlow takes no idempotency token: a retry can make a second cluster, and an interrupted
request one whose id never arrives. So clusters are found by their name, which holds the run's id.
"""

import shlex
from contextlib import suppress
from dataclasses import replace

from mrpf._base.errors import InputError, MrpfError
from mrpf._base.terminal import Terminal
from mrpf.runners.emr.aws import Aws, Refused, polls
from mrpf.runners.emr.cluster import Cluster, live_clusters
from mrpf.runners.emr.failures import remedy
from mrpf.runners.emr.requests import bootstrap, bootstrap_uri, cluster_name, cluster_request
from mrpf.runners.emr.s3 import S3

_LISTING_LAG_SECONDS = 20.0
_INTERRUPTIONS_BORNE = 3


def command_flags(aws: Aws) -> str:
    """What makes a `mrpf emr` command reach the same service."""
    given = {"region": aws.region, "endpoint": aws.settings.endpoint}
    return " ".join(
        f"--emr {shlex.quote(f'{key}={value}')}" for key, value in given.items() if value
    )


class Lease:
    def __init__(self, aws: Aws, run_id: str, terminal: Terminal, may_exist: bool = False) -> None:
        self._aws, self._run_id, self._terminal = aws, run_id, terminal
        self._name = cluster_name(run_id)
        self._may_exist = may_exist
        self._unanswered = False  # RunJobFlow was sent, and its outcome is unknown
        self._held: list[str] = []
        self._terminated: list[str] = []

    def _look(self) -> None:
        for cluster in live_clusters(self._aws):
            if cluster["Name"] == self._name and cluster["Id"] not in self._held + self._terminated:
                self._held.append(cluster["Id"])

    def _terminate(self, cluster_ids: list[str]) -> None:
        for cluster_id in cluster_ids:
            Cluster(self._aws, cluster_id).terminate()
            self._terminated.append(cluster_id)
            self._held.remove(cluster_id)

    def adopt(self) -> Cluster | None:
        """The live cluster that an earlier driver of this run made, if any."""
        self._held.clear()
        self._look()
        clusters = [Cluster(self._aws, cluster_id) for cluster_id in self._held]
        if not clusters:
            return None
        self._may_exist = True
        kept = next((c for c in clusters if c.unfinished_steps(self._run_id)), clusters[0])
        self._terminate([cluster.id for cluster in clusters if cluster is not kept])
        return kept

    def create(self, subnet: str | None) -> Cluster:
        settings = replace(self._aws.settings, subnet=subnet)
        request = cluster_request(settings, self._run_id)
        S3(self._aws).write(bootstrap_uri(settings), bootstrap(settings).encode())
        self._may_exist = self._unanswered = True
        try:
            reply = self._aws.call("emr", "run_job_flow", "start a cluster", **request)
        except (InputError, Refused) as error:
            self._unanswered = False
            if advice := remedy(str(error), self._aws.region):
                raise InputError(f"{error}\n{advice}") from None
            raise
        cluster = Cluster(self._aws, reply["JobFlowId"])
        self._held.append(cluster.id)
        self._unanswered = False
        if reply["ResponseMetadata"].get("RetryAttempts"):
            self._look()
            self._terminate([twin for twin in self._held if twin != cluster.id])
        size = f"{settings.instance_count} {settings.instance_type} workers"
        self._terminal.say(
            f"Started the cluster {cluster.id} in {self._aws.region}, with "
            f"{size if settings.instance_count else f'one {settings.primary_type} node'}. "
            f"It takes some minutes to come up. {self._if_left()}"
        )
        return cluster

    def _if_left(self) -> str:
        if minutes := self._aws.settings.idle_minutes:
            return f"It ends by itself after {minutes} idle minutes."
        return "It will not end by itself."

    def release(self) -> None:
        """Terminate every cluster of this run, or say how to. Only the first call does anything."""
        if not self._may_exist:
            return
        reason = "mrpf was interrupted."
        # People press Ctrl-C twice, and a closing terminal may send its signal twice.
        for _ in range(_INTERRUPTIONS_BORNE):
            try:
                reason = self._terminate_all()
                break
            except KeyboardInterrupt:
                with suppress(OSError):
                    self._terminal.say("One moment: the cluster is being terminated.")
            except MrpfError as error:
                reason = str(error)
                break
        self._may_exist = False
        if reason:
            self._raise_alarm(reason)
        elif self._terminated:
            self._terminal.say(f"Terminated the cluster {', '.join(self._terminated)}.")

    def _terminate_all(self) -> str:
        """Returns why a cluster may remain, if one may."""
        self._terminate(list(self._held))
        for _ in polls(_LISTING_LAG_SECONDS):
            self._look()
            self._terminate(list(self._held))
            if self._terminated or not self._unanswered:
                return ""
        return "A cluster was asked for, and EMR neither answered nor lists it yet."

    def _raise_alarm(self, reason: str) -> None:
        flags = command_flags(self._aws)
        commands = [f"mrpf emr stop {cluster_id} {flags}" for cluster_id in self._held] or [
            f"mrpf emr list {flags}",
            f"mrpf emr stop ID {flags}    # for any cluster named {self._name}",
        ]
        self._terminal.warn(
            f"A CLUSTER MAY STILL BE RUNNING AND COSTING MONEY. {reason}\nTo stop it, type:\n    "
            + "\n    ".join(commands)
            + f"\n{self._if_left()}"
        )
