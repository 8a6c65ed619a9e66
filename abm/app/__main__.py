"""The server. Its one argument is the JSON that `abm app` makes of its flags, which the page reads too."""

import json
import os
import socket
import sys
import threading
import time
import warnings
import webbrowser
from contextlib import suppress

import uvicorn
from starlette.middleware.trustedhost import TrustedHostMiddleware

LOOPBACK = ["127.0.0.1", "localhost"]
SOLARA_SETTINGS = {
    "SOLARA_APP": "abm.app.page",
    "SOLARA_MODE": "production",  # in any other, the page reports to Solara's makers
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "False",
    "SOLARA_THEME_TITLE": "abm",
}


def serve(host: str, port: int, browser: bool) -> None:
    os.environ.update(SOLARA_SETTINGS)
    warnings.filterwarnings("ignore", "Cookies with samesite")  # it concerns pages inside other pages
    from solara.server.starlette import app  # reads its settings as it is imported

    if host in LOOPBACK:  # so that no web site can reach the app under a name of its own
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=LOOPBACK)
    server = uvicorn.Server(uvicorn.Config(app, host, port, log_level="warning", timeout_graceful_shutdown=2))
    name = f"[{host}]" if ":" in host else host
    if host in ("0.0.0.0", "::"):
        name = socket.gethostname()
    threading.Thread(target=_announce, args=(server, f"http://{name}:{port}", browser), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()


def _announce(server: uvicorn.Server, address: str, browser: bool) -> None:
    while not server.started:
        time.sleep(0.05)
    print(f"The classroom is at {address}. Press Ctrl-C to close it.", flush=True)
    if browser:
        webbrowser.open(address)


if __name__ == "__main__":
    serve(**json.loads(sys.argv[1])["server"])
