"""EMR's instance types, and how many tasks a set of them can run."""

import re
from dataclasses import dataclass

from mrpf._base.errors import InputError
from mrpf.runners.emr.aws import Aws

# About what EMR's defaults give YARN of a node's memory, and a job's master of that.
_YARN_SHARE = 0.75
_JOB_MASTER_MB = 3072


@dataclass(frozen=True)
class NodeType:
    cores: int
    memory_mb: int
    is_arm: bool = False

    @classmethod
    def guessed(cls, name: str) -> "NodeType":
        """From the size in its name, with the least memory that such a size comes with."""
        size = re.search(r"\.(\d*)xlarge$", name)
        cores = 4 * int(size[1] or 1) if size else 2
        # Graviton's families have a g after the generation.
        return cls(cores, 2048 * cores, is_arm=bool(re.match(r"[a-z]+\d+g|a1\.", name)))


def node_types(aws: Aws, release: str) -> dict[str, NodeType]:
    """Those that the release supports in this region."""
    found: dict[str, NodeType] = {}
    request = {"ReleaseLabel": release}
    doing = f"list the instance types of {release}"
    while True:  # boto3 has no paginator for this operation
        page = aws.call("emr", "list_supported_instance_types", doing, **request)
        for item in page.get("SupportedInstanceTypes", []):
            is_arm = item.get("Architecture", "").lower().startswith(("arm", "aarch"))
            found[item["Type"]] = NodeType(item["VCPU"], int(1024 * item["MemoryGB"]), is_arm)
        if not page.get("Marker"):
            break
        request["Marker"] = page["Marker"]
    return found


def count_slots(nodes: list[NodeType], task_mb: int) -> int:
    room = [int(_YARN_SHARE * node.memory_mb) for node in nodes]
    if max(room) < task_mb:
        raise InputError(
            f"A task needs {task_mb:,} MB, and a node has about {max(room):,} for tasks. Choose a "
            "larger emr.instance_type, or lower --set-size or emr.task_memory_mb."
        )
    room[0] = max(room[0] - _JOB_MASTER_MB, 0)
    slots = sum(min(node.cores, mb // task_mb) for node, mb in zip(nodes, room, strict=True))
    return max(slots, 1)
