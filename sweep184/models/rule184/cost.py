"""What one ring takes. The open block shares these kernels, and so the formulas."""

from sweep184.models.traffic.cost import cost, memory

__all__ = ["cost", "memory"]
