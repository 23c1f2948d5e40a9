"""Sends one UDP packet to a game server, and prints its answer: player.py HOST:PORT TEXT."""

import socket
import sys
import time

host, _, port = sys.argv[1].rpartition(":")
family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
with socket.socket(family, kind) as udp:
    udp.settimeout(0.2)
    deadline = time.monotonic() + 20
    while time.monotonic() < deadline:  # A packet can be lost, or come before the match's file.
        udp.sendto(sys.argv[2].encode(), address)
        try:
            if answer := udp.recv(65535):
                print(answer.decode())
                sys.exit()
            time.sleep(0.05)
        except TimeoutError:
            pass
sys.exit(f"no answer from {sys.argv[1]}")
