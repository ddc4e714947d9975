"""What runs on a worker: it calls the kernel, and writes the results."""
