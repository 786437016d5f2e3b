"""The simulator's process and the server's link to it. libsumo holds the GIL, so it needs its own."""
