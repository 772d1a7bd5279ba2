"""Ways to watch a stream: in a desktop player, in a notebook, and in a browser through `<pcv-player>`."""
