"""Run a notebook, for the book and for ``notebooks/`` alike."""

import asyncio
import os
from pathlib import Path

import zmq
from nbclient import NotebookClient
from nbformat import NotebookNode
from traitlets.config import Config


def run(notebook: NotebookNode, folder: Path) -> NotebookNode:
    """Fill in the notebook's outputs, working in a folder at the top of the clone."""
    config = Config()
    if zmq.has("curve"):  # Plain TCP draws a warning from the kernel, and Windows has no IPC.
        config.KernelManager.transport_encryption = "auto"

    # The clone's own package comes first, whatever else is installed.
    python_path = str(folder.parent)
    if os.environ.get("PYTHONPATH"):
        python_path += os.pathsep + os.environ["PYTHONPATH"]

    client = NotebookClient(
        notebook,
        config=config,
        timeout=600,
        record_timing=False,
        resources={"metadata": {"path": str(folder)}},
    )
    # An event loop waits for the kernel's messages. This kind is the default on Linux and macOS.
    # The default on Windows cannot watch the kernel's sockets, and draws a warning from pyzmq.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as loop:
        return loop.run(client.async_execute(env=os.environ | {"PYTHONPATH": python_path}))
