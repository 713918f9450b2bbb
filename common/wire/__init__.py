"""The contract on the wire. Protobuf and gRPC types go no further than this package."""

import os

# gRPC's core would print its own account of each failed handshake beside ours.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
