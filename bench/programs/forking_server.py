"""Loads 400,000 objects of 1 KiB, then forks three workers whose requests read a tenth of them."""

import http.server
import os
import random

DATA: list[bytes] = [os.urandom(1024) for _ in range(400_000)]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        total = sum(DATA[random.randrange(len(DATA) // 10)][512] for _ in range(5000))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(str(total).encode())

    def log_message(self, *_arguments: object) -> None:
        pass


server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
for _ in range(3):
    if os.fork() == 0:
        server.serve_forever()
print("ready", server.server_port, flush=True)
os.wait()
