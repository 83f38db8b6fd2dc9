"""ibid calls the SDK's agent over every binding, and the SDK's client calls ibid."""

import asyncio
import contextlib
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from a2a import helpers, types
from a2a.client import ClientConfig, create_client
from a2a.utils import errors

TOKEN = "a-token-made-up-for-this-test-0123456789"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}


@pytest.fixture
def start(tmp_path):
    """Starts a process, which ends with the test."""
    (tmp_path / "work").mkdir()
    env = {**os.environ, "IBID_HOME": str(tmp_path), "IBID_TOKEN": TOKEN}
    with contextlib.ExitStack() as stack:

        def run(*command, **streams):
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path / "work", env=env, **streams))
            stack.callback(process.terminate)
            return process

        yield run


def start_agent(start, home, binding, way):
    """Starts an agent, and gives the configuration that names it `peer`."""
    agent = start(sys.executable, "-B", Path(__file__).with_name("agent.py"), binding, way, home / "peer.jwk", **PIPES)
    return f'[agents.peer]\nurl = "{agent.stdout.readline().strip()}"\ncard_key = "peer.jwk"\n'


def listen(start, home, port=0, config=""):
    (home / "config.toml").write_text(f'[bash]\nsandbox = "off"\n{config}')
    server = start(
        os.environ["IBID"], "serve", "--http", f"127.0.0.1:{port}", "--a2a", stderr=subprocess.PIPE, text=True
    )
    return next(line.split()[-1] for line in server.stderr if line.startswith("listening on"))


class Session:
    """MCP over stdio."""

    def __init__(self, process):
        self.process = process
        client = {"name": "claude-code", "version": "1"}
        self.request("initialize", protocolVersion="2025-11-25", capabilities={}, clientInfo=client)

    def request(self, method, **params):
        message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        print(json.dumps(message), file=self.process.stdin, flush=True)
        return next(reply["result"] for reply in map(json.loads, self.process.stdout) if "id" in reply)

    def call(self, tool, **arguments):
        """The body, the ID and the notes."""
        text = self.request("tools/call", name=tool, arguments=arguments)["content"][0]["text"]
        return re.fullmatch(r"(?s)(.*?)\n?\[#(\d+) ?([^\n]*)\]", text).groups()


@pytest.mark.parametrize("way", ["stream", "plain"])
@pytest.mark.parametrize("binding", ["JSONRPC", "HTTP+JSON", "GRPC", "0.3"])
def test_the_life_of_a_task(start, tmp_path, binding, way):
    (tmp_path / "config.toml").write_text(start_agent(start, tmp_path, binding, way))
    (tmp_path / "work/a.bin").write_bytes(bytes(range(256)))
    protocol = {"JSONRPC": "1.0 over JSON-RPC", "HTTP+JSON": "REST", "GRPC": "gRPC", "0.3": "0.3 over JSON-RPC"}[
        binding
    ]
    assert re.search(f"  reachable, .*{protocol}", start(os.environ["IBID"], "agents", **PIPES).stdout.read())
    ibid = Session(start(os.environ["IBID"], "serve", **PIPES))

    text, data, file = ibid.call("peer_mirror", message="é", data={"n": [1, None]}, files=["a.bin"])[0].split("\n")
    assert (text, data) == ("é", '{"n":[1,null]}')
    assert Path(re.match(r"file saved: (.*) \(", file)[1]).read_bytes() == bytes(range(256))
    assert ibid.call("peer_count", message="go")[0] == "".join(f"{number} " for number in range(1, 31))
    assert ibid.call("peer_crash", message="go")[0] == "UPSTREAM_ERROR: agent peer failed: out of ink."

    question, job, notes = ibid.call("peer_quiz", message="go")
    assert (question, notes) == ("Your name?", "input required")
    assert ibid.call("job_input", job=job, text="ibid")[0] == "ibid"

    body, job, notes = ibid.call("peer_linger", message="go", wait=0.2)
    while not body and notes == "running":
        body, _, notes = ibid.call("job_output", job=job, wait=0.2)
    assert (body, notes) == ("begun", "running")
    assert ibid.call("job_kill", job=job)[::2] == ("stopped", "cancelled")


def order(tool, **arguments):
    part = helpers.new_data_part({"tool": tool, "arguments": arguments})
    return types.SendMessageRequest(message=helpers.new_message([part], role=types.Role.ROLE_USER))


def with_client(url, streaming, work):
    async def run():
        http = httpx.AsyncClient(headers={"Authorization": f"Bearer {TOKEN}"}, timeout=40, trust_env=False)
        async with await create_client(url, ClientConfig(streaming=streaming, httpx_client=http)) as client:
            return await work(client)

    return asyncio.run(run())


def test_the_sdk_follows_lists_and_cancels_a_command(start, tmp_path):
    async def work(client):
        events = client.send_message(order("bash", command="echo begun; sleep 600", wait=0))
        task = (await anext(events)).task
        async for event in events:
            if event.HasField("artifact_update"):
                break
        watching = client.subscribe(types.SubscribeToTaskRequest(id=task.id))
        assert helpers.get_artifact_text((await anext(watching)).task.artifacts[0]) == "begun\n"
        listed = await client.list_tasks(types.ListTasksRequest(status=types.TaskState.TASK_STATE_WORKING))
        assert [each.id for each in listed.tasks] == [task.id]
        await client.cancel_task(types.CancelTaskRequest(id=task.id))
        last = [event async for event in watching][-1]
        assert last.status_update.status.state == types.TaskState.TASK_STATE_CANCELED
        with pytest.raises(errors.TaskNotCancelableError):
            await client.cancel_task(types.CancelTaskRequest(id=task.id))
        with pytest.raises(errors.TaskNotFoundError):
            await client.get_task(types.GetTaskRequest(id="none"))

    with_client(listen(start, tmp_path), True, work)


def test_the_sdk_pushes_a_task_to_its_end(start, tmp_path):
    """With a webhook, ibid's first poll is a minute away, and so past the client's patience."""
    agent = start_agent(start, tmp_path, "JSONRPC", "plain")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = listen(start, tmp_path, port, f'[http]\npublic_url = "http://127.0.0.1:{port}"\n{agent}')

    async def work(client):
        return [event async for event in client.send_message(order("peer_count", message="go"))][-1].task

    result = helpers.get_artifact_text(with_client(url, False, work).artifacts[0])
    assert result.split("\n")[0].split() == [str(number) for number in range(1, 31)]
