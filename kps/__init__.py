"""Knowledge Processors: programs that meet only in the broker. `kps.client` is the API to write one."""
