"""An agent on the official SDK, with a signed card: `agent.py BINDING WAY KEY_FILE`.

BINDING is one of 1.0, or `0.3`. WAY is `stream` or `plain`.
It writes its public key to KEY_FILE, and prints its address.
"""

import asyncio
import socket
import sys
from pathlib import Path

import grpc
import httpx
import uvicorn
from a2a import helpers, types
from a2a.server import request_handlers, routes, tasks
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types.a2a_pb2_grpc import add_A2AServiceServicer_to_server
from a2a.utils.signing import create_agent_card_signer
from cryptography.hazmat.primitives.asymmetric import ec
from google.protobuf.json_format import MessageToDict
from jwt.algorithms import ECAlgorithm
from starlette.applications import Starlette

SKILLS = ["mirror", "count", "quiz", "crash", "linger"]


class Performer(AgentExecutor):
    """Does what the skill in the message's metadata names."""

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        message, is_new = context.message, context.current_task is None
        if is_new:
            await event_queue.enqueue_event(helpers.new_task_from_user_message(message))
        task = tasks.TaskUpdater(event_queue, context.task_id, context.context_id)
        await task.start_work()
        match MessageToDict(message.metadata)["skill"]:
            case "count":
                for number in range(1, 31):
                    await task.add_artifact([helpers.new_text_part(f"{number} ")], "numbers", append=number > 1)
                    await asyncio.sleep(0.01)
            case "quiz" if is_new:
                return await task.requires_input(task.new_agent_message([helpers.new_text_part("Your name?")]))
            case "crash":
                return await task.failed(task.new_agent_message([helpers.new_text_part("out of ink")]))
            case "linger":
                await task.add_artifact([helpers.new_text_part("begun")])
                await asyncio.sleep(600)
            case _:
                await task.add_artifact(list(message.parts))
        return await task.complete()

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        task = tasks.TaskUpdater(event_queue, context.task_id, context.context_id)
        await task.cancel(task.new_agent_message([helpers.new_text_part("stopped")]))


def signed_card(address: str, binding: str, streams: bool, key_file: Path) -> types.AgentCard:
    key = ec.generate_private_key(ec.SECP256R1())
    key_file.write_text(ECAlgorithm.to_jwk(key.public_key()))
    card = types.AgentCard(
        name="Performer",
        description="Tries out ibid’s bridge.",
        version="1",
        capabilities=types.AgentCapabilities(streaming=streams, push_notifications=True),
        default_input_modes=["text/plain", "application/json"],
        default_output_modes=["text/plain"],
        skills=[types.AgentSkill(id=name, name=name, description=name, tags=["test"]) for name in SKILLS],
    )
    if binding in ("JSONRPC", "0.3"):
        # With an interface for 0.3, the SDK serves the card with members that the signature does not cover.
        card.supported_interfaces.add(url=address, protocol_binding="JSONRPC", protocol_version="0.3")
    if binding != "0.3":
        card.supported_interfaces.add(url=address, protocol_binding=binding, protocol_version="1.0")
    return create_agent_card_signer(key, {"alg": "ES256", "kid": "peer", "typ": "JOSE"})(card)


async def main(binding: str, way: str, key_file: str) -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    grpc_server = grpc.aio.server()
    address = f"127.0.0.1:{grpc_server.add_insecure_port('127.0.0.1:0')}" if binding == "GRPC" else url
    card = signed_card(address, binding, way == "stream", Path(key_file))
    webhooks = tasks.InMemoryPushNotificationConfigStore()
    sender = tasks.BasePushNotificationSender(httpx.AsyncClient(trust_env=False), webhooks)
    handler = request_handlers.DefaultRequestHandler(
        Performer(), tasks.InMemoryTaskStore(), card, push_config_store=webhooks, push_sender=sender
    )
    add_A2AServiceServicer_to_server(request_handlers.GrpcHandler(handler), grpc_server)
    await grpc_server.start()
    json_rpc = routes.create_jsonrpc_routes(handler, "/", enable_v0_3_compat=binding == "0.3")
    calls = routes.create_rest_routes(handler) if binding == "HTTP+JSON" else json_rpc
    app = Starlette(routes=routes.create_agent_card_routes(card) + calls)
    print(url, flush=True)
    await uvicorn.Server(uvicorn.Config(app, lifespan="off", log_level="error")).serve([listener])


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
