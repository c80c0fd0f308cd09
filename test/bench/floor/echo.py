import json
import socket

connection = socket.socket(fileno=3)
for line in connection.makefile("rb"):
    connection.sendall(json.dumps({"output": f"hello {json.loads(line)['name']}"}).encode() + b"\n")
