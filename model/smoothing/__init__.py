"""What ``adaptive`` and ``etas`` share: the events they learn from, the kernel, and number and size."""
