import json

import pytest

from edgeplace_operator.files.text import InputError

REPLIES = "".join(
    f"64 bytes from 192.0.2.1: icmp_seq={n} ttl=57 time={time} ms\n"
    for n, time in ((1, "9.0"), (4, "11.0"))
)
END = "\n--- ams ping statistics ---\n4 packets transmitted, 2 "
HOP = {"Loss%": 50.0, "Avg": 10.0, "StDev": 1.0}
OUTPUTS = {
    "linux": f"$ ping ams\nPING ams (192.0.2.1) 56(84) bytes of data.\n{REPLIES}{END}received, "
    "50% packet loss, time 3ms\nrtt min/avg/max/mdev = 9.0/10.0/11.0/1.0 ms\n",
    "cut short": f"PING ams (192.0.2.1) 56(84) bytes of data.\n{REPLIES}",
    "macos": f"PING6(56=40+8+8 bytes) ::1 --> 2001:db8::1\n{END}packets received, 50.0% packet "
    "loss\nround-trip min/avg/max/std-dev = 9.000/10.000/11.000/1.000 ms\n",
    "busybox": f"PING ams (192.0.2.1): 56 data bytes\n{REPLIES.replace('icmp_', '')}{END}"
    "packets received, 50% packet loss\nround-trip min/avg/max = 9.000/10.000/11.000 ms\n",
    "windows": "\r\nPinging ams [192.0.2.1] with 32 bytes of data:\r\n"
    "Reply from 192.0.2.1: bytes=32 time=9ms TTL=57\r\nRequest timed out.\r\n"
    "Reply from 192.0.2.9: Destination host unreachable.\r\n"
    "Reply from 192.0.2.1: bytes=32 time=11ms TTL=57\r\n\r\nPing statistics for 192.0.2.1:\r\n"
    "    Packets: Sent = 4, Received = 3, Lost = 1 (25% loss),\r\n"
    "    Minimum = 9ms, Maximum = 11ms, Average = 10ms\r\n",
    "fping -c": "ams : [0], 64 bytes, 9.00 ms (9.00 avg, 0% loss)\n"
    "ams : [3], 64 bytes, 11.0 ms (10.0 avg, 50% loss)\n\n"
    "ams : xmt/rcv/%loss = 4/2/50%, min/avg/max = 9.00/10.0/11.0\n",
    "fping -C": "ams   : 9.00 - - 11.0\n",
    "mtr": "Start: 2026-01-01T10:00:00+0000\nHOST: box  Loss%  Snt Last  Avg Best Wrst StDev\n"
    "  1.|-- ???  100.0  4  0.0  0.0  0.0  0.0  0.0\n"
    "  2.|-- ams (192.0.2.1)  50.0%  4 11.0 10.0  9.0 11.0  1.0\n",
    "mtr --csv": "Mtr_Version,Start_Time,Status,Host,Hop,Ip,Loss%,Snt, ,Last,Avg,Best,Wrst,StDev,\n"
    "MTR.0.95,1,OK,ams,1,192.0.2.9,0.00,4,0,1,1,1,1,0\n"
    "MTR.0.95,1,OK,ams,2,192.0.2.1,50.00,4,2,11,10,9,11,1\n",
    "mtr --json": json.dumps({"report": {"mtr": {"dst": "ams"}, "hubs": [{}, HOP]}}, indent=2),
}


@pytest.mark.parametrize("program", OUTPUTS)
def test_mean_jitter_and_loss(imported, program):
    assert imported(OUTPUTS[program], from_site="fra").targets == {
        ("fra", "ams"): {"to": "ams", "rttMs": 10, "jitterMs": 1, "lossRatio": 0.5}
    }
    with pytest.raises(InputError, match=r"output of .*--from-site"):
        imported(OUTPUTS[program])


def test_several_hosts_get_their_sites_from_a_list(imported):
    silent = "PING b (192.0.2.2) 56(84) bytes\n--- b ping statistics ---\n"
    silent += "3 packets transmitted, 0 received, 100% packet loss\n"
    result = imported(OUTPUTS["linux"] + silent, "id,name\nams,nl\nb,uk\n", from_site="fra")
    losses = {pair: target["lossRatio"] for pair, target in result.targets.items()}
    assert losses == {("fra", "nl"): 0.5, ("fra", "uk"): 1}
