"""The codec as generator stages: planning, scheduling and the calls into the core."""
