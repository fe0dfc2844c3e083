"""What the host and the real-time side agree on. Internal: docs/protocol.md is the contract."""
