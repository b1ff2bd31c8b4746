"""What moto lacks of an account: AWS's service policy and what it forbids, a gateway, quotas."""

from moto.core import DEFAULT_ACCOUNT_ID
from moto.ec2.models import ec2_backends
from moto.iam import models as iam_models

TAG = "for-use-with-amazon-emr-managed-policies"
POLICY = "arn:aws:iam::aws:policy/service-role/AmazonEMRServicePolicy_v2"
ON_DEMAND, SPOT = "L-1216C47A", "L-34B43A08"


class FakeAccount:
    def __init__(self, iam, ec2, region):
        self.iam, self.ec2 = iam, ec2
        self._iam = iam_models.iam_backends[DEFAULT_ACCOUNT_ID]["aws"]
        self._ec2 = ec2_backends[DEFAULT_ACCOUNT_ID][region]
        iam_models.SERVICE_NAME_CONVERSION.update(spot="EC2Spot", elasticmapreduce="EMRCleanup")
        self.vpc = self._ec2.default_vpc.id
        self._default_subnets = {s["SubnetId"] for s in ec2.describe_subnets()["Subnets"]}
        gateway = ec2.create_internet_gateway()["InternetGateway"]["InternetGatewayId"]
        ec2.attach_internet_gateway(InternetGatewayId=gateway, VpcId=self.vpc)
        (table,) = ec2.describe_route_tables()["RouteTables"]
        ec2.create_route(
            RouteTableId=table["RouteTableId"], DestinationCidrBlock="0.0.0.0/0", GatewayId=gateway
        )
        self.is_ready = False

    def subnet_in(self, zone):
        (found,) = self._default_subnets & set(self._ec2.subnets[zone])
        return found

    def tag(self, *resources):
        self.ec2.create_tags(Resources=resources, Tags=[{"Key": TAG, "Value": "true"}])

    def empty(self):
        """As AWS hands it over, but for generous quotas."""
        self._iam.reset()
        about = {"Document": {}, "Path": "/service-role/", "DefaultVersionId": "v1"}
        about |= dict.fromkeys(("CreateDate", "UpdateDate"), "2021-03-12")
        self._iam.managed_policies[POLICY] = iam_models.AWSManagedPolicy.from_data(
            POLICY.rpartition("/")[2], DEFAULT_ACCOUNT_ID, "us-east-1", about
        )
        self._ec2.tags.clear()
        self._ec2.vpc_end_points.clear()
        groups = self._ec2.groups[self.vpc]
        for name in [name for name, group in groups.items() if group.name != "default"]:
            del groups[name]
        self.quotas, self.is_ready = {ON_DEMAND: 64, SPOT: 64}, False

    def add_roles(self):
        for role in ("EMR_DefaultRole_V2", "EMR_EC2_DefaultRole"):
            self.iam.create_role(RoleName=role, AssumeRolePolicyDocument="{}")
        self.iam.attach_role_policy(RoleName="EMR_DefaultRole_V2", PolicyArn=POLICY)
        self.iam.create_instance_profile(InstanceProfileName=role)
        self.iam.add_role_to_instance_profile(InstanceProfileName=role, RoleName=role)

    def make_ready(self):
        self.empty()
        self.add_roles()
        self.iam.create_service_linked_role(AWSServiceName="spot.amazonaws.com")
        self.tag(self.vpc, self.subnet_in("us-east-1b"))
        self.is_ready = True

    def launch(self, request, start):
        """Returns the reply of `start`, and why EMR would then give the cluster up."""
        objection, groups = self._objection(request), self._groups()
        reply = start()
        for made in self._groups() - groups:
            self._ec2.create_tags([made], {TAG: "true"})
        return reply, objection

    def _groups(self):
        return {name for groups in self._ec2.groups.values() for name in groups}

    def _objection(self, request):
        role = {role.name: role for role in self._iam.roles.values()}.get(request["ServiceRole"])
        if not (role and set(role.managed_policies) == {POLICY}) or role.policies:
            return None
        name = request["Instances"].get("Ec2SubnetId") or self.subnet_in("us-east-1a")
        vpc = self._ec2.get_subnet(name).vpc_id
        groups = [g.id for g in self._ec2.groups[vpc].values() if "MapReduce" in g.name]
        if all(self._ec2.tags[used].get(TAG) == "true" for used in (name, vpc, *groups)):
            return None
        return f"Service role {role.name} has insufficient EC2 permissions"
