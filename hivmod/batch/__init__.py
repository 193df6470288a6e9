"""Spreading chunks of work over cores, shards and clusters."""
