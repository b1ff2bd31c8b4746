"""One EMR cluster and its steps."""

import time
from collections.abc import Callable

from mrpf.runners.emr.aws import Aws, Reply, Unavailable, polls
from mrpf.runners.emr.requests import NAME_PREFIX, OWNER_TAG, Request, cluster_name

LIVE_STATES = ["STARTING", "BOOTSTRAPPING", "RUNNING", "WAITING"]
_UNFINISHED_STEP_STATES = ["PENDING", "CANCEL_PENDING", "RUNNING"]
_OUTAGE_SECONDS = 600.0


def live_clusters(aws: Aws) -> list[Reply]:
    """Summaries of those that bear a name of mrpf's, oldest first."""
    found = aws.items(
        "emr", "list_clusters", "Clusters", "list EMR's clusters", ClusterStates=LIVE_STATES
    )
    named = [cluster for cluster in found if cluster["Name"].startswith(NAME_PREFIX)]
    return sorted(named, key=lambda cluster: cluster["Status"]["Timeline"]["CreationDateTime"])


def is_live(description: Reply) -> bool:
    return description["Status"]["State"] in LIVE_STATES


def made_by_mrpf(description: Reply) -> bool:
    return any(tag["Key"] == OWNER_TAG for tag in description.get("Tags", []))


class Cluster:
    def __init__(self, aws: Aws, cluster_id: str) -> None:
        self._aws, self.id = aws, cluster_id

    def describe(self) -> Reply:
        doing = f"find the cluster {self.id} in {self._aws.region}"
        return self._aws.call("emr", "describe_cluster", doing, ClusterId=self.id)["Cluster"]

    def terminate(self) -> None:
        self._aws.call("emr", "terminate_job_flows", f"terminate {self.id}", JobFlowIds=[self.id])

    def add_step(self, step: Request) -> str:
        doing = f"add a step to {self.id}"
        reply = self._aws.call("emr", "add_job_flow_steps", doing, JobFlowId=self.id, Steps=[step])
        return reply["StepIds"][0]

    def unfinished_steps(self, run_id: str) -> list[str]:
        request = {"ClusterId": self.id, "StepStates": _UNFINISHED_STEP_STATES}
        steps = self._aws.items("emr", "list_steps", "Steps", f"list {self.id}'s steps", **request)
        return [step["Id"] for step in steps if step["Name"].startswith(f"{cluster_name(run_id)} ")]

    def cancel(self, step_ids: list[str]) -> None:
        doing = f"cancel {', '.join(step_ids)}"
        self._aws.call("emr", "cancel_steps", doing, ClusterId=self.id, StepIds=step_ids)

    def await_step(self, step_id: str, tick: Callable[[], None] = lambda: None) -> Reply:
        """The step's status, once it or the cluster has ended."""
        request = {"ClusterId": self.id, "StepId": step_id}
        heard_at = time.monotonic()
        for _ in polls():
            try:
                step = self._aws.call("emr", "describe_step", f"follow {step_id}", **request)
                status = step["Step"]["Status"]
                if status["State"] not in _UNFINISHED_STEP_STATES or not is_live(self.describe()):
                    break
                heard_at = time.monotonic()
            except Unavailable:
                # The job does not need the driver, so a spell without answers should not end it.
                if time.monotonic() - heard_at > _OUTAGE_SECONDS:
                    raise
            tick()
        return status

    def workers(self, description: Reply) -> list[str]:
        """The instance type of each node that runs tasks."""

        def listed(operation: str, member: str, **request: object) -> list[Reply]:
            doing = f"list {self.id}'s nodes"
            return self._aws.items("emr", operation, member, doing, ClusterId=self.id, **request)

        if description.get("InstanceCollectionType") == "INSTANCE_FLEET":
            states = ["PROVISIONING", "BOOTSTRAPPING", "RUNNING"]
            return [
                node["InstanceType"]
                for fleet in listed("list_instance_fleets", "InstanceFleets")
                if fleet["InstanceFleetType"] != "MASTER"
                for node in listed(
                    "list_instances",
                    "Instances",
                    InstanceFleetId=fleet["Id"],
                    InstanceStates=states,
                )
            ]
        groups = listed("list_instance_groups", "InstanceGroups")
        # A cluster of one node runs its tasks on the primary.
        working = [group for group in groups if group["InstanceGroupType"] != "MASTER"] or groups
        return [
            group["InstanceType"]
            for group in working
            for _ in range(group["RequestedInstanceCount"])
        ]
