"""Speed and memory, against their targets. Linux only. `make bench`, or `make bench ARGS=judging`."""
