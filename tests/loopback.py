"""The `maz` command on a pretended network: whatever --host says, it listens on loopback only."""

import ifaddr

import sib.http.server
from maz.cli import main
from sib.http.endpoint import listen

# From the range for documentation. It appears in pairing links, and nothing connects to it.
LAN_ADDRESS = "192.0.2.7"

if __name__ == "__main__":
    sib.http.server.listen = lambda address, port: listen("127.0.0.1", port)
    ifaddr.get_adapters = lambda: [ifaddr.Adapter("lan", "lan", [ifaddr.IP(LAN_ADDRESS, 24, "lan")])]
    main()
