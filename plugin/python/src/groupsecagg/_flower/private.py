"""All that the node takes from Flower's private modules. A new Flower may need changes here alone.

Flower's own loop around these pieces ends the process when the SuperLink restarts, and waits for
seconds between calls, so the node has its own.
"""

import json
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
import httpx
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from flwr.app import Message
from flwr.app.message import remove_content_from_message
from flwr.common import config, serde
from flwr.proto import fleet_pb2 as fleet
from flwr.proto.heartbeat_pb2 import SendNodeHeartbeatRequest
from flwr.proto.message_pb2 import ObjectTree
from flwr.proto.node_pb2 import Node
from flwr.proto.run_pb2 import GetRunRequest
from flwr.supercore import object_ref
from flwr.supercore.inflatable import inflatable_object as objects
from flwr.supercore.inflatable import inflatable_protobuf_utils as calls
from flwr.supercore.inflatable import inflatable_utils as transfer
from flwr.supercore.primitives.asymmetric import public_key_to_bytes
from flwr.supernode.fleet_http_client import FleetHttpClient
from flwr.supernode.node_auth_http_interceptor import NodeAuthHttpInterceptor

Config = dict[str, bool | float | int | str]

KEY_IN_USE = 23
REGISTRATION_DISABLED = 2001
ACTIVATION_FAILED = 2004

# As long as the SuperLink keeps an upload open.
_OBJECT_WAIT_SECONDS = 180


class Unreachable(Exception):
    """The SuperLink did not answer, and may later."""


class Untrusted(Exception):
    """The SuperLink's certificate was not accepted."""


class FleetRefusal(Exception):
    """The SuperLink understood a call and refused it."""

    def __init__(self, call: str, response: httpx.Response) -> None:
        text = response.text[:2000]
        super().__init__(f"the SuperLink refused {call} with HTTP {response.status_code}: {text!r}")
        self.unknown_node = response.status_code == httpx.codes.UNAUTHORIZED
        self.code = 0
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            self.code = json.loads(text)["code"]


@dataclass(frozen=True)
class Delivery:
    """A message whose content is still on the SuperLink."""

    envelope: Message
    tree: ObjectTree


