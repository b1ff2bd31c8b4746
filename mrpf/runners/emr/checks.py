"""All that can be known about an AWS account before a cluster is paid for.

Each check returns or yields a line for what works, and raises at what does not.
"""

import platform
import sys
from collections.abc import Iterator
from functools import cached_property

from mrpf._base.errors import InputError, suggest
from mrpf._base.terminal import Terminal
from mrpf.runners.emr.aws import Aws, Denied, Missing, Refused, Reply, Unavailable
from mrpf.runners.emr.capacity import NodeType, node_types
from mrpf.runners.emr.cluster import Cluster, is_live, live_clusters
from mrpf.runners.emr.failures import ending
from mrpf.runners.emr.requests import MANAGED_POLICY_TAG
from mrpf.runners.emr.s3 import S3
from mrpf.runners.emr.settings import MANAGED_SERVICE_ROLE


class Checks:
    def __init__(self, aws: Aws, terminal: Terminal, given: Cluster | None = None) -> None:
        """Without a `given` cluster, the checks are those for making one."""
        self._aws, self._settings, self._terminal, self._given = aws, aws.settings, terminal, given

    def all(self) -> Iterator[str]:
        folder = self._settings.folder
        if self._given is None:
            live_clusters(self._aws)  # without this, a stray cluster could not be found again
            yield f"AWS credentials: EMR answers in {self._aws.region}"
        else:
            state = self._description["Status"]["State"]
            yield f"AWS credentials: the cluster {self._given.id} is {state}"
        S3(self._aws).try_folder(folder)
        yield f"bucket: {folder} can be written, read and cleared"
        self._compare_processors()
        if self._given is None and not self._aws.is_other_service:
            yield from self._roles()
            yield from self._subnet()

    @cached_property
    def _description(self) -> Reply:
        assert self._given is not None
        try:
            description = self._given.describe()
        except Refused as error:
            raise InputError(f"{error} Check emr.cluster_id and the region.") from None
        remedy = "Start one with mrpf emr start, or leave out emr.cluster_id."
        if not is_live(description):
            raise InputError(f"{ending(description)}\n{remedy}")
        if description.get("AutoTerminate"):
            raise InputError(f"{self._given.id} ends as soon as it has no step to run. {remedy}")
        return description

    @cached_property
    def workers(self) -> list[NodeType]:
        """The nodes that run, or will run, the tasks."""
        settings = self._settings
        if self._given is None:
            names = [settings.instance_type] * settings.instance_count
            known = self._node_types(settings.release)
            for key, name in (
                ("instance_type", settings.instance_type),
                ("primary_instance_type", settings.primary_type),
            ):
                if known and name not in known:
                    raise InputError(
                        f"{settings.release} has no instance type {name} in {self._aws.region}. "
                        f"Set emr.{key}. {suggest(name, known)}"
                    )
        else:
            known = self._node_types(self._description.get("ReleaseLabel", settings.release))
            if not (names := self._given.workers(self._description)):
                raise InputError(f"{self._given.id} has no workers yet. Wait until it is up.")
        return [known.get(name) or NodeType.guessed(name) for name in names]

    def _node_types(self, release: str) -> dict[str, NodeType]:
        try:
            return node_types(self._aws, release)
        except (Denied, Missing, Refused, Unavailable) as error:
            if isinstance(error, Refused) and not (self._given or self._aws.is_other_service):
                raise InputError(f"{error} Check emr.release.") from None
            self._terminal.warn(f"{error}\nThe nodes' size is guessed: --workers overrides it.")
            return {}

    def _compare_processors(self) -> None:
        is_arm = platform.machine().lower().startswith(("arm", "aarch"))
        if any(node.is_arm != is_arm for node in self.workers) or sys.platform != "linux":
            self._terminal.warn(
                "The nodes cannot load the kernels that were compiled here, so tasks will be "
                "several times slower. Start the run from Linux on the nodes' kind of processor."
            )

    def _look_up(
        self, key: str, service: str, operation: str, **request: object
    ) -> Iterator[Reply]:
        """Yields nothing if the user may not look: using a thing does not need that right."""
        name = getattr(self._settings, key)
        try:
            yield self._aws.call(service, operation, f"find emr.{key}, {name}", **request)
        except Denied:
            self._terminal.warn(f"emr.{key} is unchecked: these credentials may not look it up.")
        except Missing:
            raise InputError(
                f"There is no {key.replace('_', ' ')} {name} in this account and region. Create "
                f"it as docs/emr.md describes, or name another with --emr {key}=NAME."
            ) from None

    def _roles(self) -> Iterator[str]:
        role = self._settings.service_role.rpartition("/")[2]
        for _ in self._look_up("service_role", "iam", "get_role", RoleName=role):
            yield f"service role: {role}"
        profile = self._settings.instance_profile.rpartition("/")[2]
        for reply in self._look_up(
            "instance_profile", "iam", "get_instance_profile", InstanceProfileName=profile
        ):
            if not reply["InstanceProfile"]["Roles"]:
                raise InputError(
                    f"The instance profile {profile} holds no role, so nodes could not read S3. "
                    "Add one with aws iam add-role-to-instance-profile."
                )
            yield f"instance profile: {profile}"

    def _subnet(self) -> Iterator[str]:
        if (subnet := self._settings.subnet) is None:
            return
        for reply in self._look_up("subnet", "ec2", "describe_subnets", SubnetIds=[subnet]):
            found = reply["Subnets"][0]
            if (free := found["AvailableIpAddressCount"]) <= self._settings.instance_count:
                raise InputError(f"{subnet} has only {free} free addresses. Choose another.")
            tagged = {"Key": MANAGED_POLICY_TAG, "Value": "true"} in found.get("Tags", [])
            if self._settings.service_role == MANAGED_SERVICE_ROLE and not tagged:
                self._terminal.warn(
                    f"AWS's policy for {MANAGED_SERVICE_ROLE} admits only tagged networks: aws ec2 "
                    f"create-tags --resources {subnet} {found['VpcId']} "
                    f"--tags Key={MANAGED_POLICY_TAG},Value=true"
                )
            yield f"subnet: {subnet} in {found['AvailabilityZone']}"
