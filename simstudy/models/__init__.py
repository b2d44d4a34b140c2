"""One file or folder for each statistical model, with its fit, its predictions and its kernels side by side."""
