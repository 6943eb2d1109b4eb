# twemproxy, which shards keys over two masters. See docs/proxies.md.
#   nutcracker --conf-file twemproxy.yml --stats-addr 127.0.0.1 --output /dev/stderr

ebb:
  listen: 127.0.0.1:22121
  redis: true
  hash: murmur
  distribution: ketama
  # Keys with the same text in braces are on the same master.
  hash_tag: "{}"
  # If a failed master's keys moved to the other, its return would bring old values back.
  auto_eject_hosts: false
  timeout: 2000
  # Address, port, weight and name. Keys are placed by the name, so an address may change.
  servers:
    - 127.0.0.1:6379:1 shard1
    - 127.0.0.1:6389:1 shard2
