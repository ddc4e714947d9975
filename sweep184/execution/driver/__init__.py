"""What runs in the user's process: it hands out tasks, and watches the workers."""
