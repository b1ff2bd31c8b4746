"""boto3's clients, and their failures as errors that say what to mend."""

import base64
import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import boto3
from boto3.exceptions import Boto3Error
from botocore import exceptions
from botocore.config import Config
from s3transfer.exceptions import RetriesExceededError

from mrpf._base.errors import InputError, MrpfError, RunError
from mrpf.runners.emr.settings import EmrSettings

Reply = dict[str, Any]

_AMAZON = r"\.amazonaws\.(com|com\.cn|eu)(:\d+)?/?$"
_ATTEMPTS = 6
_LONGEST_PAUSE_SECONDS = 5.0
_CREDENTIALS_REMEDY = (
    "Run aws login, aws sso login or aws configure, or set AWS_PROFILE, or AWS_ACCESS_KEY_ID "
    "and AWS_SECRET_ACCESS_KEY."
)
_BAD_CREDENTIALS = (
    "AuthFailure",
    "ExpiredToken",
    "InvalidAccessKeyId",
    "InvalidClientTokenId",
    "InvalidSignature",
    "InvalidToken",
    "SignatureDoesNotMatch",
    "UnrecognizedClient",
)
_DENIED = ("AccessDenied", "AllAccessDisabled", "UnauthorizedOperation", "403")
_MISSING = ("NoSuch", "404")
_THROTTLED = ("Throttl", "RequestLimitExceeded", "TooManyRequests", "SlowDown")
_NO_CREDENTIALS = (
    exceptions.NoCredentialsError,
    exceptions.PartialCredentialsError,
    exceptions.CredentialRetrievalError,
    exceptions.LoginError,
    exceptions.ProfileNotFound,
    exceptions.SSOError,
    exceptions.TokenRetrievalError,
)


class Denied(InputError):
    """The credentials are good, but may not do this."""


class Missing(InputError):
    """What the request names does not exist."""


class Refused(RunError):
    """The service understood the request and will not carry it out."""


class Unavailable(RunError):
    """No proper answer came. The request may or may not have been carried out."""


def _from_reply(error: exceptions.ClientError, failed: str) -> MrpfError:
    details = error.response.get("Error", {})
    code = str(details.get("Code", ""))
    said = f"{failed}: {str(details.get('Message') or 'no reason given').rstrip('.')} ({code})."
    if code.startswith(_BAD_CREDENTIALS):
        return InputError(f"{said} The AWS credentials are wrong or old. {_CREDENTIALS_REMEDY}")
    if code.startswith(_DENIED):
        return Denied(
            f"{said} These credentials may not call {error.operation_name}: "
            "docs/emr.md has the IAM policy that mrpf needs."
        )
    if code.startswith(_MISSING):
        return Missing(f"{said} Check its name and the region.")
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 400)
    if code.startswith(_THROTTLED) or status >= 500:
        return Unavailable(f"{said} The service is busy: try again in a few minutes.")
    return Refused(said)


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """`doing` completes "Could not ..."."""
    failed = f"Could not {doing}"
    try:
        yield
    except exceptions.ClientError as error:
        raise _from_reply(error, failed) from None
    except _NO_CREDENTIALS as error:
        raise InputError(
            f"{failed}: there are no usable AWS credentials ({error}). {_CREDENTIALS_REMEDY}"
        ) from None
    except (exceptions.ConnectionError, exceptions.HTTPClientError, RetriesExceededError) as error:
        raise Unavailable(
            f"{failed}: {error}. Check the network, the region and the endpoint."
        ) from None
    except (exceptions.BotoCoreError, Boto3Error) as error:
        raise InputError(f"{failed}: {error}") from None


def polls(seconds: float = float("inf")) -> Iterator[None]:
    """Yields at once, then ever more rarely: EMR allows an account about one poll a second."""
    deadline, pause = time.monotonic() + seconds, 0.1
    yield
    while time.monotonic() < deadline:
        time.sleep(pause)
        pause = min(1.5 * pause, _LONGEST_PAUSE_SECONDS)
        yield


def _sign_with_md5(params: dict[str, Any], **_: Any) -> None:
    """DeleteObjects must bear a checksum, and MD5 is the one that every store knows."""
    digest = hashlib.md5(params["body"], usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()
    params["context"].get("checksum", {}).pop("request_algorithm", None)


class Aws:
    """Nothing is looked up or sent until a client is used."""

    def __init__(self, settings: EmrSettings) -> None:
        self.settings = settings
        self._clients: dict[str, Any] = {}

    @cached_property
    def _session(self) -> Any:
        # The AWS command reads AWS_REGION, but boto3 only AWS_DEFAULT_REGION.
        region = self.settings.region or os.environ.get("AWS_REGION") or None
        with explained("read the AWS configuration"):
            return boto3.Session(region_name=region)

    @property
    def region(self) -> str:
        if not self._session.region_name:
            raise InputError("No AWS region is set. Pass --emr region=NAME, or set AWS_REGION.")
        return self._session.region_name

    @property
    def is_other_service(self) -> bool:
        """Whether EMR is another provider's, whose credentials are no business of IAM or EC2."""
        return bool(self.settings.endpoint or os.environ.get("AWS_ENDPOINT_URL_EMR"))

    def client(self, service: str) -> Any:
        if service not in self._clients:
            try:
                client = self._connect(service)
                if service == "s3" and not re.search(_AMAZON, client.meta.endpoint_url):
                    client = self._connect_to_other_store()
            except InputError:
                raise
            except ValueError as error:
                raise InputError(f"The AWS configuration is wrong: {error}") from None
            self._clients[service] = client
        return self._clients[service]

    def _connect(self, service: str, **options: str) -> Any:
        endpoints = {"emr": self.settings.endpoint, "s3": self.settings.s3_endpoint}
        attempts = {} if "AWS_MAX_ATTEMPTS" in os.environ else {"total_max_attempts": _ATTEMPTS}
        return self._session.client(
            service,
            region_name=None if service == "s3" else self.region,
            endpoint_url=endpoints.get(service),
            config=Config(retries={"mode": "standard", **attempts}, connect_timeout=10, **options),
        )

    def _connect_to_other_store(self) -> Any:
        """Some S3-compatible stores reject the CRC checksums that boto3 adds by default."""
        options = ("request_checksum_calculation", "response_checksum_validation")
        unset = [option for option in options if f"AWS_{option.upper()}" not in os.environ]
        client = self._connect("s3", **dict.fromkeys(unset, "when_required"))
        client.meta.events.register("before-call.s3.DeleteObjects", _sign_with_md5)
        return client

    def call(self, service: str, operation: str, doing: str, **request: Any) -> Reply:
        with explained(doing):
            return getattr(self.client(service), operation)(**request)

    def items(
        self, service: str, operation: str, member: str, doing: str, **request: Any
    ) -> list[Reply]:
        """The list `member`, gathered from every page of the reply."""
        with explained(doing):
            pages = self.client(service).get_paginator(operation).paginate(**request)
            return [item for page in pages for item in page.get(member, [])]
