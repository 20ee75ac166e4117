"""What vlgpu adds to the paper: p-values that hold, the lag, the verdict and precedence."""
