"""What long jobs share: executors that carry out tasks, and the checks that let them resume."""
