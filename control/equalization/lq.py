"""The LQ state feedback from the volumes (V2, V3) to the flows (Q2, Q3)."""

import numpy as np
from scipy.linalg import solve_discrete_are

from headworks.control.qp import Array


def lq_gain(sample_h: float, outflow_h: float, transfer_h: float) -> Array:
    """``G`` of ``u = G x`` that minimises ``Σ V2² + V3² + (outflow_h Q2)² + (transfer_h Q3)²``, per hour.

    All four are deviations from the operating point, and ``dV2/dt = Q3 - Q2``, ``dV3/dt = Qin - Q3``. The weights
    are written as times: a surplus leaves the two tanks with a time constant of about ``√2 outflow_h``.
    """
    b = sample_h * np.array([[-1.0, 1.0], [0.0, -1.0]])
    r = np.diag([outflow_h**2, transfer_h**2])
    p = solve_discrete_are(np.eye(2), b, np.eye(2), r)
    return -np.linalg.solve(r + b.T @ p @ b, b.T @ p)
