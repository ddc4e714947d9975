"""The ways to get workers: this machine, a scheduler, a batch system or MPI."""