class Fleet:
    """Signed calls to the Fleet API. `retry` repeats those that are worth waiting for."""

    def __init__(
        self,
        address: str,
        tls: ssl.SSLContext | None,
        key: EllipticCurvePrivateKey,
        retry: Callable[[Callable[[], Any]], Any],
    ) -> None:
        self.url = f"{'https' if tls else 'http'}://{address}"
        self._public_key = public_key_to_bytes(key.public_key())
        self._retry = retry
        self._http = FleetHttpClient(
            self.url,
            interceptors=[NodeAuthHttpInterceptor(key, key.public_key())],
            verify=tls or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            timeout=60,
        )
        self._http._client.follow_redirects = False

    def register(self) -> None:
        """Make the key known, on a SuperLink that admits anyone."""
        self._call("RegisterNode", fleet.RegisterNodeFleetRequest(public_key=self._public_key))

    def activate(self, heartbeat_seconds: float) -> int:
        """Go online, and return the node's id."""
        request = fleet.ActivateNodeRequest(
            public_key=self._public_key, heartbeat_interval=heartbeat_seconds
        )
        return int(self._call("ActivateNode", request).node_id)

    def beat(self, node: int, heartbeat_seconds: float) -> None:
        """Try once to send a heartbeat."""
        request = SendNodeHeartbeatRequest(
            node=Node(node_id=node), heartbeat_interval=heartbeat_seconds
        )
        self._once("SendNodeHeartbeat", request)

    def leave(self, node: int, unregister: bool) -> None:
        """Try once, briefly, to go offline."""
        self._http._client.timeout = httpx.Timeout(5)
        self._once("DeactivateNode", fleet.DeactivateNodeRequest(node_id=node))
        if unregister:
            self._once("UnregisterNode", fleet.UnregisterNodeFleetRequest(node_id=node))

    def poll(self, node: int) -> list[Delivery]:
        """Return the messages that wait for the node."""
        inbox = self._call("PullMessages", fleet.PullMessagesRequest(node=Node(node_id=node)))
        return [
            Delivery(serde.message_from_proto(envelope), tree)
            for envelope, tree in zip(inbox.messages_list, inbox.message_object_trees, strict=True)
        ]

    def fetch(self, node: int, delivery: Delivery) -> Message:
        """Return the whole message. The SuperLink keeps it until it is confirmed."""
        metadata = delivery.envelope.metadata
        pull = calls.make_pull_object_fn_protobuf(
            partial(self._call, "PullObject"), Node(node_id=node), metadata.run_id
        )
        whole = transfer.pull_and_inflate_object_from_tree(
            delivery.tree,
            pull,
            lambda _: None,
            return_type=Message,
            max_time=_OBJECT_WAIT_SECONDS,
            initial_backoff=0.02,
            backoff_cap=1,
        )
        return Message(content=whole.content, metadata=metadata)  # type: ignore[call-overload, no-any-return]

    def confirm(self, node: int, delivery: Delivery) -> None:
        """Let the SuperLink drop the message."""
        calls.make_confirm_message_received_fn_protobuf(
            partial(self._call, "ConfirmMessageReceived"),
            Node(node_id=node),
            delivery.envelope.metadata.run_id,
        )(delivery.tree.object_id)

    def run_overrides(self, node: int, run: int) -> Config:
        """Return what the operator passed as --run-config. The run's code is never fetched."""
        answer = self._call("GetRun", GetRunRequest(node=Node(node_id=node), run_id=run))
        return serde.user_config_from_proto(answer.run.override_config)

    def push(self, node: int, reply: Message) -> bool:
        """Upload a reply, and return whether the SuperLink took it."""
        with objects.no_object_id_recompute():
            reply.metadata.__dict__["_message_id"] = reply.object_id
            receipt = self._call(
                "PushMessages",
                fleet.PushMessagesRequest(
                    node=Node(node_id=node),
                    messages_list=[serde.message_to_proto(remove_content_from_message(reply))],
                    message_object_trees=[objects.get_object_tree(reply)],
                    # The time that training took depends on the data.
                    clientapp_runtime_list=[0.0],
                ),
            )
            transfer.push_objects(
                objects.get_all_nested_objects(reply),
                calls.make_push_object_fn_protobuf(
                    partial(self._call, "PushObject"),
                    Node(node_id=node),
                    reply.metadata.run_id,
                    receipt.session_id,
                ),
                object_ids_to_push=set(receipt.objects_to_push),
            )
        # The message's own object is always new, so an empty list is how a rejection looks.
        return bool(receipt.objects_to_push)

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def _call(self, name: str, request: object) -> Any:
        return self._retry(partial(self._once, name, request))

    def _once(self, name: str, request: object) -> Any:
        try:
            return getattr(self._http, name)(request)
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            if status == httpx.codes.TOO_MANY_REQUESTS or status >= httpx.codes.BAD_GATEWAY:
                raise Unreachable(f"HTTP {status}") from error
            raise FleetRefusal(name, error.response) from error
        except httpx.RequestError as error:
            cause: BaseException | None = error
            while cause and not isinstance(cause, ssl.SSLCertVerificationError):
                cause = cause.__cause__ or cause.__context__
            raise (Untrusted if cause else Unreachable)(str(error) or repr(error)) from error


def parse_node_config(text: str) -> Config:
    """Read --node-config as flower-supernode does."""
    try:
        return config.parse_config_args([text])
    except click.ClickException as error:
        raise ValueError(error.message) from error


def flatten_config(table: dict[str, Any]) -> Config:
    """Join the names of nested tables with dots, as `Context.run_config` has them."""
    return config.flatten_dict(table)


def load_object(reference: str, folder: Path) -> object:
    """Import `module:attribute` from the folder, as Flower does with an app's components."""
    return object_ref.load_app(reference, ValueError, folder)
