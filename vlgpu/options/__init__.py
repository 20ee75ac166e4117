"""Each option once: its type, its default, what help() says of it, and its flag."""
