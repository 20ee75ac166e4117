"""One command that shows whether vlgpu is right on a GPU, and how fast it is."""
