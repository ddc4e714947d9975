"""An S3 server on loopback, for the soak and the tests."""

import io
import logging
import os
import threading
from collections.abc import Callable

from moto.server import create_backend_app
from werkzeug.serving import BaseWSGIServer, make_server

ONE_AT_A_TIME = threading.Lock()
"""moto compares and writes in two steps, where S3 takes one."""


def s3_server(hook: Callable[[dict], None]) -> BaseWSGIServer:
    """moto, with `hook` called before each request. Call `serve_forever` on it."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    service = create_backend_app("s3")

    def serve(request: dict, respond: Callable) -> list[bytes]:
        size = int(request.get("CONTENT_LENGTH") or 0)
        body = request["wsgi.input"].read(size)
        if len(body) < size:  # its sender was killed
            respond("400 Bad Request", [])
            return []
        request["wsgi.input"] = io.BytesIO(body)
        hook(request)
        with ONE_AT_A_TIME:
            return list(service(request, respond))

    return make_server("127.0.0.1", 0, serve, threaded=True)


def environment(server: BaseWSGIServer) -> dict[str, str]:
    """With these, no client tries another address or a real key."""
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
        "AWS_ACCESS_KEY_ID": "made-up",
        "AWS_SECRET_ACCESS_KEY": "made-up",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS": "false",
        "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{server.server_port}",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
