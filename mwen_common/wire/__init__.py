"""The gRPC transport between the coordinator and an agent."""
